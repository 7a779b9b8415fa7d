"""The methods paragraph for a paper: of one fit, of `joint` and of `select_model`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from statsmodels_lrb._utils.version import __version__
from statsmodels_lrb.exceptions import listing

from .account import Account

#: The works that can be cited, by their authors and year.
REFERENCES = {
    "Bell and McCaffrey 2002": "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in "
    "standard errors for linear regression with multi-stage samples. Survey Methodology 28, "
    "169-181.",
    "Berk et al. 2013": "Berk, R., Brown, L., Buja, A., Zhang, K. and Zhao, L. (2013). Valid "
    "post-selection inference. Annals of Statistics 41, 802-837.",
    "Binder 1983": "Binder, D. A. (1983). On the variances of asymptotically normal estimators "
    "from complex surveys. International Statistical Review 51, 279-292.",
    "Brown and Wang 2005": "Brown, B. M. and Wang, Y.-G. (2005). Standard errors and covariance "
    "matrices for smoothed rank estimators. Biometrika 92, 149-158.",
    "Cameron, Gelbach and Miller 2008": "Cameron, A. C., Gelbach, J. B. and Miller, D. L. (2008). "
    "Bootstrap-based improvements for inference with clustered errors. Review of Economics and "
    "Statistics 90, 414-427.",
    "Cameron, Gelbach and Miller 2011": "Cameron, A. C., Gelbach, J. B. and Miller, D. L. (2011). "
    "Robust inference with multiway clustering. Journal of Business and Economic Statistics 29, "
    "238-249.",
    "Conley 1999": "Conley, T. G. (1999). GMM estimation with cross sectional dependence. Journal "
    "of Econometrics 92, 1-45.",
    "Hansen, Lunde and Nason 2011": "Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model "
    "confidence set. Econometrica 79, 453-497.",
    "Imbens and Kolesár 2016": "Imbens, G. W. and Kolesár, M. (2016). Robust standard errors in "
    "small samples: some practical advice. Review of Economics and Statistics 98, 701-712.",
    "Kline and Santos 2012": "Kline, P. and Santos, A. (2012). A score based approach to wild "
    "bootstrap inference. Journal of Econometric Methods 1, 23-41.",
    "Lazarus et al. 2018": "Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR "
    "inference: recommendations for practice. Journal of Business and Economic Statistics 36, "
    "541-559.",
    "Li, Qin and Li 2023": "Li, R., Qin, Y. and Li, Y. (2023). Assessing estimation uncertainty "
    "under model misspecification. arXiv:2312.11393.",
    "Liang and Zeger 1986": "Liang, K.-Y. and Zeger, S. L. (1986). Longitudinal data analysis "
    "using generalized linear models. Biometrika 73, 13-22.",
    "Lunceford and Davidian 2004": "Lunceford, J. K. and Davidian, M. (2004). Stratification and "
    "weighting via the propensity score in estimation of causal treatment effects: a comparative "
    "study. Statistics in Medicine 23, 2937-2960.",
    "MacKinnon and White 1985": "MacKinnon, J. G. and White, H. (1985). Some heteroskedasticity-"
    "consistent covariance matrix estimators with improved finite sample properties. Journal of "
    "Econometrics 29, 305-325.",
    "Pustejovsky and Tipton 2018": "Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods "
    "for cluster-robust variance estimation and hypothesis testing in fixed effects models. "
    "Journal of Business and Economic Statistics 36, 672-683.",
    "Rubin 1981": "Rubin, D. B. (1981). The Bayesian bootstrap. Annals of Statistics 9, 130-134.",
    "Webb 2023": "Webb, M. D. (2023). Reworking wild bootstrap-based inference for clustered "
    "errors. Canadian Journal of Economics 56, 839-858.",
    "White 1980": "White, H. (1980). A heteroskedasticity-consistent covariance matrix estimator "
    "and a direct test for heteroskedasticity. Econometrica 48, 817-838.",
}
SOFTWARE = "The software was statsmodels-lrb"
_CRITERIA = {
    "deviance_error": "the mean deviance plus 2 tr(HV) / n",
    "prediction_error": "the mean squared Pearson residual plus 2 tr(HV) / n",
    "loss": "the mean squared Pearson residual plus tr(HV) / n",
}


def statements(account: Account) -> list[str]:
    """The paragraph's parts, each of which is one sentence or more."""
    parts = [account.headline, account.simulation, *account.estimator.details]
    if account.robust:
        parts.append(
            "The standard errors do not assume that the model is correct: the coefficients "
            "describe the best-fitting model of the stated form."
        )
    parts += [account.assumptions, account.weights, account.outcome, account.tests]
    return [*filter(None, parts), f"{SOFTWARE} {__version__}."]


def methods_text(parts: Iterable[str]) -> str:
    """The ``parts`` as a paragraph that ends with the software, and the works that it cites."""
    paragraph = " ".join(sorted(parts, key=lambda part: part.startswith(SOFTWARE)))
    cited = [text for key, text in REFERENCES.items() if key in paragraph.replace(" (", " ")]
    return "\n\n".join([paragraph, "\n".join(cited)]).strip()


def joint_text(results: dict[Any, Any], overlap: str) -> str:
    """The models' own paragraphs, with shared sentences once, and how the models are joined."""
    own = {name: result._lrb_record.methods for name, result in results.items()}
    shared = [part for part in next(iter(own.values())) if all(part in p for p in own.values())]
    alike: dict[tuple[str, ...], list[Any]] = {}
    for name, parts in own.items():
        alike.setdefault(tuple(part for part in parts if part not in shared), []).append(name)
    particular = [
        f"For {'models' if len(names) > 1 else 'model'} {listing(names)}: {' '.join(parts)}"
        for parts, names in alike.items()
        if parts
    ]
    joining = [
        f"The {len(results)} models were estimated separately and given one covariance. {overlap}",
        "Each model keeps its own standard errors. The correlations between models are those of a "
        "stacked sandwich, from their influences on the observations that they share.",
    ]
    if any(result.use_t or result._lrb_record.grouped for result in results.values()):
        joining.append(
            "A contrast between models has the degrees of freedom, and for dependent rows the "
            "small-sample correction, of a working regression of the models' combined residuals."
        )
    # Each paragraph's first part names the estimator, and must precede the sentences about it.
    same_estimator = len({parts[0] for parts in own.values()}) == 1
    said = [*shared, *particular] if same_estimator else [*particular, *shared]
    return methods_text([*joining[:2], *said, *joining[2:]])


def selection_text(table: pd.DataFrame, result: Any, n_boot: int, level: float) -> str:
    """How the first candidate of ``table`` was chosen, followed by its own paragraph."""
    names = [f'"{name}"' for name in table.index]
    choice = [
        f"Of the {len(names)} candidate models ({listing(names)}), {names[0]} was chosen for "
        f"having the least estimated prediction error: {_CRITERIA[table.columns[0]]}, where H is a "
        "model's information, V the covariance of its estimates and n the number of rows.",
        f"All the candidates were judged on the same {n_boot} replicates with seed "
        f"{result.lrb.seed}, each of which gives the scores normal multipliers and takes one "
        "Newton step.",
        f"The {level:.0%} confidence set holds every candidate whose largest standardised excess "
        "over another's criterion is not significant. Unlike the set of Hansen, Lunde and Nason "
        "(2011), it aims to hold one truly best candidate, and not all that tie.",
        "Intervals and p-values allow for the choice by holding simultaneously over the "
        "coefficients of all the candidates (Berk et al. 2013).",
        "They rest on the chosen model's own standard errors, as follows.",
    ]
    return methods_text([*choice, *result._lrb_record.methods])
