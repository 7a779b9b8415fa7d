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
models, and `select_model` chooses among them. `absorb` adds fixed effects without their dummies.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _compat
from ._utils.version import __version__ as __version__
from .api.hook.patching import register, unregister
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

if TYPE_CHECKING:
    from .api.absorb import absorb
    from .api.comparison import Comparison, compare
    from .api.fit import bootstrap
    from .api.joint.results import JointResults, joint
    from .api.selection.neighborhood_size import NeighborSelection, select_n_neighbors
    from .api.selection.ranking import rank_models
    from .api.selection.select_model import ModelSelection, select_model
    from .postestimation.details import BootstrapDetails
    from .postestimation.statistic.statistic import BootstrapStatistic
    from .resampling.adapters.base import Adapter, Fitted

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
    "absorb",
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
    "absorb": ".api.absorb",
    "bootstrap": ".api.fit",
    "Comparison": ".api.comparison",
    "compare": ".api.comparison",
    "BootstrapDetails": ".postestimation.details",
    "rank_models": ".api.selection.ranking",
    "NeighborSelection": ".api.selection.neighborhood_size",
    "select_n_neighbors": ".api.selection.neighborhood_size",
    "JointResults": ".api.joint.results",
    "joint": ".api.joint.results",
    "ModelSelection": ".api.selection.select_model",
    "select_model": ".api.selection.select_model",
    "BootstrapStatistic": ".postestimation.statistic.statistic",
    "Adapter": ".resampling.adapters.base",
    "Fitted": ".resampling.adapters.base",
}

# A type checker that saw this function would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY_MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LAZY_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_compat.add_old_paths()
register()
