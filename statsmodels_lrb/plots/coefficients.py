"""Plots of a model's own coefficients: as a list, and along the time of an event study."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..choices import IntervalMethod
from ..exceptions import LRBWarning, OptionError, listing, warn
from ..intervals.arguments import check_flag
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from ..plugin.coefficients import (
    fixed_effects,
    intercepts,
    picked,
    plain_term,
    split_class,
    term_of,
)
from ..plugin.models import reader_of
from ..plugin.user_data import UserData
from .canvas import AxesLike, Names, escaped, left_out, legend, panels, response_name
from .estimates import confidence_label, forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NUMERICAL_LEVEL = re.compile(r"\[(?:T\.)?(-?\d+(?:\.\d*)?)\]")


def coefficient_plot(
    source: ParameterDraws,
    names: Names | None,
    alpha: float,
    method: IntervalMethod,
    simultaneous: bool,
    exponentiate: bool,
    ax: AxesLike | None,
) -> Figure:
    """See `BootstrapDetails.plot_params`."""
    check_flag("exponentiate", exponentiate)
    known = reader_of(source.model).names()
    label = "Exponential of the coefficient" if exponentiate else "Coefficient"
    label += f"\nwith {confidence_label(alpha, simultaneous)}"
    if names is None:
        slopes = ~(fixed_effects(known) | intercepts(known))
        if exponentiate:
            slopes &= reader_of(source.model).in_predictors()
        shown = np.flatnonzero(slopes).tolist() or list(range(len(known)))
        label += left_out(known, shown)
    else:
        shown = picked(known, names)
    table = Estimates.of_params(source).take(np.array(shown)).table(alpha, method, simultaneous)
    classes, terms = zip(*(split_class(known[j]) for j in shown), strict=True)
    table.index = pd.Index(terms)
    if all(classes):
        table.index = pd.MultiIndex.from_arrays([terms, classes], names=["term", "class"])
    if exponentiate:
        with np.errstate(over="ignore"):
            table = np.exp(table)
    return forest(table, label, 1 if exponentiate else 0, ax)


def event_study(
    source: ParameterDraws,
    term: str | Mapping[str, float],
    alpha: float,
    simultaneous: bool,
    ax: Axes | None,
) -> Figure:
    """See `BootstrapDetails.plot_event_study`."""
    known = reader_of(source.model).names()
    shown = picked(known, list(term) if isinstance(term, Mapping) else term, "term")
    times = _times([known[j] for j in shown], term)
    estimates = Estimates.of_params(source).take(np.array(shown))
    table = estimates.table(alpha, "normal", False).set_axis(times).dropna()

    figure, (axis,) = panels(ax, 1, 3.6)
    label = confidence_label(alpha, False)
    axis.vlines(table.index, table["lower"], table["upper"], color="C0", lw=2.5, label=label)
    if simultaneous:
        limits = estimates.conf_int(alpha, "normal", True)
        label = confidence_label(alpha, True)
        axis.vlines(times, *limits.T, color="C0", lw=0.8, label=label)
    axis.scatter(table.index, table["estimate"], color="C0", s=26, zorder=3)
    references = (
        [] if isinstance(term, Mapping) else _references(source.model, known[shown[0]], times)
    )
    if references:
        style: dict[str, Any] = {"facecolor": "white", "edgecolor": "C0", "s": 26, "zorder": 3}
        axis.scatter(references, np.zeros(len(references)), label="Reference", **style)
    axis.axhline(0, color="black", lw=0.7, ls=":")
    every = sorted([*times, *references])
    if every[0] < 0 <= every[-1]:
        axis.axvline(
            (max(t for t in every if t < 0) + min(t for t in every if t >= 0)) / 2,
            color="0.6",
            lw=0.7,
        )
    if len(every) <= 15:
        axis.set_xticks(every, [f"{time:g}" for time in every])
    relative = every[0] < 0
    axis.set_xlabel("Time from the event" if relative else "Time")
    axis.set_ylabel(escaped(f"Coefficient, for {response_name(source.model)}"))
    if not isinstance(term, Mapping):
        axis.set_title(escaped(term_of(known[shown[0]])), fontsize="medium")
        _warn_of_products(known, plain_term(known[shown[0]]))
    legend(figure, axis, ax)
    return figure


def _warn_of_products(known: list[str], term: str) -> None:
    """Beside a product such as ``treated:year``, the main effect is the controls' own trend."""
    factors = set(term.split(":"))
    if products := [
        t for t in dict.fromkeys(map(plain_term, known)) if set(t.split(":")) > factors
    ]:
        warn(
            f"{term} is also in the product {products[0]}, so these are only the changes of the "
            f"reference group. For an effect, name the product, as in term={products[0]!r}.",
            LRBWarning,
        )


def _times(names: list[str], term: str | Mapping[str, float]) -> list[float]:
    """The time of each coefficient: the one that the user gave, or its factor's level."""
    if isinstance(term, Mapping):
        if set(names) == set(term):
            return [float(term[name]) for name in names]
    else:
        for levels in zip(*map(_NUMERICAL_LEVEL.findall, names), strict=False):
            if len(set(levels)) == len(names) > 1:
                return [float(level) for level in levels]
    raise OptionError(
        f"term must have one coefficient for each time, and {listing(names)} do not show their "
        "times. Name a factor whose levels are numbers, or give a dict of each coefficient's "
        "time, such as {'lead2': -2, 'lag0': 0}."
    )


def _references(model: Any, name: str, times: list[float]) -> list[float]:
    """The levels of the factor of times that have no coefficient, if the formula tells them."""
    frame = UserData(model)
    for term in frame.spec.terms(frame.names, {}) if frame.spec else ():
        for factor in term.factors if name in term.names else ():
            levels = set(
                pd.to_numeric(
                    pd.Series(factor.levels or [], dtype=object), errors="coerce"
                ).dropna()
            )
            if levels >= set(times):
                return sorted(levels - set(times))
    return []
