"""The methods paragraphs of `joint` and `select_model`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from statsmodels_lrb.exceptions import listing
from statsmodels_lrb.results.methods import methods_text

_CRITERIA = {
    "deviance_error": "the mean deviance plus 2 tr(HV) / n",
    "prediction_error": "the mean squared Pearson residual plus 2 tr(HV) / n",
    "loss": "the mean squared Pearson residual plus tr(HV) / n",
}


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
    if any(result.use_t for result in results.values()):
        joining.append(
            "A contrast between models has the variance-weighted harmonic mean of the degrees of "
            "freedom of each model's part of it."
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
