"""From a result to the numbers that its pictures show."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import seeds
from ..arrays import Array
from ..effects.changes import Covariates
from ..effects.design import row_offsets
from ..effects.mean_function import MeanFunction
from ..effects.predictions import NewRows, predicted
from ..exceptions import OptionError, UnavailableError, listing
from ..intervals.draws import ParameterDraws
from ..plugin.frame import Frame
from ..plugin.models import reader_of
from ..problem import Problem
from ..record.replay import replayed_plan
from . import estimates, fit
from .canvas import legend, panels

#: The points along a predicted curve, and the most curves that one picture can tell apart.
_CURVE_POINTS = 100
_MOST_CURVES = 10
#: The covariates that the picture of lack of fit shows by default.
_MOST_COVARIATES = 6


def _covariates(results: Any, problem: Problem) -> dict[str, Array]:
    """The covariates that vary, numbers first, with a factor's levels under their own names."""
    frame = Frame(results.model)
    variables = [*problem.variables, *(problem.neighbor_variables or [])]
    known = {}
    for variable in sorted(variables, key=lambda variable: variable.factor):
        values = variable.values
        if variable.factor and variable.name in frame.names and frame.state == "intact":
            values = frame.column(variable.name).astype(str).to_numpy(dtype=object)[problem.rows]
        if np.ptp(variable.values):
            known[variable.name] = values
    known["linear predictor"] = problem.predictor(problem.params)[0][0, 0]
    return known


def _outcomes(model: Any, problem: Problem, fits: Any) -> list[tuple[str, tuple[Any, ...]]]:
    """The problem and its means under ``fits``; for unordered classes, those of each class."""
    family = problem.family
    if family.ordered:
        return [("", (problem, *(family.moments(*at)[0][0] for at in fits)))]
    chances = np.array([family.class_probabilities(*at)[:, 0] for at in fits])
    return [
        (f" = {label}", (replace(problem, endog=1.0 * (problem.endog == j)), *chances[:, j]))
        for j, label in enumerate(reader_of(model).classes() or [])
    ]


def _misfits(results: Any, x: Any) -> list[fit.Misfit]:
    """The model's residuals along each of ``x``; by default along all, the worst fit first."""
    plan = replayed_plan(results)
    if plan.pilot is None:
        raise UnavailableError("This scheme resamples no residuals. Use scheme='local_residual'.")
    problem = plan.estimate.problem
    fits = (
        plan.estimate.objective.predictor(plan.estimate.theta),
        (plan.pilot.predictors[:, None], plan.pilot.extra[None]),
    )
    outcomes = _outcomes(results.model, problem, fits)
    known = _covariates(results, problem)
    names = list(known) if x is None else [x] if isinstance(x, str) else list(x)
    if not names or any(name not in known for name in names):
        raise OptionError(f"x={x!r} is not a covariate. Choose from {listing(known)}.")
    found = []
    for name in names:
        each = (
            replace(fit.Misfit.of(name, known[name], *parts), outcome=label)
            for label, parts in outcomes
        )
        found.append(max(each, key=lambda misfit: (misfit.size, misfit.bins["mean"].abs().max())))
    if x is None:
        found.sort(key=lambda misfit: (misfit.name == "linear predictor", -misfit.size))
    return found


def lack_of_fit(results: Any, x: Any, ax: Any) -> Any:
    found = _misfits(results, x)
    if x is None:
        found = found[: _MOST_COVARIATES if ax is None else np.size(ax)]
    return fit.lack_of_fit(found, _response_name(results.model), ax)


def residuals(results: Any, x: str | None, ax: Any) -> Any:
    misfit, plan = _misfits(results, x)[0], replayed_plan(results)
    if plan.donors is None or plan.estimate.problem.dependence.declared:
        # Residuals stay with their own rows, so there are no resampled ones to show.
        return fit.lack_of_fit([misfit], _response_name(results.model), ax)
    n, taken = plan.estimate.problem.n, plan.donors.residuals
    donors = plan.donors.neighborhoods.draw(seeds.stream(plan.seed, seeds.PROBE), 1, slice(0, n))[0]
    original, resampled = taken.given(np.arange(n), slice(0, n)), taken.given(donors, slice(0, n))
    record = results._lrb_record
    label = f"{record.residual.capitalize()} residual" if record.residual else "Response"
    with_pilot = misfit.size > 0 and (ax is None or np.size(ax) > 2)
    count = 3 if with_pilot else 2 if ax is None else min(2, np.size(ax))
    figure, axes = panels(ax, count, 3.6)
    if with_pilot:
        fit.draw_misfit(axes[0], misfit, _response_name(results.model))
        axes[0].set_title("The model's lack of fit")
        legend(figure, axes[0], ax)
    title = "Residuals from the pilot" if record.pilot_terms else "Residuals"
    fit.draw_residuals(axes[with_pilot:], misfit, {title: original, "Resampled": resampled}, label)
    return figure


def _response_name(model: Any) -> str:
    name = model.endog_names
    return name if isinstance(name, str) else str(name[0])


def effects(source: ParameterDraws, table: pd.DataFrame, options: dict[str, Any], ax: Any) -> Any:
    """The ``table`` that `BootstrapDetails.margeff` gave for ``options``."""
    kind = "probability" if source.problem.family.categorical else "mean"
    label = "Effect at the means" if options.get("at") == "mean" else "Average effect"
    words = estimates.level(options.get("alpha", 0.05), options.get("simultaneous", False))
    return estimates.forest(
        table, f"{label} on the {kind} of {_response_name(source.model)}", words, 0, ax
    )


def curve(
    source: ParameterDraws, x: Any, by: Any, at: Any, alpha: float, simultaneous: bool, ax: Any
) -> Any:
    """Predictions along ``x`` for each level of ``by``; see `BootstrapDetails.plot_predict`."""
    rows = source.problem.rows
    function = MeanFunction.of(source.model)
    covariates = Covariates(function.designs, {} if at is None else at)
    grid = {covariates.known(x, "x"): covariates.grid(x, _CURVE_POINTS)}
    if by is not None:
        grid[covariates.known(by, "by")] = covariates.levels(by)
        if by == x or len(grid[by]) > _MOST_CURVES:
            raise OptionError(f"by must name another variable, of at most {_MOST_CURVES} values.")
    if shared := [name for name in at or {} if name in grid]:
        raise OptionError(f"at fixes {listing(shared)}, which the picture varies.")
    index = pd.MultiIndex.from_product(list(grid.values()), names=list(grid))
    held = {
        name: covariates.typical(name, rows) for name in covariates.observed if name not in grid
    }
    table = index.to_frame(index=False)
    for name, value in held.items():
        table[name] = value
    matrices = [design.build(table) for design in function.designs]
    new = NewRows(matrices, np.zeros(len(table)), index)
    found = predicted(source, function, new, alpha, "normal", simultaneous)
    words = [
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in held.items()
        if name in covariates.names
    ]
    if row_offsets(source.model, len(source.model.endog), own=True).any():
        words.append("exposure 1, offset 0")
    kind = "probability" if function.family.categorical else "mean"
    label = f"Predicted {kind} of {_response_name(source.model)}"
    discrete = len(grid[x]) < _CURVE_POINTS or covariates.is_factor(x)
    level = estimates.level(alpha, simultaneous, "intervals" if discrete else "band")
    return estimates.curves(found, label, level, listing(words), discrete, ax)
