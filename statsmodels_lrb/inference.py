"""The module paths that earlier releases wrote into pickles of statistics and comparisons.

Loading such a pickle imports this module first, which makes each old path name the new module.
"""

import sys
from importlib import import_module
from types import ModuleType, SimpleNamespace

_MOVED = {
    "inference.comparison": "comparison",
    "inference.draws": "intervals.draws",
    "inference.estimates": "intervals.estimates",
    "inference.regression": "intervals.regression",
    "inference.selection": "selection.neighborhood_size",
    "inference.statistic": "statistic.statistic",
}

for old, new in _MOVED.items():
    sys.modules[f"{__package__}.{old}"] = import_module(f".{new}", __package__)

# A statistic now reads its degrees of freedom from its record, so any class can hold the old ones.
_freedom = sys.modules[f"{__package__}.covariance.freedom"] = ModuleType("freedom")
vars(_freedom)["Freedom"] = SimpleNamespace
