"""The arguments that `joint` and `select_model` share: their options, and ``terms``."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence import DECLARING_OPTIONS
from statsmodels_lrb.exceptions import OptionError, prefixed_messages
from statsmodels_lrb.models.coefficients import picked
from statsmodels_lrb.models.columns import is_names
from statsmodels_lrb.models.readers.base import EquationsReader
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.options import DATA_OPTIONS, NAMES, Options

#: These options control the computation and not what is estimated, so they are not inherited.
_NOT_INHERITED = ("n_boot", "analytic", "rng", "n_jobs", "progress")
#: Names of terms, each meaning that term in every model, or (model, term) pairs.
Terms: TypeAlias = str | tuple[Hashable, str] | Sequence[str | tuple[Hashable, str]]


def shared_options(
    fits: Mapping[Any, Any], given: Mapping[str, Any], use_t: bool | None
) -> tuple[Options, bool | None]:
    """The options and ``use_t``: as ``given``, or else from the fits with ``cov_type="lrb"``."""
    ours = {name: fit for name, fit in fits.items() if getattr(fit, "cov_type", None) == "lrb"}
    own = {name: _non_default_options(fit) for name, fit in ours.items()}
    inherited = {}
    for key in dict.fromkeys(key for options in own.values() for key in options):
        if key in given:
            continue
        first, *others = (options.get(key) for options in own.values())
        comparable = key not in DATA_OPTIONS or all(map(is_names, (first, *others)))
        same = comparable and all(key in each and each[key] == first for each in own.values())
        if not same and key in (*DECLARING_OPTIONS, "estimand"):
            continue  # Each result then brings the labels of its own rows.
        if not same:
            raise OptionError(
                f"The results' {key} cannot be inherited: it differs among them, or was given as "
                f"values. Pass the {key} that you want here."
            )
        inherited[key] = first
    for name, fit in fits.items():
        with prefixed_messages(f"Model {name!r}"):
            if _gets_sandwich(fit):
                inherited["target"] = "population"
    if use_t is None and any(fit.use_t for fit in ours.values()):
        use_t = True
    return Options.parse({**inherited, **given}), use_t


def _non_default_options(result: Any) -> dict[str, Any]:
    """The options of a result that are not the defaults of its scheme."""
    options = result._lrb_record.restored_options().values()
    defaults = Options.parse({"scheme": options["scheme"], "rng": 0}).values()
    chosen = {key: result.cov_kwds[key] for key in DATA_OPTIONS if key in result.cov_kwds}
    for key in (name for name in NAMES if name not in (*DATA_OPTIONS, *_NOT_INHERITED)):
        if options[key] != (Options.scheme if key == "scheme" else defaults[key]):
            chosen[key] = options[key]
    if _gets_sandwich(result):
        del chosen["pilot"]
    return chosen


def _gets_sandwich(fit: Any) -> bool:
    """Whether a model, or a result's, has no pilot and only the population target."""
    return isinstance(reader_of(getattr(fit, "model", fit)), EquationsReader)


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
