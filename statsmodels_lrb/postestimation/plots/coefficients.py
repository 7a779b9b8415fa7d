"""Plots of a model's coefficients and marginal effects: forest plots, and the event study."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Contrast, IntervalMethod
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

from ..effects.cells import At, Request
from ..effects.changes import Covariates
from ..effects.marginal import effects_table
from ..effects.mean_function import MeanFunction
from ..intervals.arguments import check_flag
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from .canvas import AxesLike, Names, escaped, left_out, legend, panels, response_name
from .estimates import confidence_label, forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NUMERICAL_LEVEL = re.compile(r"\[(?:T\.)?(-?\d+(?:\.\d*)?)\]")
#: A time is taken for a sentinel, such as -1000 for "never treated", if its distance from the
#: median exceeds this multiple of the number of times multiplied by their median spacing.
_SENTINEL_DISTANCE = 3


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
    indices = np.array(picked(known, list(term) if isinstance(term, Mapping) else term, "term"))
    times, references = np.array(_times([known[j] for j in indices], term)), []
    if not isinstance(term, Mapping):
        references = _references(source.model, known[indices[0]], list(times))
        _warn_of_interactions(known, plain_term(known[indices[0]]))
    first, last = _window(window, sorted({*times, *references}))
    inside, estimable = (first <= times) & (times <= last), ~source.unidentified[indices]
    if not inside.any():
        raise OptionError(f"window={window!r} holds none of the times: {_listed(times)}.")
    if not (inside & estimable).any():
        raise UnavailableError(
            "None of these coefficients is estimable, since they are collinear with the other "
            "terms. Give units that are never treated the reference time. If all units are "
            "treated, merge the earliest times with the reference."
        )
    omitted = {
        "not shown": times[~inside & (window is None)],
        "not estimable": times[inside & ~estimable],
    }
    references = [time for time in references if first <= time <= last]
    indices, times = indices[inside & estimable], times[inside & estimable]
    resting = source.record.resting
    one_cluster = np.zeros(len(indices), dtype=bool) if resting is None else resting[indices]

    figure, (axis,) = panels(ax, 1, 3.6)
    if not one_cluster.all():
        estimates = Estimates.of_params(source).take(indices[~one_cluster])
        for joint, width in ((False, 2.5), (True, 0.8))[: 1 + bool(simultaneous)]:
            limits, label = (
                estimates.conf_int(alpha, "normal", joint),
                confidence_label(alpha, joint),
            )
            axis.vlines(times[~one_cluster], *limits.T, color="C0", lw=width, label=label)
        axis.scatter(times[~one_cluster], estimates.estimate, color="C0", s=26, zorder=3)
    if references:
        style: dict[str, Any] = {"facecolor": "white", "edgecolor": "C0", "s": 26, "zorder": 3}
        axis.scatter(references, np.zeros(len(references)), label="Reference", **style)
    if one_cluster.any():
        label = "From one cluster: no interval"
        axis.scatter(
            times[one_cluster],
            source.estimate[indices[one_cluster]],
            color="C3",
            marker="x",
            label=label,
        )
    _label_event_times(axis, sorted([*times, *references]), omitted)
    axis.set_ylabel(escaped(f"Effect on {response_name(source.model)}"))
    legend(figure, axis, ax)
    return figure


def _window(window: Any, times: list[float]) -> tuple[float, float]:
    """The first and last time to show: ``window``, or the sorted ``times`` without sentinels."""
    if window is not None:
        limits = np.asarray(window)
        if limits.shape != (2,) or limits.dtype.kind not in "iuf" or not limits[0] <= limits[1]:
            raise OptionError(
                f"window must be two increasing times, such as (-5, 5), not {window!r}."
            )
        return limits[0], limits[1]
    middle, step = np.median(times), np.median(np.diff(times)) if len(times) > 3 else np.inf
    near = [time for time in times if abs(time - middle) <= _SENTINEL_DISTANCE * len(times) * step]
    return near[0], near[-1]


def _listed(times: Array) -> str:
    return listing((f"{time:g}" for time in sorted(times)), 6)


def _label_event_times(axis: Axes, all_times: list[float], omitted: dict[str, Array]) -> None:
    """Draw the zero lines and the ticks, and name the ``omitted`` times in the axis label."""
    axis.axhline(0, color="black", lw=0.7, ls=":")
    if all_times[0] < 0 <= all_times[-1]:
        before, after = max(t for t in all_times if t < 0), min(t for t in all_times if t >= 0)
        axis.axvline((before + after) / 2, color="0.6", lw=0.7)
    labels = [f"{time:g}".replace("-", "\N{MINUS SIGN}") for time in all_times]
    if len(all_times) * max(map(len, labels)) <= 40 and len(set(np.diff(all_times))) <= 1:
        axis.set_xticks(all_times, labels)
    else:
        axis.locator_params(axis="x", nbins=8, integer=True)
    label = "Time from the event" if all_times[0] < 0 else "Time"
    if notes := [f"{why}: {_listed(times)}" for why, times in omitted.items() if len(times)]:
        label += f"\n({'; '.join(notes)})"
    axis.set_xlabel(label)


def _warn_of_interactions(known: list[str], term: str) -> None:
    """Warn if ``term`` is also part of an interaction.

    In a model with ``treated:year``, the main effect of ``year`` is only the control group's trend.
    """
    factors = set(term.split(":"))
    if interactions := [
        t for t in dict.fromkeys(map(plain_term, known)) if set(t.split(":")) > factors
    ]:
        warn(
            f"{term} is also in the product {interactions[0]}, so these are only the changes of "
            "the reference group. For an effect, name the product, as in "
            f"term={interactions[0]!r}.",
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
    """The reference times: the levels of the formula's time factor that have no coefficient."""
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


def effects_plot(
    source: ParameterDraws,
    variables: Any,
    at: At,
    dummy: bool,
    comparison: Contrast,
    request: Request,
    ax: AxesLike | None,
) -> Figure:
    """See `BootstrapDetails.plot_margeff`."""
    known, note = reader_of(source.model).names(), ""
    if variables is None and source.has_data and fixed_effects(known).any():
        hidden = {plain_term(name) for name in np.compress(fixed_effects(known), known)}
        covariates = Covariates(MeanFunction.of(source.model, differences=True).designs, {})
        variables, note = (
            [name for name in covariates.names if name not in hidden],
            left_out(known, []),
        )
    table = effects_table(source, variables, at, dummy, comparison, request)

    kind = (
        "probability"
        if MeanFunction.of(source.model, differences=True).family.categorical
        else "mean"
    )
    if isinstance(source.model, QuantReg):
        kind = "quantile"
    response = escaped(response_name(source.model))
    of = f"the {kind} of {response}"
    label = {
        "difference": f"Effect at the means on {of}" if at == "mean" else f"Average effect on {of}",
        "ratio": f"Ratio of {of}",
        "odds_ratio": f"Odds ratio for {response}",
    }[comparison]
    if request.hypothesis is not None:
        label = f"Differences in the {label[0].lower()}{label[1:]}"
    label += f"\nwith {confidence_label(request.alpha, request.simultaneous)}{note}"
    is_ratio = comparison != "difference" and request.hypothesis is None
    return forest(table, label, 1 if is_ratio else 0, ax)
