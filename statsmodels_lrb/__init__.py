"""The local residual bootstrap for statsmodels.

Importing this package makes ``model.fit(cov_type="lrb")`` work.
"""

from .api import bootstrap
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
from .inference.comparison import Comparison, compare
from .inference.details import BootstrapDetails
from .inference.ranking import rank_models
from .inference.selection import NeighborSelection, select_n_neighbors
from .inference.statistic import BootstrapStatistic
from .residuals.base import Adapter, Fitted

__version__ = "0.1.0"

__all__ = [
    "Adapter",
    "BootstrapDetails",
    "BootstrapStatistic",
    "Comparison",
    "FailedRefitWarning",
    "FitError",
    "Fitted",
    "IdentificationWarning",
    "LRBError",
    "LRBWarning",
    "NeighborSelection",
    "OptionError",
    "OriginalFitWarning",
    "ResamplingWarning",
    "UnavailableError",
    "UnsupportedModelError",
    "bootstrap",
    "compare",
    "rank_models",
    "register",
    "select_n_neighbors",
    "unregister",
]

register()
