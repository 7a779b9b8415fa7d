"""Plots of a model's own coefficients: as a list, and along the time of an event study."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import IntervalMethod
from statsmodels_lrb.exceptions import LRBWarning, OptionError, UnavailableError, listing, warn
from statsmodels_lrb.models.coefficients import (
    fixed_effects,
    intercepts,
    picked,
    plain_term,
    split_class,
)
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.models.user_data import UserData

from ..intervals.arguments import check_flag
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from .canvas import AxesLike, Names, escaped, left_out, legend, panels, response_name
from .estimates import confidence_label, forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NUMERICAL_LEVEL = re.compile(r"\[(?:T\.)?(-?\d+(?:\.\d*)?)\]")
#: A time is a code if it lies this many times as far out as evenly spaced times would reach.
_FAR = 3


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
    window: Any,
    ax: Axes | None,
) -> Figure:
    """See `BootstrapDetails.plot_event_study`."""
    known = reader_of(source.model).names()
    places = np.array(picked(known, list(term) if isinstance(term, Mapping) else term, "term"))
    times, references = np.array(_times([known[j] for j in places], term)), []
    if not isinstance(term, Mapping):
        references = _references(source.model, known[places[0]], list(times))
        _warn_of_products(known, plain_term(known[places[0]]))
    first, last = _window(window, sorted({*times, *references}))
    inside, estimable = (first <= times) & (times <= last), ~source.unidentified[places]
    if not inside.any():
        raise OptionError(f"window={window!r} holds none of the times: {_listed(times)}.")
    if not (inside & estimable).any():
        raise UnavailableError(
            "None of these coefficients is estimable, since they are collinear with the other "
            "terms. Give units that are never treated the reference time. If all units are "
            "treated, merge the earliest times with the reference."
        )
    left = {
        "not shown": times[~inside & (window is None)],
        "not estimable": times[inside & ~estimable],
    }
    references = [time for time in references if first <= time <= last]
    places, times = places[inside & estimable], times[inside & estimable]
    resting = source.record.resting
    lone = np.zeros(len(places), dtype=bool) if resting is None else resting[places]

    figure, (axis,) = panels(ax, 1, 3.6)
    if not lone.all():
        estimates = Estimates.of_params(source).take(places[~lone])
        for together, width in ((False, 2.5), (True, 0.8))[: 1 + bool(simultaneous)]:
            limits, label = (
                estimates.conf_int(alpha, "normal", together),
                confidence_label(alpha, together),
            )
            axis.vlines(times[~lone], *limits.T, color="C0", lw=width, label=label)
        axis.scatter(times[~lone], estimates.estimate, color="C0", s=26, zorder=3)
    if references:
        style: dict[str, Any] = {"facecolor": "white", "edgecolor": "C0", "s": 26, "zorder": 3}
        axis.scatter(references, np.zeros(len(references)), label="Reference", **style)
    if lone.any():
        label = "From one cluster: no interval"
        axis.scatter(
            times[lone], source.estimate[places[lone]], color="C3", marker="x", label=label
        )
    _label_event_times(axis, sorted([*times, *references]), left)
    axis.set_ylabel(escaped(f"Effect on {response_name(source.model)}"))
    legend(figure, axis, ax)
    return figure


def _window(window: Any, times: list[float]) -> tuple[float, float]:
    """The first and last of the sorted ``times`` to show: as given, or without far-off codes."""
    if window is not None:
        limits = np.asarray(window)
        if limits.shape != (2,) or limits.dtype.kind not in "iuf" or not limits[0] <= limits[1]:
            raise OptionError(f"window must be two rising times, such as (-5, 5), not {window!r}.")
        return limits[0], limits[1]
    middle, step = np.median(times), np.median(np.diff(times)) if len(times) > 3 else np.inf
    near = [time for time in times if abs(time - middle) <= _FAR * len(times) * step]
    return near[0], near[-1]


def _listed(times: Array) -> str:
    return listing((f"{time:g}" for time in sorted(times)), 6)


def _label_event_times(axis: Axes, every: list[float], left: dict[str, Array]) -> None:
    """The lines at zero, the ticks, and a label that names the times which were ``left`` out."""
    axis.axhline(0, color="black", lw=0.7, ls=":")
    if every[0] < 0 <= every[-1]:
        before, after = max(t for t in every if t < 0), min(t for t in every if t >= 0)
        axis.axvline((before + after) / 2, color="0.6", lw=0.7)
    labels = [f"{time:g}".replace("-", "\N{MINUS SIGN}") for time in every]
    if len(every) * max(map(len, labels)) <= 40 and len(set(np.diff(every))) <= 1:
        axis.set_xticks(every, labels)
    else:
        axis.locator_params(axis="x", nbins=8, integer=True)
    label = "Time from the event" if every[0] < 0 else "Time"
    if notes := [f"{why}: {_listed(times)}" for why, times in left.items() if len(times)]:
        label += f"\n({'; '.join(notes)})"
    axis.set_xlabel(label)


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
