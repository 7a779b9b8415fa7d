"""What was computed for a fit. The summary's notes and the methods paragraph both say this."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb.dependence.clusters import Groups
from statsmodels_lrb.dependence.estimator import sandwich_kind
from statsmodels_lrb.dependence.time import MAX_COSINES, Periods
from statsmodels_lrb.dependence.ways import Way
from statsmodels_lrb.exceptions import listing
from statsmodels_lrb.options import Options
from statsmodels_lrb.run import Run

#: Replicates play a part in the errors if another seed would move one by this share.
_MOVED = 1e-5


class Estimator(NamedTuple):
    """A ``name`` with its source, and the sentences that a reader needs to compute it again.

    The name holds none of the user's, since statsmodels prints the first note unescaped.
    """

    name: str
    details: list[str]


@dataclass(frozen=True)
class Account:
    """Each field but the first is whole sentences. Works are cited as in `methods.REFERENCES`."""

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
        """``weights`` name those that the model has."""
        dependence, variance = run.plan.estimate.problem.dependence, run.variance
        tests, freedom = "Tests and intervals use the normal distribution.", ""
        if use_t and variance is not None and variance.freedom is not None:
            tests, freedom = _t_tests(run, options), _range_of_freedom(run)
        elif use_t:
            tests = "Tests and intervals use t with the residual degrees of freedom."
        return cls(
            estimator=_estimator(run, options),
            simulation=_simulation(run, options),
            assumptions=f"{run.scheme.assumption} {dependence.assumption()}",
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
    """Whether the standard errors are plainly the standard deviations of the replicates."""
    return run.simulated is not None and not (run.variance and options.correction)


def _simulation(run: Run, options: Options) -> str:
    if run.simulated is None:
        return ""
    count, seed = len(run.simulated.params), options.rng
    if _is_simulated(run, options):
        return f"They are the standard deviations of {count} replicates, with seed {seed}."
    if run.simulated.simulation_error.max() > _MOVED:
        replicates = f"{count} replicates and seed {seed}"
        return f"They are its closed form, adjusted for curvature with {replicates}."
    return ""


def _estimator(run: Run, options: Options) -> Estimator:
    dependence = run.plan.estimate.problem.dependence
    if dependence.declared and _is_simulated(run, options):
        return _multipliers(run)
    if not dependence.independent:
        assert run.variance is not None
        return _dependent([_of_way(way, run, options) for way in run.variance.ways], run)
    if run.variance is None or options.target == "conditional":
        return _bootstrap(run, options)
    if _is_simulated(run, options):
        detail = "Each replicate refits the model with standard exponential weights on the rows."
        return Estimator("the multiplier bootstrap (Rubin 1981)", [detail])
    kind = sandwich_kind(run.plan.estimate, options.method())
    source = "White 1980" if kind == "HC0" else "MacKinnon and White 1985"
    return Estimator(f"the {kind} sandwich ({source})", _information(run))


def _information(run: Run) -> list[str]:
    linear = run.plan.estimate.problem.family.linear
    return [] if linear else ["The sandwich's bread is the inverse of the observed information."]


def _bootstrap(run: Run, options: Options) -> Estimator:
    """A scheme on independent rows, with what it adds to the published algorithm."""
    plan, scheme, details = run.plan, run.scheme, []
    name = f"{scheme.title} ({scheme.source})" if scheme.source else scheme.title
    if run.variance is not None and not _simulation(run, options):
        name += ", in closed form"
    if plan.resamples_donors:
        details.append(f"The bootstrap uses {' and '.join(plan.description.phrases)}.")
    if options.correction:
        details.append(
            "The software adds a correction for the variance that leverage and resampling from few "
            "rows would lose."
        )
    return Estimator(name, [*details, *_pilot(run, options)])


def _pilot(run: Run, options: Options) -> list[str]:
    pilot = run.plan.pilot
    if pilot is None or options.pilot is None:
        return []
    if options.pilot != "auto":
        return [f"The residuals are taken about a pilot model, which adds {options.pilot}."]
    if pilot.n_params == len(run.plan.estimate.theta):
        return ["A search for a richer pilot model of the mean found no lack of fit."]
    terms = [term for term in pilot.terms if not term.startswith("variance")]
    found = f", and whose main further terms are {listing(terms, 8)}" if terms else ""
    return [f"The residuals are taken about a richer pilot model, which a search found{found}."]


def _multipliers(run: Run) -> Estimator:
    """The uncorrected replicates of dependent rows."""
    dependence = run.plan.estimate.problem.dependence
    if run.plan.sampler.regenerates:
        name, what = "the wild cluster bootstrap (Cameron, Gelbach and Miller 2008)", "residuals"
        step = "refits the model"
    else:
        name, what = "the score bootstrap (Kline and Santos 2012)", "scores"
        step = "takes one Newton step"
    if isinstance(dependence, Groups):
        pieces = f"each cluster's {what}"
    elif isinstance(dependence, Periods):
        pieces = f"the sum of the scores along each of {dependence.n_pieces} slow cosines in time"
    else:
        pieces = "each of the components of the two-way variance of the scores"
    details = [f"Each replicate gives {pieces} a six-point multiplier (Webb 2023), and {step}."]
    if run.plan.pilot is not None and run.plan.pilot.n_params > len(run.plan.estimate.theta):
        details.append("The residuals are taken about a richer pilot model.")
    return Estimator(name, details)


def _dependent(ways: list[Estimator], run: Run) -> Estimator:
    details = [*dict.fromkeys(sentence for way in ways for sentence in way.details)]
    details += _information(run)
    if len(ways) == 1:
        return Estimator(ways[0].name, details)
    first, second = (way.name for way in ways)
    parts = f"in each way {first}"
    if first != second:
        parts = f"in one way {first}, and in the other {second}"
    rule = (
        "The variance is the sum of the two one-way variances less their overlap (Cameron, Gelbach "
        "and Miller 2011), except that the software keeps it from falling below either."
    )
    return Estimator(f"a two-way sandwich, which takes {parts}", [rule, *details])


def _of_way(way: Way, run: Run, options: Options) -> Estimator:
    if isinstance(way.dependence, Periods):
        name, details = _cosines(way.dependence, options)
    else:
        name, details = _clusters(run, options)
    if not way.less_lack_of_fit:
        return Estimator(name, details)
    terms = "found by search" if options.pilot == "auto" else options.pilot
    detail = (
        "The lack of fit is that of a richer pilot model, whose further terms are "
        f"{terms}. Taking it off the scores is the software's own extension."
    )
    return Estimator(f"{name}, less the lack of fit that a pilot model found", [*details, detail])


def _clusters(run: Run, options: Options) -> Estimator:
    if not options.correction:
        return Estimator(
            "a cluster sandwich with no leverage correction (Liang and Zeger 1986)", []
        )
    if options.adjustment == "auto":
        rule = (
            "Along each eigenvector of a cluster's block of the hat matrix, with eigenvalue h, the "
            "residuals are divided by (1 - h)^p. The power p is 1/2 + h^2, but at most 1, and at "
            "least (1 + 1/m) / 2 in a cluster of m rows. This rule is the software's own: p = 1/2 "
            "would give CR2, and p = 1 would give CR3 (Bell and McCaffrey 2002)."
        )
        name = "a cluster sandwich with a leverage correction between those of CR2 and CR3"
        return Estimator(name, [rule])
    details = (
        ["CR3 has no factor for the number of clusters."] if options.adjustment == "CR3" else []
    )
    if np.ptp(run.plan.estimate.problem.weights):
        details.append("The leverage correction takes the weights as inverse variances.")
    return Estimator(
        f"the {options.adjustment} cluster sandwich (Bell and McCaffrey 2002)", details
    )


def _cosines(periods: Periods, options: Options) -> Estimator:
    count = periods.n_pieces
    name = f"the equal-weighted cosine estimator with {count} cosines (Lazarus et al. 2018)"
    rule = f"{periods.cosine_factor:g} T^(2/3) for T periods"
    if options.bandwidth is not None:
        number = f"There is one cosine for every {options.bandwidth:g} periods."
    elif count == MAX_COSINES:
        number = "That number of cosines is the most that the software uses."
    elif periods.cosine_factor == tuning.COSINES_FOR_PANELS:
        number = f"The number of cosines is {rule}, as Lazarus et al. advise."
    else:
        number = f"The number of cosines is {rule}, twice what Lazarus et al. advise."
    details = [number]
    if periods.n_units < len(periods.labels):
        size = -(-periods.n_periods // periods.n_units)
        within = "each period" if size == 1 else f"runs of {size} periods"
        details.append(f"The scores are first summed within {within}.")
    if options.correction:
        name += ", corrected for its bias under autoregressive noise"
        details.append(
            "The bias correction is the software's own, and is exact under a fitted working model "
            "of first-order autoregressive plus white noise."
        )
    return Estimator(name, details)


def _outcome(run: Run, options: Options) -> str:
    if run.plan.fixed_weights:
        return ""
    why = ", since the residuals depend on them" if options.fixed_weights == "auto" else ""
    return f"Weights, exposure and offset are taken as part of the outcome{why}."


def _range_of_freedom(run: Run) -> str:
    assert run.variance is not None
    df = run.variance.df[~run.plan.estimate.unidentified]
    df = df[~np.isnan(df)]
    if not len(df):
        return "No coefficient has degrees of freedom for a test."
    low, high = (f"{v:.3g}" if v < 999 else f"{v:,.0f}" for v in (df.min(), df.max()))
    return f"Tests and intervals use t with {span(low, high)} Satterthwaite degrees of freedom."


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _t_tests(run: Run, options: Options) -> str:
    return (
        "Tests and intervals use t, with Satterthwaite degrees of freedom for each coefficient. "
        f"{_source_of_freedom(run, options)} Several coefficients are tested together by the "
        "approximate Hotelling test (Pustejovsky and Tipton 2018)."
    )


def _source_of_freedom(run: Run, options: Options) -> str:
    dependence = run.plan.estimate.problem.dependence
    if len(dependence.ways) == 2:
        return "These are the software's own, and combine those of the two ways as Welch's do."
    if isinstance(dependence, Periods):
        return (
            "These are the software's own, from a working model of autoregressive noise, where "
            "Lazarus et al. (2018) would take the number of cosines."
        )
    if options.adjustment != "auto":
        return "These are computed as in Bell and McCaffrey (2002)."
    if options.correction and not dependence.independent:
        return (
            "These are computed for this estimator, under a working model in which a cluster's "
            "rows share a shock, much as in Imbens and Kolesár (2016)."
        )
    kind, pilot = "HC2" if dependence.independent else "CR2", run.plan.pilot
    noisier = ""
    if not dependence.declared and pilot is not None and pilot.spread is not None:
        noisier = ", except that rows which the pilot finds noisier count for more"
    linear = run.plan.estimate.problem.family.linear
    applied = "" if linear else " in a linear model, applied to the linearised fit"
    return f"These are the ones that Bell and McCaffrey (2002) give for {kind}{applied}{noisier}."
