"""What every result with our covariance adds to its statsmodels class."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from statsmodels.genmod.generalized_linear_model import GLMResults
from statsmodels.iolib import summary2

from statsmodels_lrb._utils.copies import copy_model, shallow_copy
from statsmodels_lrb.dependence.variance import CorrectedScores
from statsmodels_lrb.equations.rounding import t_ratios
from statsmodels_lrb.models.snapshot import Snapshot, with_fitted_data
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.resampling.schemes.base import Plan

from .hypotheses import (
    by_coefficient,
    contrasts_of,
    hotelling,
    recorded_freedom,
    t_test_pairwise,
    wald_test_terms,
    warn_of_single_cluster_contrasts,
    with_freedom,
)
from .record import Record
from .replay import Replay
from .summaries import NotedSummary, NotedSummary2

if TYPE_CHECKING:
    from statsmodels_lrb.postestimation.details import BootstrapDetails

#: Attributes that are not pickled, since the record and the data give them again.
_UNSAVED = ("_lrb_plan", "_lrb_scores", "_lrb_redrawn", "_lrb_snapshot")
#: Attributes that an earlier covariance, of any type, leaves on a result.
_STALE = ("_lrb_record", *_UNSAVED, "cov_params_default", "df_resid_inference", "n_groups")


def recast(results: Any, cls: type) -> Any:
    """A copy of ``results`` as another class, sharing its data but no cache or covariance."""
    new = shallow_copy(results, cls)
    for name, value in vars(results).items():
        if name.endswith("_cache") and isinstance(value, dict):
            vars(new)[name] = {}
        elif name in _STALE:
            del vars(new)[name]
    new._cache = {}
    return new


def _without_constants(test: Any, results: Any, hypotheses: Any) -> Any:
    """statsmodels' t ``test``, corrected where it gives t = 0 for a standard error of zero."""
    unit = results._testing.t_test(results, hypotheses, cov_p=np.eye(np.size(results.params)))
    null = test.effect - np.ravel(unit.tvalue) * np.ravel(unit.sd)
    ratios = t_ratios(test.effect, null, np.ravel(test.sd))
    test.tvalue = test.statistic = ratios.reshape(np.shape(test.tvalue))
    test.pvalue = (2 * test.dist.sf(np.abs(ratios), *test.dist_args)).reshape(np.shape(test.pvalue))
    return test


class LRBResultsMixin:
    """What every result of ``cov_type="lrb"`` adds to its statsmodels class, ``_stock``.

    Each method has the parameters and the return value of the statsmodels method that it overrides.
    """

    _stock: Any
    #: The class that makes the tests and intervals: ``_stock``, unless it ignores the covariance.
    _testing: Any
    #: Gives a result in the form in which users hold it.
    _wrapper: Any
    _lrb_record: Record
    _lrb_plan: Plan | None = None
    _lrb_scores: CorrectedScores | None = None
    _lrb_redrawn: Replay | None = None
    _lrb_snapshot: Snapshot | None = None
    model: Any

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The members of the statsmodels class, which has no annotations."""

    @property
    def lrb(self) -> BootstrapDetails:
        """The replicates, and the intervals, tests and plots that come from them."""
        # This is the only import from a higher layer, which an accessor cannot avoid.
        from statsmodels_lrb.postestimation.details import BootstrapDetails

        return BootstrapDetails(self._wrapper(self))

    def summary(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' summary, with notes on the bootstrap."""
        stock = self._stock_summary(*args, **kwargs)
        noted = NotedSummary2 if isinstance(stock, summary2.Summary) else NotedSummary
        return noted(stock, self._summary_notes())

    def _stock_summary(self, *args: Any, **kwargs: Any) -> Any:
        return self._stock.summary(self, *args, **kwargs)

    def _summary_notes(self) -> list[str]:
        return list(self._lrb_record.notes)

    @property
    def pvalues(self) -> Any:
        """Two-sided p-values, each with its own degrees of freedom if it has any."""
        if recorded_freedom(self) is None:
            return with_freedom(self, getattr(self, "df_resid_inference", self.df_resid)).pvalues
        return by_coefficient(self).pvalues

    def conf_int(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' intervals, each with its own degrees of freedom if it has any."""
        results = self if recorded_freedom(self) is None else by_coefficient(self)
        return self._testing.conf_int(results, *args, **kwargs)

    def t_test(self, r_matrix: Any, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' t tests, with Satterthwaite's degrees of freedom if the result has them."""
        results = self
        if (freedom := recorded_freedom(self)) is not None:
            contrasts = contrasts_of(self, r_matrix)
            warn_of_single_cluster_contrasts(freedom, contrasts)
            each = freedom.per_contrast(contrasts)
            results = with_freedom(self, each if len(each) > 1 else each[0])
        test = self._testing.t_test(results, r_matrix, *args, **kwargs)
        return _without_constants(test, self, r_matrix) if np.any(test.sd == 0) else test

    def wald_test(self, r_matrix: Any, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' Wald test; with Satterthwaite's degrees of freedom, Hotelling's test."""
        test = self._stock.wald_test(self, r_matrix, *args, **kwargs)
        if (freedom := recorded_freedom(self)) is None or test.distribution != "F":
            return test
        contrasts = contrasts_of(self, r_matrix)
        warn_of_single_cluster_contrasts(freedom, contrasts)
        return hotelling(test, freedom, contrasts)

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' test of each term, on the term's own coefficients."""
        return wald_test_terms(self, *args, **kwargs)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' comparisons of a factor's levels, on the factor's own coefficients."""
        return t_test_pairwise(self, *args, **kwargs)

    def get_prediction(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' predictions, with the smallest degrees of freedom of any coefficient."""
        prediction = self._stock.get_prediction(self, *args, **kwargs)
        if recorded_freedom(self) is not None:
            # A GLM's prediction holds another, of the linear predictor.
            for part in (prediction, getattr(prediction, "linpred", None)):
                if hasattr(part, "dist_args"):
                    df = self.df_resid_inference
                    vars(part).update(df=df, dist=stats.t, dist_args=(df,))
        return prediction

    def remove_data(self) -> None:
        """Remove the data-length arrays. Standard errors, intervals and replicates remain."""
        cls = type(self)
        # The user's other results may share the model, and must keep their data.
        self.model = copy_model(self.model)
        # statsmodels 0.14 recurses for ever if this is called on a subclass of GLMResults.
        self.__class__ = GLMResults if isinstance(self, GLMResults) else self._stock
        try:
            self.remove_data()
        finally:
            self.__class__ = cls
        # remove_data also blanks these on some classes, though they need no data.
        for name in ("bse", "standard_errors", "tvalues", "pvalues"):
            self._cache.pop(name, None)
        self._lrb_plan = self._lrb_scores = self._lrb_redrawn = self._lrb_snapshot = None
        self._lrb_record = self._lrb_record.without_data()
        # Row-wise options become a name that is no column, so a fit with these cov_kwds is refused.
        for name, value in self.cov_kwds.items():
            if isinstance(value, np.ndarray | dict):
                self.cov_kwds[name] = "(removed with the data)"

    def __getstate__(self) -> dict[str, Any]:
        inherited = getattr(self._stock, "__getstate__", vars)
        state = {name: value for name, value in inherited(self).items() if name not in _UNSAVED}
        # statsmodels cannot load this inner fit of fit_constrained, if the model has a formula.
        state.pop("results_constrained", None)
        model = reader_of(with_fitted_data(self).model).savable()
        return {**state, "model": model, "_lrb_record": self._lrb_record.saved()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lrb_record=Record.load(state["_lrb_record"]))
