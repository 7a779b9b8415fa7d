"""Members of statsmodels' results that would ignore our covariance or its degrees of freedom."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.iolib.summary import summary_params

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.exceptions import suppressed_warnings

from .mixin import LRBResultsMixin


class _OwnErrors(LRBResultsMixin):
    """For a class that computes its standard errors without `cov_params`."""

    @property
    def bse(self) -> Array:
        """The standard errors."""
        return np.sqrt(np.diag(self.cov_params_default))


class _Robust(_OwnErrors):
    def _stock_summary(self, *args: Any, **kwargs: Any) -> Any:
        named = shallow_copy(self)
        named.fit_options["cov"] = self.cov_type
        return self._stock.summary(named, *args, **kwargs)


class _GEE(_OwnErrors):
    def standard_errors(self, cov_type: str = "lrb") -> Array:
        """Our standard errors, or those of one of statsmodels' own covariance types."""
        return self.bse if cov_type == "lrb" else self._stock.standard_errors(self, cov_type)

    def conf_int(self, alpha: float = 0.05, *args: Any, cov_type: str | None = None) -> Array:
        """Our intervals, or those of one of statsmodels' own covariance types."""
        if cov_type in (None, "lrb"):
            return super().conf_int(alpha, *args)
        return self._stock.conf_int(self, alpha, *args, cov_type=cov_type)

    def _stock_summary(
        self, yname: Any = None, xname: Any = None, title: Any = None, alpha: float = 0.05
    ) -> Any:
        summary = self._stock.summary(self, yname, xname, title, alpha)
        summary.tables[1] = summary_params(self, yname, xname, alpha, use_t=self.use_t)
        return summary


class _Mixed(_OwnErrors):
    @property
    def bse_re(self) -> Array:
        """The standard errors of the variances' ratios to the scale, as ``params`` has them."""
        return self.bse[self.k_fe :]

    def t_test(self, r_matrix: Any, *args: Any, **kwargs: Any) -> Any:
        """t tests. As in statsmodels, a matrix needs columns only for the fixed effects."""
        if _is_matrix(r_matrix) and np.shape(r_matrix)[-1] == self.k_fe:
            r_matrix = np.pad(np.atleast_2d(r_matrix), ((0, 0), (0, self.k_re2 + self.k_vc)))
        return super().t_test(r_matrix, *args, **kwargs)

    def _stock_summary(
        self,
        yname: Any = None,
        xname_fe: Any = None,
        xname_re: Any = None,
        title: Any = None,
        alpha: float = 0.05,
    ) -> Any:
        summary = self._stock.summary(self, yname, xname_fe, xname_re, title, alpha)
        table, k = summary.tables[1], self.k_fe
        tests = np.column_stack([self.pvalues, self.conf_int(alpha)])[:k]
        table.iloc[:k, 3:] = np.where(np.isfinite(tests), np.char.mod("%.3f", tests), "")
        table.iloc[k:, 1] = ""
        if self.use_t:
            summary.tables[1] = table.rename(columns={"z": "t", "P>|z|": "P>|t|"})
        return summary


def _is_matrix(hypotheses: Any) -> bool:
    return isinstance(hypotheses, np.ndarray | list) and np.asarray(hypotheses).dtype.kind in "iuf"


class _Instrumental(LRBResultsMixin):
    """statsmodels refers this F statistic to the residual degrees of freedom."""

    def _slopes_test(self) -> Any:
        constant = self.model.data.const_idx
        slopes = np.delete(np.eye(len(self.params)), [] if constant is None else constant, axis=0)
        # A note in the summary replaces the warning of too few clusters.
        with suppressed_warnings():
            return self.f_test(slopes)

    @property
    def fvalue(self) -> float:
        """The F statistic of all the slopes."""
        return float(self._slopes_test().fvalue)

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return float(self._slopes_test().pvalue)


class _Conditional(LRBResultsMixin):
    @property
    def n_groups(self) -> int:
        """The number of the model's own groups, which its summary shows, and not of clusters."""
        return self.model._n_groups


#: By the name of the stock class. Its tests are then those of ``LikelihoodModelResults``.
OVERRIDES: dict[str, type] = {
    "RLMResults": _Robust,
    "GEEResults": _GEE,
    "MixedLMResults": _Mixed,
    "HurdleCountResults": _OwnErrors,
    "PHRegResults": _OwnErrors,
    "ConditionalResults": _Conditional,
    "IVRegressionResults": _Instrumental,
}
