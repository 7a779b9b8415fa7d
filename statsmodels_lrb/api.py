"""The bootstrap of a result that is already fitted."""

from __future__ import annotations

import inspect
from dataclasses import fields
from typing import Any

from .diagnostics.normal import check_normal_tests
from .exceptions import OptionError
from .options import Options
from .plugin.columns import data_options
from .plugin.models import unwrap
from .plugin.reading import read_problem
from .record.notes import freedom_note
from .record.record import make_record
from .results import CLASSES, recast
from .run import run_bootstrap
from .threads import computing


def bootstrap(fitted: Any, *, use_t: bool | None = None, **options: Any) -> Any:
    """Bootstrap a fitted model, as ``fit(cov_type="lrb", cov_kwds=options)`` would.

    Parameters
    ----------
    fitted : statsmodels result
        Of GLM, OLS, WLS, Logit, Probit, OrderedModel, MNLogit, BetaModel, or a Poisson, negative
        binomial or generalised Poisson model with or without zero inflation. It is left as it was.
    use_t : bool
        Use the t distribution in tests and intervals, with each coefficient's own degrees of
        freedom. By default only with ``groups`` or the population target.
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
    target : {"conditional", "population"}
        Whether the covariates are held fixed, or the rows are a sample or an experiment.
    groups : name or labels, optional
        Rows of one group may be dependent. By default those of a one-way cluster fit.
    adjustment : {"auto", "CR2", "CR3"}
        The leverage correction of the population target. Without groups, CR2 is HC2 and CR3 is HC3.

    Returns
    -------
    results
        A subclass of the model's own results, with the bootstrap covariance and ``.lrb``.
    """
    return bootstrapped(unwrap(fitted), Options.parse(options), use_t)


def bootstrapped(results: Any, options: Options, use_t: bool | None) -> Any:
    """Run the bootstrap on unwrapped ``results``, and return new results that carry it."""
    if use_t not in (None, True, False):
        raise OptionError(f"use_t must be True or False, not {use_t!r}.")
    problem, columns = read_problem(results, options)
    run = run_bootstrap(problem, options, use_t)
    cls, wrapper = CLASSES[getattr(results, "_stock", type(results))]
    new = recast(results, cls)
    with computing():
        new._lrb_record = record = make_record(run, options, columns)
    new._lrb_plan = None if options.analytic else run.plan
    new.cov_params_default = run.covariance
    new.cov_type = "lrb"
    data = data_options(options, columns)
    new.cov_kwds = {"description": record["notes"][0], **record["options"], **data}
    new.use_t = run.plan.uses_t if use_t is None else bool(use_t)
    if run.freedom is not None and problem.groups is not None:
        new.n_groups = run.freedom.n_groups
        new.df_resid_inference = new.n_groups - 1
    if run.freedom is not None and new.use_t and not record["unidentified"].all():
        each = record["diagnostics"]["df"][~record["unidentified"]]
        # For code that expects one number, the cautious one.
        new.df_resid_inference = float(each.min())
        record["notes"].insert(3, freedom_note(each))
    if run.targets is not None and not new.use_t:
        record["notes"] += check_normal_tests(run.plan, run.targets.freedom)
    return wrapper(new)


def _spell_out_options() -> None:
    """Show each option and its default to help() and to editors, from their one definition."""
    signature = inspect.signature(bootstrap)
    keyword = inspect.Parameter.KEYWORD_ONLY
    options = [inspect.Parameter(f.name, keyword, default=f.default) for f in fields(Options)]
    named = list(signature.parameters.values())[:-1]
    vars(bootstrap)["__signature__"] = signature.replace(parameters=named + options)


_spell_out_options()
