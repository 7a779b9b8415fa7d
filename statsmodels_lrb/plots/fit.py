"""Pictures of what the bootstrap found in the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..problem import Problem
from .canvas import bar_figure, legend, panels, text

_MOST_POINTS = 20_000
#: Residuals are averaged in at most this many bins, each of at least this many rows.
_MOST_BINS = 20
_LEAST_ROWS = 15


@dataclass(frozen=True)
class Misfit:
    """A model's residuals along one covariate ``x``, (n,), and their means in ``bins`` of it.

    ``bins`` has the columns x, mean, error (the mean's), pilot (what the pilot adds) and weight.
    """

    name: str
    x: Array
    #: None for classes, whose single residuals show nothing.
    residuals: Array | None
    bins: pd.DataFrame
    #: The problem's rows in the order of the model's.
    order: Array
    #: What follows the response's name, if the residuals are those of one class.
    outcome: str = ""

    @classmethod
    def of(cls, name: str, x: Array, problem: Problem, fitted: Array, pilot: Array) -> Misfit:
        """``fitted`` and ``pilot``, (n,), are the means under the model and under the pilot."""
        residuals, weights = problem.endog - fitted, problem.weights
        places, codes = np.unique(x, return_inverse=True)
        count = int(np.clip(len(x) // _LEAST_ROWS, 3, _MOST_BINS))
        binned = x.dtype != object and len(places) > count
        if binned:
            edges = np.quantile(x, np.arange(1, count) / count)
            codes = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
        total = np.bincount(codes, weights)

        def mean(values: Array) -> Array:
            return np.bincount(codes, weights * values) / total

        means = mean(residuals)
        units = problem.dependence.codes
        sums = pd.Series(weights * (residuals - means[codes])).groupby([codes, units]).sum()
        errors = np.sqrt((sums**2).groupby(level=0).sum().to_numpy()) / total
        bins = {"mean": means, "error": errors, "pilot": mean(pilot - fitted), "weight": total}
        table = pd.DataFrame({"x": mean(x) if binned else places, **bins})
        shown = None if problem.support.n_classes else residuals
        return cls(name, x, shown, table, problem.model_order)

    @property
    def size(self) -> float:
        """The mean square of the pilot's addition along this covariate; 0 for rounding error."""
        found = np.average(self.bins["pilot"] ** 2, weights=self.bins["weight"])
        return float(found) if found > 1e-8 * np.mean(self.bins["error"] ** 2) else 0.0

    def places(self, values: Any) -> Array:
        """Where ``values`` of the covariate lie on the axis: a factor's levels at 0, 1, ..."""
        if self.x.dtype != object:
            return np.asarray(values, dtype=float)
        return pd.Index(self.bins["x"]).get_indexer(values).astype(float)

    def scatter(self, axis: Any, values: Array, **style: Any) -> None:
        shown = self.order[:: 1 + len(values) // _MOST_POINTS]
        places = self.places(self.x[shown])
        if self.x.dtype == object:
            # The golden ratio spreads a level's rows evenly across its place.
            places += 0.4 * (np.arange(len(places)) * 0.618034 % 1 - 0.5)
        axis.scatter(places, values[shown], s=7, lw=0, **style)

    def label(self, axis: Any) -> None:
        axis.axhline(0, color="0.4", lw=0.7)
        axis.set_xlabel(text(self.name))
        if self.x.dtype == object:
            levels = [text(level) for level in self.bins["x"]]
            crowded = sum(map(len, levels)) > 36
            axis.set_xticks(range(len(levels)), levels, rotation=90 if crowded else 0)


def draw_misfit(axis: Any, misfit: Misfit, response: str) -> None:
    bins, places = misfit.bins, misfit.places(misfit.bins["x"])
    reach = 1.25 * np.max(np.maximum(bins["mean"].abs() + 2 * bins["error"], bins["pilot"].abs()))
    if misfit.residuals is not None:
        misfit.scatter(axis, misfit.residuals, color="0.78", label="Rows")
        reach = max(reach, np.quantile(np.abs(misfit.residuals), 0.9))
    label = "Mean residual, \N{PLUS-MINUS SIGN} 2 standard errors"
    axis.errorbar(places, bins["mean"], 2 * bins["error"], fmt="ko", ms=3.5, lw=1, label=label)
    style: dict[str, Any] = {"ls": "", "marker": "_", "ms": 18, "mew": 2.5}
    style = style if misfit.x.dtype == object else {"lw": 2.2}
    axis.plot(places, bins["pilot"], color="C1", label="Lack of fit that the pilot found", **style)
    misfit.label(axis)
    axis.set_ylabel(text(f"{response}{misfit.outcome}: observed \N{MINUS SIGN} fitted"))
    if reach > 0:
        axis.set_ylim(-reach, reach)


def lack_of_fit(misfits: list[Misfit], response: str, ax: Any) -> Any:
    figure, axes = panels(ax, len(misfits), 3.0)
    for axis, misfit in zip(axes, misfits, strict=True):
        draw_misfit(axis, misfit, response)
    legend(figure, axes[0], ax)
    return figure


def draw_residuals(axes: list[Any], misfit: Misfit, sets: dict[str, Array], label: str) -> None:
    """Two ``sets`` of residuals, on an Axes each or together on one."""
    for axis, (title, values), colour in zip(axes * 2, sets.items(), ("C0", "C2"), strict=False):
        misfit.scatter(axis, values, alpha=0.5, color=colour, label=title)
        misfit.label(axis)
        axis.set(title=title if len(axes) > 1 else "", ylabel=text(label))
    if len(axes) == 1:
        axes[0].legend(markerscale=2)
        return
    limits = [limit for axis in axes for limit in axis.get_ylim()]
    for axis in axes:
        axis.set_ylim(min(limits), max(limits))


def variance_shares(table: pd.DataFrame, ax: Any) -> Any:
    """A bar for each row of `diagnostics`, which splits its variance, with the two errors."""
    figure, axis, heights = bar_figure(list(table.index), ax, 1.0, 1.6)
    misfit = 100 * table["lack_of_fit"].to_numpy()
    axis.barh(heights, 100 - misfit, 0.7, color="C0", label="Noise, which both targets count")
    label = 'Lack of fit, which only target="population" counts'
    axis.barh(heights, misfit, 0.7, left=100 - misfit, color="C1", label=label)
    pairs = zip(table["bse_conditional"], table["bse_population"], strict=True)
    errors = [
        f"{a:.3g} \N{RIGHTWARDS ARROW} {b:.3g}" if a >= 0 else "not estimable" for a, b in pairs
    ]
    side = axis.secondary_yaxis("right")
    side.set_ticks(heights, errors)
    side.tick_params(length=0)
    title = "Standard error: conditional \N{RIGHTWARDS ARROW} population"
    axis.annotate(title, (1.3, 1.02), xycoords="axes fraction", ha="right", va="bottom")
    axis.set(xlim=(0, 100), xlabel="Share of the coefficient's variance in the population, %")
    legend(figure, axis, ax)
    return figure


def selection(errors: pd.DataFrame, chosen: int, ax: Any) -> Any:
    figure, (axis,) = panels(ax, 1, 3.4)
    for reference, values in errors.items():
        label = f"Reference: {reference} neighbours, on all rows"
        axis.plot(errors.index, values, marker="o", label=label)
    axis.axvline(chosen, color="black", ls=":", label=f"Selected: {chosen}")
    axis.set(xlabel="Neighbourhood size", xticks=errors.index)
    axis.set_ylabel("Mean squared relative error\nof the standard errors")
    if np.all(errors.to_numpy() > 0):
        axis.set_yscale("log")
    axis.legend()
    return figure
