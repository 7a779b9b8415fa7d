"""The options that cases draw from. To cover another, add a line to `OPTIONS`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..internals import SCHEMES

Chosen = dict[str, Any]
_DEPENDENT = "groups", "time", "space", "survey", "propensity"


class Option(NamedTuple):
    """With this ``chance``, one of the ``values``, if it ``suits`` the options above it."""

    chance: float
    values: Sequence[Any]
    suits: Callable[[Chosen], bool] = lambda chosen: True


def _independent(chosen: Chosen) -> bool:
    return not chosen.keys() & set(_DEPENDENT)


def _without(*names: str) -> Callable[[Chosen], bool]:
    return lambda chosen: not any(name in chosen for name in names)


#: An option is also left out if the scheme does not take it. The values of ``residual`` are the
#: model's own.
OPTIONS = {
    "scheme": Option(0.08, [name for name in SCHEMES if name != "local_residual"]),
    "target": Option(0.25, ["population"]),
    "groups": Option(0.2, ["firm", "firm", ["firm", "age"]]),
    "time": Option(0.15, ["age", "u"], lambda chosen: chosen.get("groups", "firm") == "firm"),
    "space": Option(0.1, [["w", "age"], ["age"], {"lat": "age", "lon": "p"}], _without("time")),
    "survey": Option(
        0.12, [{"strata": "site"}, {"psu": "firm"}, {"strata": "site", "psu": "firm"}], _independent
    ),
    # Equal weights are those of a propensity model that has only an intercept.
    "propensity": Option(0.1, ["I(1 * (age > 40)) ~ 1"], _without("time", "space")),
    "estimand": Option(0.5, ["ATT", "ATC", "overlap"], lambda chosen: "propensity" in chosen),
    "bandwidth": Option(0.2, [4], lambda chosen: "time" in chosen),
    "analytic": Option(0.9, [True]),
    "n_boot": Option(1, [20, 60], _without("analytic")),
    "use_t": Option(0.3, [True, False]),
    "correction": Option(0.1, [False]),
    "adjustment": Option(
        0.6,
        ["auto", "CR2", "CR3"],
        lambda chosen: "target" in chosen and _without("correction", "time", "space")(chosen),
    ),
    "pilot": Option(0.2, [None, "u + x^2"]),
    "fixed_weights": Option(0.15, [True, False]),
    "residual": Option(0.25, [], _independent),
    "strata": Option(0.1, ["site"], _independent),
    "n_neighbors": Option(0.15, [2, 10, "select"], _independent),
    "radius": Option(0.05, [0.7], _without(*_DEPENDENT, "n_neighbors")),
    "kernel": Option(
        0.08,
        ["triangular", "epanechnikov", "gaussian"],
        lambda chosen: _independent(chosen) and chosen.get("n_neighbors") != "select",
    ),
    "metric": Option(0.12, ["mahalanobis", "manhattan", "linear_predictor", 0.5], _independent),
    "neighbor_data": Option(0.05, [["x"], ["z", "g"]], _without(*_DEPENDENT, "metric")),
}


def is_taken(name: str, chosen: Chosen) -> bool:
    """Whether the ``chosen`` scheme takes the option ``name``."""
    takers = [scheme for scheme in SCHEMES if name in SCHEMES[scheme].options()]
    return not takers or chosen.get("scheme", "local_residual") in takers
