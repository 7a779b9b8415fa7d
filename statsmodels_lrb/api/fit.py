"""The bootstrap of a result that is already fitted."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

import numpy as np

from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.models.columns import data_options
from statsmodels_lrb.models.readers.base import EquationsReader
from statsmodels_lrb.models.reading import read_equations, read_problem
from statsmodels_lrb.models.snapshot import snapshot
from statsmodels_lrb.models.stock import with_implied_target
from statsmodels_lrb.models.supported import reader_of, unwrap
from statsmodels_lrb.models.undeclared import check_undeclared
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.options import DEFAULTS, Keywords, Options
from statsmodels_lrb.results.classes import CLASSES
from statsmodels_lrb.results.mixin import LRBResultsMixin, recast
from statsmodels_lrb.results.record import Record
from statsmodels_lrb.run import Run, run_bootstrap, run_sandwich

if TYPE_CHECKING:
    from typing_extensions import Unpack


def bootstrap(
    fitted: Any, *, use_t: bool | None = None, **options: Unpack[Keywords]
) -> LRBResultsMixin:
    """Bootstrap a fitted model, as ``fit(cov_type="lrb", cov_kwds=options)`` would.

    Parameters
    ----------
    fitted : statsmodels result
        Of any regression that the manual lists under "Models and residuals". It is left as it was.
    target : {"conditional", "population"}
        Whether the covariates are held fixed, or the rows are a sample or an experiment. A model
        with no response to regenerate, such as PHReg or GEE, has only the population target.
    groups : name or labels, or two of either, optional
        Rows that share a label may be dependent. By default those of a cluster or panel fit.
    time : name or values, optional
        Numbers, dates or periods. Rows that are near in time may be dependent. By default the
        order of the rows of a HAC fit.
    space : list of names, array or dict, optional
        Planar coordinates, or ``{"lat": ..., "lon": ...}`` in degrees. Rows that are near each
        other may be dependent.
    survey : dict, optional
        Any of "strata", "psu" and "fpc", each a name or values. The model's own weights are the
        sampling weights. It implies the population target.
    propensity : statsmodels result, optional
        The fitted binary model from which the model's weights were computed. It implies the
        population target.
    estimand : {"ATE", "ATT", "ATC", "overlap"}, optional
        With ``propensity``, the effect that the weights are for; by default "ATE".
    use_t : bool
        Use the t distribution in tests and intervals, with each coefficient's own degrees of
        freedom. By default only for dependent rows or the population target.
    n_boot : int
        The number of replicates.
    rng : int, Generator or whatever else numpy.random.default_rng takes, optional
        By default a seed is drawn, and recorded as ``res.lrb.seed``.
    residual : str or Adapter
        "auto", "surrogate", "pearson", "sbs", "deviance", "quantile", "raw", "coupling",
        "functional", or your own.
    n_neighbors : int or str
        "auto" is the cube root of the number of rows; "select" runs `select_n_neighbors`.
    neighbor_data : names, array or frame, optional
        What to measure distance on, in place of the model's covariates.
    metric : str or float
        "euclidean", "mahalanobis", "manhattan", "linear_predictor" or a Minkowski exponent.
    strata : name or labels, optional
        Neighbours come from the same stratum.
    radius : float, optional
        Take all rows within this standardised distance, in place of ``n_neighbors``.
    kernel : str
        "uniform", "triangular", "epanechnikov" or "gaussian".
    correction : bool
        Restore the variance that small neighbourhoods lose, and recentre the replicates.
    pilot : str or None
        Resample around a richer fit: "auto", None, or a formula's right-hand side.
    analytic : bool
        Give the covariance in closed form, with no replicates.
    scheme : str
        "local_residual", "local_response", "residual", "parametric", "pairs", "wild" or
        "multiplier".
    n_jobs : int, optional
        As in joblib; by default threads are used on large data. It never changes the numbers.
    progress : bool or "auto"
        "auto" shows a bar on a terminal or in a notebook after two seconds.
    fixed_weights : bool or "auto"
        Whether weights, offset, exposure and trials are held fixed, as the covariates are, or are
        part of the outcome. "auto" holds them fixed unless the residuals depend on them.
    adjustment : {"auto", "CR2", "CR3"}
        The leverage correction of the population target. Without groups, CR2 is HC2 and CR3 is HC3.
    bandwidth : float, optional
        With ``time``, the number of periods for each cosine. A larger bandwidth relies less on
        the working model of the noise, and leaves fewer degrees of freedom.

    Returns
    -------
    results
        A subclass of the model's own results, with the bootstrap covariance and ``.lrb``.

    References
    ----------
    Li, R., Qin, Y. and Li, Y. (2023). Assessing estimation uncertainty under model
    misspecification. arXiv:2312.11393.

    Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods for cluster-robust variance
    estimation and hypothesis testing in fixed effects models. *Journal of Business and Economic
    Statistics* 36, 672-683.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> import statsmodels_lrb as lrb
    >>> firms = sm.datasets.grunfeld.load_pandas().data
    >>> fitted = smf.ols("invest ~ value + capital", firms).fit()
    >>> result = lrb.bootstrap(fitted, groups="firm", target="population", rng=0)
    >>> print(f"{result.bse['capital']:.3f}")
    0.131
    """
    results = unwrap(fitted)
    return lrb_results(results, Options.parse(options, reader_of(results.model).target), use_t)[0]


def lrb_results(results: Any, options: Options, use_t: bool | None) -> tuple[Any, Run]:
    """The unwrapped ``results`` as new results with our covariance, and the `Run` behind them."""
    if use_t not in (None, True, False):
        raise OptionError(f"use_t must be True or False, not {use_t!r}.")
    reader = reader_of(results.model)
    options = with_implied_target(results, options)
    if isinstance(reader, EquationsReader):
        options = options.without_resampling(type(results.model).__name__)
        fit, columns = read_equations(results, reader, options)
        run = run_sandwich(fit, options, use_t)
    else:
        problem, columns = read_problem(results, options)
        run = run_bootstrap(problem, options, use_t)
    if use_t is None:
        use_t = run.variance is not None and run.variance.uses_t
    with computing():
        run.notes.extend(check_undeclared(results.model, run))
        weights = UserData(results.model).weight_names(run.fit.problem.dependence.weights_name)
        record = Record.of(run, options, columns, bool(use_t), weights)

    new = recast(results, CLASSES[getattr(results, "_stock", type(results))])
    if np.any(run.params != run.fit.problem.params):
        new.params = run.params.reshape(np.shape(results.params), order="F")
    new._lrb_record, new._lrb_snapshot = record, snapshot(results.model)
    if run.plan is not None and (run.plan.comparison or not options.analytic):
        new._lrb_plan = run.plan
    if run.variance is not None and options.target == "population":
        new._lrb_scores = run.variance.scores
    new.cov_params_default, new.cov_type, new.use_t = run.covariance, "lrb", bool(use_t)
    given = record.plain_options() | data_options(options, columns)
    new.cov_kwds = {"description": record.notes[0], **given}
    vars(new).update(run.fit.problem.dependence.stock_attributes())
    if not hasattr(new, "df_resid"):  # The conditional models' results lack it.
        new.df_resid = run.fit.problem.n - len(run.params)
    if use_t and record.freedom is not None:
        # Code that expects one number gets the most conservative one.
        new.df_resid_inference = record.least_df()
    return new._wrapper(new), run


def _spell_out_options() -> None:
    """Show each option and its default to help() and to editors, from their one definition."""
    signature = inspect.signature(bootstrap)
    keyword = inspect.Parameter.KEYWORD_ONLY
    options = [inspect.Parameter(name, keyword, default=value) for name, value in DEFAULTS.items()]
    named = list(signature.parameters.values())[:-1]
    vars(bootstrap)["__signature__"] = signature.replace(parameters=named + options)


_spell_out_options()
