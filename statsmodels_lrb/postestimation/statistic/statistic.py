"""`BootstrapStatistic`, which `BootstrapDetails.transform` and ``statistic`` return."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Alternative, IntervalMethod, PValueAdjustment
from statsmodels_lrb._utils.display import Displayed, noted

from ..intervals.arguments import aligned
from ..intervals.estimates import Estimates
from ..plots.estimates import confidence_label, forest
from . import format1
from .values import row_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class BootstrapStatistic(Displayed):
    """A statistic and its bootstrap distribution, shaped and labelled as the function's value.

    `BootstrapDetails.transform` and `BootstrapDetails.statistic` return one. It can be pickled,
    and the pickle holds neither the model nor its data.

    Attributes
    ----------
    estimate : float, array_like, Series or DataFrame
        What the function returned on the original fit.
    """

    #: The row labels of tables, if they differ from the estimate's. Old pickles lack this
    #: attribute.
    _labels: pd.Index | None = None

    def __init__(
        self, estimate: Any, draws: Array, estimates: Estimates, labels: pd.Index | None = None
    ) -> None:
        self.estimate, self._labels = estimate, labels
        self._shape = np.shape(estimate)
        self._index = estimate.index if isinstance(estimate, pd.Series) else None
        self._draws, self._estimates = draws, estimates

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(format1.upgraded(state) if "_raw" in state else state)

    @property
    def draws(self) -> pd.DataFrame | Any:
        """The statistic's value on each draw, along the first axis; a frame if it is a Series.

        From `BootstrapDetails.statistic` they are the values on the successful refits, uncorrected.
        From `BootstrapDetails.transform` they are the values at the corrected ``draws``.
        """
        if self._index is not None:
            return pd.DataFrame(self._draws, columns=self._index, copy=True)
        return self._draws.reshape(-1, *self._shape).copy()

    @property
    def bse(self) -> pd.Series | Any:
        """The standard errors, shaped as `estimate`, with the correction if the fit used it."""
        return self._like_estimate(self._estimates.bse.copy())

    def conf_int(
        self, alpha: float = 0.05, method: IntervalMethod = "percentile", simultaneous: bool = False
    ) -> pd.DataFrame | Any:
        """Confidence intervals.

        Parameters
        ----------
        alpha, method, simultaneous
            As for `BootstrapDetails.conf_int`. A "normal" interval is symmetric on the identity,
            log or logit scale, whichever makes the statistic most nearly linear. So an odds
            ratio's interval is the exponential of the coefficient's interval.

        Returns
        -------
        DataFrame or ndarray
            The lower and upper limits along the last axis; a frame if the statistic is a Series.
        """
        limits = self._estimates.conf_int(alpha, method, simultaneous)
        if self._index is not None:
            return pd.DataFrame(limits, self._table_index)
        return limits.reshape(*self._shape, 2)

    def pvalues(
        self,
        value: ArrayLike = 0,
        alternative: Alternative = "two-sided",
        adjust: PValueAdjustment | None = None,
    ) -> pd.Series | Any:
        """P-values from the draws.

        Parameters
        ----------
        value, alternative, adjust
            As for `BootstrapDetails.pvalues`.

        Returns
        -------
        Series, ndarray or float
            Shaped as `estimate`.
        """
        pvalues = self._estimates.pvalues(self._flat_null(value), alternative, adjust)
        return self._like_estimate(pvalues)

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: IntervalMethod = "percentile",
        simultaneous: bool = False,
        value: ArrayLike = 0,
    ) -> pd.DataFrame:
        """The estimates with their standard errors, intervals and two-sided p-values.

        Parameters
        ----------
        alpha, method, simultaneous
            As for `conf_int`. With ``simultaneous=True`` the p-values are adjusted by max-t.
        value : float or array_like
            The value under the null hypothesis: pass 1 for a ratio.

        Returns
        -------
        DataFrame
            With the columns ``estimate``, ``bse``, ``lower``, ``upper`` and ``pvalue``.
        """
        null, labels = self._flat_null(value), self._table_index
        table = self._estimates.table(alpha, method, simultaneous, null)
        return noted(table.set_axis(labels), self._estimates.notes(labels, null))

    def plot(
        self,
        alpha: float = 0.05,
        method: IntervalMethod = "percentile",
        simultaneous: bool = False,
        value: float | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot each estimate with its interval.

        Parameters
        ----------
        alpha, method, simultaneous
            As for `conf_int`.
        value : float, optional
            Where to draw a reference line. With 1, as for ratios, the axis is logarithmic.
        ax : Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
        """
        table = self.summary_frame(alpha, method, simultaneous)
        return forest(table, f"Estimate\nwith {confidence_label(alpha, simultaneous)}", value, ax)

    def _like_estimate(self, values: Array) -> pd.Series | Any:
        if self._index is not None:
            return pd.Series(values, self._index)
        return values.reshape(self._shape) if self._shape else values[0]

    def _flat_null(self, value: ArrayLike) -> ArrayLike:
        value = aligned(value, self._index)
        return np.ravel(value) if self._shape and np.shape(value) == self._shape else value

    @property
    def _table_index(self) -> pd.Index:
        labels = row_labels(self.estimate) if self._labels is None else self._labels
        if labels is not None:
            return labels
        if len(self._shape) > 1:
            return pd.MultiIndex.from_product([range(size) for size in self._shape])
        return pd.RangeIndex(self._draws.shape[1])

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        source = self._estimates.source
        table = self.summary_frame(method=source.displayed_method).drop(columns="pvalue")
        kind = "normal draws" if source.normal else "replicates"
        title = f"Bootstrap statistic from {len(self._draws)} {kind}"
        limits = f"The limits are those of a 95% {source.displayed_method} interval."
        return title, table, [limits, *self._estimates.notes(self._table_index)]
