"""What was computed for a fit: the source of both the summary's notes and the methods paragraph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb.dependence.sample import EquationsFit
from statsmodels_lrb.dependence.variance import Estimator
from statsmodels_lrb.exceptions import listing
from statsmodels_lrb.options import Options
from statsmodels_lrb.run import Run

#: Replicates play a part in the standard errors if another seed would move one by this share.
_NEGLIGIBLE_SIMULATION_ERROR = 1e-5


@dataclass(frozen=True)
class Account:
    """All but ``estimator`` and ``robust`` are sentences that cite `methods.REFERENCES` by key."""

    estimator: Estimator
    #: How the replicates enter the standard errors; empty if they do not.
    simulation: str
    #: What is held fixed, and which rows are independent.
    assumptions: str
    #: The weights that the model has, and whether they were taken as part of the outcome.
    weights: str
    outcome: str
    #: The reference distribution, with the source of its degrees of freedom.
    tests: str
    #: The range of those degrees of freedom, if each coefficient has its own.
    freedom: str
    #: Whether the standard errors allow for a wrong model.
    robust: bool

    @classmethod
    def of(cls, run: Run, options: Options, use_t: bool, weights: list[str]) -> Account:
        """``weights`` are the names of the model's weights."""
        dependence, variance = run.fit.problem.dependence, run.variance
        tests, freedom = "Tests and intervals use the normal distribution.", ""
        if use_t and variance is not None and variance.freedom is not None:
            tests, freedom = _t_tests(variance.df_source), _df_range_note(run)
        elif use_t:
            tests = "Tests and intervals use t with the residual degrees of freedom."
        assumptions = f"{run.scheme.assumption} {dependence.assumption()}"
        if dependence.weights_name and not weights:
            assumptions += " The fit has no weights."
        if run.plan and (absorbed := run.plan.estimate.problem.absorbed) is not None:
            assumptions += f" {absorbed.note}"
        return cls(
            estimator=_estimator(run, options),
            simulation=_simulation(run, options),
            assumptions=assumptions,
            weights=f"The fit uses {' and '.join(weights)}." if weights else "",
            outcome=_outcome(run, options),
            tests=tests,
            freedom=freedom,
            robust=options.scheme in ("local_residual", "pairs", "multiplier"),
        )

    @property
    def headline(self) -> str:
        return f"Standard errors are from {self.estimator.name}."


def _is_simulated(run: Run, options: Options) -> bool:
    """Whether the standard errors are simply the standard deviations of the replicates."""
    return run.simulated is not None and not (run.variance and options.correction)


def _simulation(run: Run, options: Options) -> str:
    if run.simulated is None:
        return ""
    count, seed = len(run.simulated.params), options.rng
    if _is_simulated(run, options):
        return f"They are the standard deviations of {count} replicates, with seed {seed}."
    if run.simulated.simulation_error.max() > _NEGLIGIBLE_SIMULATION_ERROR:
        replicates = f"{count} replicates and seed {seed}"
        return f"They are its closed form, adjusted for curvature with {replicates}."
    return ""


def _estimator(run: Run, options: Options) -> Estimator:
    variance, simulated = run.variance, _is_simulated(run, options)
    if variance is not None and variance.scores is not None and simulated:
        return _multipliers(run)
    if variance is None or variance.estimator is None:
        return _bootstrap(run, options)
    if simulated:
        detail = "Each replicate refits the model with standard exponential weights on the rows."
        return Estimator("the multiplier bootstrap (Rubin 1981)", [detail])
    return variance.estimator


def _bootstrap(run: Run, options: Options) -> Estimator:
    """A scheme on independent rows, with what it adds to the published algorithm."""
    assert run.plan is not None
    plan, scheme, details = run.plan, run.scheme, []
    name = f"{scheme.title} ({scheme.source})" if scheme.source else scheme.title
    if run.variance is not None and not _simulation(run, options):
        name += ", in closed form"
    if plan.resamples_donors:
        details.append(f"The bootstrap uses {' and '.join(plan.description.phrases)}.")
    if run.variance is not None and not _is_simulated(run, options):
        details += plan.estimate.details
    if options.correction:
        details.append(
            "The software adds a correction for the variance that leverage and resampling from few "
            "rows would lose."
        )
    return Estimator(name, [*details, *_pilot(run, options)])


def _pilot(run: Run, options: Options) -> list[str]:
    pilot = run.pilot
    if pilot is None or options.pilot is None:
        return []
    if options.pilot != "auto":
        return [f"The residuals are taken about a pilot model, which adds {options.pilot}."]
    if not (run.plan and run.plan.has_lack_of_fit):
        return ["A search for a richer pilot model found no lack of fit."]
    terms = [term for term in pilot.terms if not term.startswith("variance")]
    found = f", and whose main further terms are {listing(terms, 8)}" if terms else ""
    return [f"The residuals are taken about a richer pilot model, which a search found{found}."]


def _multipliers(run: Run) -> Estimator:
    """The uncorrected replicates of dependent rows."""
    assert run.plan is not None
    if run.plan.sampler.regenerates:
        name, what = "the wild cluster bootstrap (Cameron, Gelbach and Miller 2008)", "residuals"
        step = "refits the model"
    else:
        name, what = "the score bootstrap (Kline and Santos 2012)", "scores"
        step = "takes one Newton step"
    pieces = run.fit.problem.dependence.multiplied(what)
    details = [f"Each replicate gives {pieces} a six-point multiplier (Webb 2023), and {step}."]
    if run.plan.has_lack_of_fit:
        details.append("The residuals are taken about a richer pilot model.")
    return Estimator(name, details)


def _outcome(run: Run, options: Options) -> str:
    if run.plan is None or run.plan.fixed_weights:
        return ""
    why = ", since the residuals depend on them" if options.fixed_weights == "auto" else ""
    return f"Weights, exposure and offset are taken as part of the outcome{why}."


def _df_range_note(run: Run) -> str:
    assert run.variance is not None
    df = run.variance.df[~run.fit.unidentified]
    if isinstance(run.fit, EquationsFit):
        df = df[: len(df) - run.fit.solved.n_nuisance]
    df = df[~np.isnan(df)]
    if not len(df):
        return "No coefficient has degrees of freedom for a test."
    low, high = (f"{v:.3g}" if v < 999 else f"{v:,.0f}" for v in (df.min(), df.max()))
    return f"Tests and intervals use t with {span(low, high)} Satterthwaite degrees of freedom."


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _t_tests(df_source: str) -> str:
    return (
        "Tests and intervals use t, with Satterthwaite degrees of freedom for each coefficient. "
        f"{df_source} Several coefficients are tested together by the approximate Hotelling test "
        "(Pustejovsky and Tipton 2018)."
    )
