"""Which rows may be dependent, and the variance that estimating equations then have.

Each kind of dependence is one file, and owns its option, meat, correction, degrees of freedom,
multipliers and sentences. Code outside this folder knows only `base.Dependence`.
"""

from __future__ import annotations

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError

from .base import Dependence
from .one_way import OneWay
from .propensity import EstimatedWeights, Propensity
from .rows import IndependentRows
from .two_way import TwoWay

#: The kinds that an option declares. Each is given as its module in this folder and its class.
_LISTED = (
    "clusters.Groups",
    "time.Periods",
    "space.Places",
    "survey.Survey",
)
KINDS: list[type[OneWay]] = sorted(
    (resolve_name(f"{__name__}.{name}") for name in _LISTED),
    # In `TwoWay`, a kind whose units are independent must come first.
    key=lambda kind: not kind.has_independent_units,
)
#: Their options and settings, which no scheme may pass over. Estimated weights are no kind of their
#: own, but add to the variance under one.
DEPENDENCE_OPTIONS = (
    *(name for kind in KINDS for name in (kind.option, *kind.settings)),
    "propensity",
    "estimand",
)
#: Those of them that hold data, and those that declare a `Dependence.is_design`.
DECLARING_OPTIONS = (*(kind.option for kind in KINDS), "propensity")
DESIGN_OPTIONS = (*(kind.option for kind in KINDS if kind.is_design), "propensity")


def declared_by(columns: Mapping[str, Any], rows: Array, options: Mapping[str, Any]) -> Dependence:
    """The dependence among a model's ``rows``, from the ``columns`` that each kind has read."""
    own = _without_propensity(columns, rows, options)
    if "propensity" in columns:
        propensity = Propensity(**columns["propensity"])
        whole = _without_propensity(propensity.columns, np.arange(len(propensity.treated)), options)
        return EstimatedWeights.of(propensity, rows, own, whole)
    if options["estimand"] is not None:
        raise OptionError(
            "estimand needs propensity. Add the fitted propensity model or remove it."
        )
    return own


def _without_propensity(
    columns: Mapping[str, Any], rows: Array, options: Mapping[str, Any]
) -> Dependence:
    ways: list[OneWay] = []
    for kind in KINDS:
        if kind.option in columns:
            named = columns.get("named", {}).get(kind.option)
            ways += kind.of(columns[kind.option][rows], named, options)
        elif idle := [name for name in kind.settings if options[name] is not None]:
            raise OptionError(f"{idle[0]} needs {kind.option}. Add {kind.option} or remove it.")
    if len(ways) > 1 and (alone := [way for way in ways if not way.combines]):
        others = " and ".join(dict.fromkeys(way.option for way in ways if way.combines))
        raise OptionError(
            f"{alone[0].option} cannot be combined with {others}: it already allows for any "
            f"dependence within its {alone[0].units}, and takes those as independent. Remove "
            f"{others}, or pass a fit made without them."
        )
    if len(ways) > 2:
        given = " and ".join(dict.fromkeys(way.option for way in ways))
        raise OptionError(
            f"The {len(ways)} columns of {given} are too many. At most two are supported: two of "
            "groups, or one beside time, which allows for dependence within a period too. Of "
            "nested groupings give the coarser, and put dummies for any others in the model."
        )
    if len(ways) == 2:
        return TwoWay.of(*ways)
    return ways[0] if ways else IndependentRows.of(len(rows))
