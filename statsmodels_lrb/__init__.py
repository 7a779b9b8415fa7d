"""The local residual bootstrap for statsmodels.

Importing this package makes ``model.fit(cov_type="lrb", cov_kwds={...})`` work. Most fits need
only some of these keys, and `bootstrap` describes them all:

``"target": "population"``
    If the rows are a sample, or the effect is causal. By default the covariates are held fixed.
``"groups": "school"``
    If rows come in clusters. Two names give two ways.
``"time": "date"``
    For a time series, or with ``groups`` for a panel with common shocks.
``"rng": 0``
    To get the same digits again.

``result.lrb`` then has effects, tables, plots and a methods paragraph. `joint` compares several
models, and `select_model` chooses among them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .exceptions import (
    FailedRefitWarning,
    FitError,
    IdentificationWarning,
    LRBError,
    LRBWarning,
    OptionError,
    OriginalFitWarning,
    ResamplingWarning,
    UnavailableError,
    UnsupportedModelError,
)
from .hook.patching import register, unregister
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api import bootstrap
    from .comparison import Comparison, compare
    from .details import BootstrapDetails
    from .residuals.base import Adapter, Fitted
    from .selection.neighborhood_size import NeighborSelection, select_n_neighbors
    from .selection.ranking import rank_models
    from .several.choice import ModelSelection, select_model
    from .several.joint import JointResults, joint
    from .statistic.statistic import BootstrapStatistic

__all__ = [
    "Adapter",
    "BootstrapDetails",
    "BootstrapStatistic",
    "Comparison",
    "FailedRefitWarning",
    "FitError",
    "Fitted",
    "IdentificationWarning",
    "JointResults",
    "LRBError",
    "LRBWarning",
    "ModelSelection",
    "NeighborSelection",
    "OptionError",
    "OriginalFitWarning",
    "ResamplingWarning",
    "UnavailableError",
    "UnsupportedModelError",
    "bootstrap",
    "compare",
    "joint",
    "rank_models",
    "register",
    "select_model",
    "select_n_neighbors",
    "unregister",
]

#: These names are loaded on first use, so that a program which never bootstraps pays little.
_LAZY_MODULES = {
    "bootstrap": ".api",
    "Comparison": ".comparison",
    "compare": ".comparison",
    "BootstrapDetails": ".details",
    "rank_models": ".selection.ranking",
    "NeighborSelection": ".selection.neighborhood_size",
    "select_n_neighbors": ".selection.neighborhood_size",
    "JointResults": ".several.joint",
    "joint": ".several.joint",
    "ModelSelection": ".several.choice",
    "select_model": ".several.choice",
    "BootstrapStatistic": ".statistic.statistic",
    "Adapter": ".residuals.base",
    "Fitted": ".residuals.base",
}

# A type checker that saw this function would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY_MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LAZY_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


register()
