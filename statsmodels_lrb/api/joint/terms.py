"""The (model, term) labels of several models' parameters, and the user's choice among them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.models.coefficients import picked

#: Names of terms, each meaning that term in every model, or (model, term) pairs.
Terms: TypeAlias = str | tuple[Hashable, str] | Sequence[str | tuple[Hashable, str]]


def joint_labels(names: dict[Any, list[str]]) -> pd.MultiIndex:
    """The labels, in order, from each model's ``names`` of its parameters."""
    models = pd.Index(list(names), tupleize_cols=False)
    codes, terms = pd.Index([term for each in names.values() for term in each]).factorize()
    owners = np.repeat(np.arange(len(models)), [len(each) for each in names.values()])
    return pd.MultiIndex([models, terms], [owners, codes], names=["model", "term"])


def chosen(labels: pd.MultiIndex, terms: Terms | None) -> Array:
    """A mask of the ``labels`` that ``terms`` names; all of them if it is None."""
    if terms is None:
        return np.ones(len(labels), dtype=bool)
    pairs = list(labels)
    single = not np.iterable(terms) or isinstance(terms, str)
    wanted = [terms] if single or (isinstance(terms, tuple) and terms in pairs) else list(terms)
    kept = np.zeros(len(pairs), dtype=bool)
    for each in wanted or [""]:
        if isinstance(each, tuple) and each in pairs:
            kept[pairs.index(each)] = True
        else:
            kept[picked([term for _, term in pairs], [str(each)], "terms")] = True
    return kept
