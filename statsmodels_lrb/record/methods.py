"""A paragraph for a paper, which says what was computed."""

from __future__ import annotations

from ..dependence.periods import Periods
from ..options import Options
from ..run import Run
from ..variance.estimator import Variance
from ..variance.ways import Way
from ..version import __version__
from .notes import replicates_matter

_REFERENCES = {
    "Bell and McCaffrey 2002": "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in "
    "standard errors for linear regression with multi-stage samples. Survey Methodology 28, "
    "169-181.",
    "Cameron, Gelbach and Miller 2011": "Cameron, A. C., Gelbach, J. B. and Miller, D. L. (2011). "
    "Robust inference with multiway clustering. Journal of Business and Economic Statistics 29, "
    "238-249.",
    "Lazarus et al. 2018": "Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR "
    "inference: recommendations for practice. Journal of Business and Economic Statistics 36, "
    "541-559.",
    "Li, Qin and Li 2023": "Li, R., Qin, Y. and Li, Y. (2023). Assessing estimation uncertainty "
    "under model misspecification. arXiv:2312.11393.",
    "MacKinnon and White 1985": "MacKinnon, J. G. and White, H. (1985). Some heteroskedasticity-"
    "consistent covariance matrix estimators with improved finite sample properties. Journal of "
    "Econometrics 29, 305-325.",
    "Pustejovsky and Tipton 2018": "Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods "
    "for cluster-robust variance estimation and hypothesis testing in fixed effects models. "
    "Journal of Business and Economic Statistics 36, 672-683.",
}


def methods_text(run: Run, options: Options, use_t: bool) -> str:
    """The paragraph, and under it the works that it cites."""
    sentences = [
        _errors(run, options),
        run.scheme.assumption,
        run.plan.estimate.problem.dependence.assumption(),
    ]
    if not run.plan.fixed_weights:
        sentences.append("Weights, exposure and offset were taken as part of the outcome.")
    if not use_t:
        sentences.append("Tests and intervals use the normal distribution.")
    elif run.variance is not None and run.variance.freedom is not None:
        sentences.append(
            "Tests and intervals use t, with Satterthwaite degrees of freedom for each coefficient "
            "(Bell and McCaffrey 2002)."
        )
    else:
        sentences.append("Tests and intervals use t with the residual degrees of freedom.")
    sentences.append(f"The software was statsmodels-lrb {__version__}.")
    paragraph = " ".join(sentences)
    cited = [reference for key, reference in _REFERENCES.items() if key in paragraph]
    return "\n\n".join([paragraph, "\n".join(cited)]).strip()


def _errors(run: Run, options: Options) -> str:
    """The sentence on the standard errors."""
    variance, plan = run.variance, run.plan
    method = run.scheme.title.removesuffix(" (lrb)")
    if run.scheme.source:
        method += " (Li, Qin and Li 2023)"
    settings = list(plan.description.phrases)
    if plan.pilot is not None and plan.pilot.n_params > len(plan.estimate.theta):
        settings.append("and a richer pilot model")
    details = f", with {', '.join(settings)}" if settings else ""

    replicates = "" if run.simulated is None else f"{len(run.simulated.params)} replicates"
    if replicates and not (variance and options.correction):
        return (
            f"Standard errors are the standard deviations of {replicates} (seed {options.rng}) of "
            f"{method}{details}."
        )
    assert variance is not None
    if variance.ways and not plan.estimate.problem.dependence.independent:
        return _dependent(variance, options)
    if variance.target == "population":
        observed = "" if plan.estimate.problem.family.linear else ", with the observed information"
        return (
            f"Standard errors are from {variance.estimator} (MacKinnon and White 1985){observed}."
        )
    text = f"Standard errors are from {method}{details if plan.resamples_donors else ''}. "
    text += "They were computed in closed form"
    if options.correction:
        text += ", with a small-sample correction"
    if replicates_matter(run):
        text += f", and adjusted for curvature with {replicates} (seed {options.rng})"
    return f"{text}."


def _dependent(variance: Variance, options: Options) -> str:
    first, *second = (_cited(way, options) for way in variance.ways)
    if not second:
        return f"Standard errors are from {first}."
    ways = f"Each is {first}" if second[0] == first else f"One is {first}. The other is {second[0]}"
    return (
        "Standard errors combine two one-way variances less their overlap, as in Cameron, Gelbach "
        f"and Miller 2011, but are kept from falling below either. {ways}."
    )


def _cited(way: Way, options: Options) -> str:
    """One way's estimator, with the source after its name."""
    source = "Bell and McCaffrey 2002" if options.correction else None
    if options.adjustment == "CR2":
        source = "Pustejovsky and Tipton 2018"
    if isinstance(way.dependence, Periods):
        source = "Lazarus et al. 2018"
    name, comma, rest = way.estimator.partition(",")
    return f"{name} ({source}){comma}{rest}" if source else way.estimator
