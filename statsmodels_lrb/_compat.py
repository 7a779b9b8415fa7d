"""The module paths of earlier releases, which saved objects and documented programs name.

Each old path is a stand-in that imports the present module when one of its names is read.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

#: For each old path, the present one. Both are relative to the package.
MOVED = {
    "comparison": "api.comparison",
    "covariance.freedom": "_compat",
    "details": "postestimation.details",
    "display": "_utils.display",
    "effects.marginal": "_utils.display",
    "inference.comparison": "api.comparison",
    "inference.draws": "postestimation.intervals.draws",
    "inference.estimates": "postestimation.intervals.estimates",
    "inference.regression": "postestimation.intervals.linearization",
    "inference.selection": "api.selection.neighborhood_size",
    "inference.statistic": "postestimation.statistic.statistic",
    "intervals.draws": "postestimation.intervals.draws",
    "intervals.estimates": "postestimation.intervals.estimates",
    "intervals.regression": "postestimation.intervals.linearization",
    "plugin.summaries": "results.summaries",
    "residuals.base": "resampling.adapters.base",
    "schemes": "resampling.schemes",
    "schemes.base": "resampling.schemes.base",
    "selection.neighborhood_size": "api.selection.neighborhood_size",
    "selection.ranking": "api.selection.ranking",
    "several.choice": "api.selection.select_model",
    "several.draws": "api.joint.draws",
    "several.joint": "api.joint.results",
    "statistic.format1": "postestimation.statistic.format1",
    "statistic.statistic": "postestimation.statistic.statistic",
}


class Freedom:
    """Statistics saved in format 2 hold one of these, which is no longer read."""


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        old = self.__name__.partition(".")[2]
        # Tools that walk sys.modules ask for names such as __file__, and must import nothing.
        if name.startswith("__") or old not in MOVED:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{MOVED[old]}", __package__), name)


def add_old_paths() -> None:
    for old in MOVED:
        for path in (old.partition(".")[0], old):
            name = f"{__package__}.{path}"
            sys.modules.setdefault(name, _Moved(name))
