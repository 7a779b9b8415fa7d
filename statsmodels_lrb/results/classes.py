"""The results classes. Saved results name them, so their names never change."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.base.wrapper import populate_wrapper

from statsmodels_lrb.exceptions import suppressed_warnings
from statsmodels_lrb.models.readers import READERS

from .hypotheses import recorded_freedom
from .mixin import LRBResultsMixin, recast
from .notes import NO_F_NOTE
from .overrides import OVERRIDES
from .summaries import NotedSummary2


class _WithSummary2(LRBResultsMixin):
    """For the statsmodels classes that have ``summary2``."""

    def summary2(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' second summary, with notes on the bootstrap."""
        stock = self._stock.summary2(self, *args, **kwargs)
        return NotedSummary2(stock, self._summary_notes())


class _Linear(_WithSummary2):
    """For the results of OLS and WLS."""

    @property
    def fvalue(self) -> float:
        """The F statistic of all the slopes; NaN if there are too few clusters to test them."""
        # summary() always computes it, so a note replaces the warning of too few clusters.
        with suppressed_warnings() if recorded_freedom(self) else nullcontext():
            return super().fvalue  # type: ignore[misc]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        # statsmodels stores the robust p-value as it computes the statistic.
        return np.nan if np.isnan(self.fvalue) else super().f_pvalue  # type: ignore[misc]

    def _summary_notes(self) -> list[str]:
        notes = super()._summary_notes()
        if recorded_freedom(self) and self.model.df_model and np.isnan(self.fvalue):
            notes.append(NO_F_NOTE)
        return notes

    def get_robustcov_results(self, *args: Any, **kwargs: Any) -> Any:
        """A new result with another covariance, which keeps nothing of this bootstrap."""
        return recast(self, self._stock).get_robustcov_results(*args, **kwargs)


def _unwrapped(results: Any) -> Any:
    return results


def _subclass(stock: type, stock_wrapper: type | None) -> type[LRBResultsMixin]:
    """Our results class, such as LRBLogitResults. Its wrapper is LRBLogitResultsWrapper."""
    mixins: list[type] = [LRBResultsMixin]
    if hasattr(stock, "get_robustcov_results"):
        mixins = [_Linear]
    elif hasattr(stock, "summary2"):
        mixins = [_WithSummary2]
    name = f"LRB{stock.__name__}"
    shared = {"__module__": __package__, "__doc__": f"{stock.__name__} with our covariance."}
    members: dict[str, Any] = {**shared, "_stock": stock, "_testing": stock}
    if stock.__name__ in OVERRIDES:
        mixins.insert(0, OVERRIDES[stock.__name__])
        members["_testing"] = LikelihoodModelResults
    if stock_wrapper is None:
        # statsmodels hands out such results as they are, with plain arrays.
        members |= {"_wrapper": staticmethod(_unwrapped), "_results": property(_unwrapped)}
    # Pickle finds a class by its name, which the package looks up here.
    cls: Any = type(name, (*mixins, stock), members)
    globals()[name] = cls
    if stock_wrapper is not None:
        cls._wrapper = globals()[f"{name}Wrapper"] = type(
            f"{name}Wrapper", (stock_wrapper,), shared
        )
        populate_wrapper(cls._wrapper, cls)
    return cls


_WRAPPERS = {stock: each for reader in READERS.values() for stock, each in reader.results.items()}
#: For each stock results class, ours.
CLASSES = {stock: _subclass(stock, wrapper) for stock, wrapper in _WRAPPERS.items()}
