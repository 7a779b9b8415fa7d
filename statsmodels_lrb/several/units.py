"""Several models' influences, on the rows, groups or periods that they share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .. import seeds
from ..arrays import Array, indicators
from ..exceptions import OptionError
from ..options import Options
from ..plugin.columns import read_groups, read_time
from ..plugin.labels import lookalikes
from ..plugin.user_data import UserData
from ..refit.estimate import Estimate
from ..run import Run
from ..variance.scores import noise_scores
from ..variance.stacked import unit_scores
from .noise import Noise, row_influences, shared_noise

#: The number of `response_shifts`.
_SHIFTS = 4


def stacked_influences(
    results: dict[Any, Any], runs: dict[Any, Run], numbers: dict[Any, Array], options: Options
) -> list[Array]:
    """The ``influences`` of `joint_covariance`. A unit that a model lacks has none on it.

    ``numbers`` are the `row_numbers`.
    """
    frames = {name: UserData(result.model) for name, result in results.items()}
    labels = {
        name: _labels(frame, results[name]._lrb_record.columns, options).set_axis(numbers[name])
        for name, frame in frames.items()
    }
    _check_same_dependence(labels, options)
    _check_same_spelling(labels)
    # With the shared numbers for their rows, the models can take their noise from one pilot.
    fits = {name: _renumbered(run.plan.estimate, numbers[name]) for name, run in runs.items()}
    noises = _noises(fits, options)
    by_model = [
        list(_influences(run, fits[name], labels[name], noises[name], options))
        for name, run in runs.items()
    ]
    return [_side_by_side(parts) for parts in zip(*by_model, strict=True)]


def response_shifts(runs: dict[Any, Run], numbers: dict[Any, Array], seed: int) -> Array:
    """A few changes in all the parameters, (m, P), that other responses would make.

    Each is one Newton step, after every row has moved toward the response of another. Models of
    the same rows get the same moves.
    """
    shifts = []
    for name, run in runs.items():
        fit, rng = run.plan.estimate, seeds.stream(seed, seeds.PROBE)
        y, order = fit.problem.endog, np.argsort(numbers[name][fit.problem.rows], kind="stable")
        others, multipliers = np.empty(len(y)), np.empty((_SHIFTS, len(y)))
        others[order] = rng.permutation(y[order])
        multipliers[:, order] = rng.standard_normal(multipliers.shape)
        before, after = (fit.objective.weighted_scores(fit.theta, each) for each in (y, others))
        steps = multipliers @ fit.objective.contributions(after - before) @ fit.bread
        shifts.append(steps @ fit.jacobian(fit.theta).T)
    return np.hstack(shifts)


def _labels(frame: UserData, columns: dict[str, Any], options: Options) -> pd.DataFrame:
    """A column for each way of dependence, with the label of each of the model's rows.

    A result keeps its groups as numbers of its own, so the user's labels are read again.
    """
    labels = {}
    if options.groups is not None:
        table = read_groups(options.groups, frame)
        labels = {f"groups {j}": table.iloc[:, j].to_numpy() for j in range(table.shape[1])}
    elif "groups" in columns:
        table = pd.DataFrame(columns["groups"])
        labels = {f"groups {j}": pd.factorize(values)[0] for j, values in table.items()}
    if options.time is not None:
        # A date can be written in many ways, and a category's code means nothing to other data.
        are_dates = columns["time"].dtype.kind in "mM"
        labels["time"] = columns["time"] if are_dates else read_time(options.time, frame).to_numpy()
    elif "time" in columns:
        labels["time"] = columns["time"]
    return pd.DataFrame(labels, pd.RangeIndex(len(frame.kept)))


def _check_same_dependence(labels: dict[Any, pd.DataFrame], options: Options) -> None:
    """Groups or times that came with the fits can be compared only on the very same rows."""
    (first, reference), *others = labels.items()
    carried = [way for way in reference if getattr(options, way.split()[0]) is None]
    for name, table in others:
        rows = reference.index.intersection(table.index)
        same = table.columns.equals(reference.columns)
        same = same and (rows.empty or np.array_equal(table.loc[rows], reference.loc[rows]))
        if not same or (carried and not table.index.equals(reference.index)):
            raise OptionError(
                f"Models {first!r} and {name!r} do not have the same groups or time on the same "
                "rows. Pass groups or time here, as names of columns that both data sets have."
            )


def _check_same_spelling(labels: dict[Any, pd.DataFrame]) -> None:
    """Refuse labels that one data set writes in one way and another in another, as 1 and "1"."""
    for way in next(iter(labels.values())):
        distinct = {name: pd.Index(table[way].unique()) for name, table in labels.items()}
        for (one, left), (other, right) in combinations(distinct.items(), 2):
            only_left, only_right = left[~left.isin(right)], right[~right.isin(left)]
            pairs = lookalikes([*only_left, *only_right])
            pairs = [(a, b) for a, b in pairs if a in only_left and b in only_right]
            if (left.dtype.kind == "M") != (right.dtype.kind == "M"):
                pairs = [(left.tolist()[0], right.tolist()[0])]
            if pairs:
                raise OptionError(
                    f"Models {one!r} and {other!r} write the labels of {way.split()[0]} in "
                    f"different ways, such as {pairs[0][0]!r} and {pairs[0][1]!r}, so these cannot "
                    "be matched. Give the column one type and spelling in both data sets."
                )


def _renumbered(fit: Estimate, numbers: Array) -> Estimate:
    return replace(fit, problem=replace(fit.problem, rows=numbers[fit.problem.rows]))


def _noises(fits: dict[Any, Estimate], options: Options) -> dict[Any, Noise | None]:
    """Each model's noise. Separate pilots for one response would add to every difference."""
    alike: dict[tuple[Any, ...], list[Any]] = {}
    for name, fit in fits.items():
        problem, order = fit.problem, fit.problem.model_order
        arrays = problem.rows[order], problem.endog[order], problem.weights[order]
        alike.setdefault((problem.family.scale, *(a.tobytes() for a in arrays)), []).append(name)
    noises: dict[Any, Noise | None] = {}
    for names in alike.values():
        noises |= dict.fromkeys(names, shared_noise([fits[name] for name in names], options))
    return noises


def _influences(
    run: Run, fit: Estimate, labels: pd.DataFrame, noise: Noise | None, options: Options
) -> Iterator[pd.DataFrame]:
    """One model's influences on statsmodels' parameters, indexed by the units' labels."""
    method = options.method()
    labels, jacobian = labels.loc[fit.problem.rows], fit.jacobian(fit.theta)
    if fit.problem.dependence.independent:
        # A row with a frequency weight stands for so many rows.
        copies = labels.groupby(level=0).cumcount().to_numpy()
        units = labels.iloc[:, 0] if len(labels.columns) else labels.index + (copies << 32)
        yield pd.DataFrame(row_influences(fit, noise, options) @ jacobian.T, units)
        return
    assert run.variance is not None
    to_params = fit.bread @ jacobian.T
    for way, (_, values) in zip(run.variance.ways, labels.items(), strict=True):
        # In a long series one unit holds several periods, which share its square equally.
        first = ~values.duplicated().to_numpy()
        units = way.dependence.codes[first]
        scores = unit_scores(way, method)[units] / np.sqrt(np.bincount(units))[units, None]
        yield pd.DataFrame(scores @ to_params, values[first])
    if len(labels.columns) == 2:
        codes, cells = pd.MultiIndex.from_frame(labels).factorize()
        scores = fit.objective.contributions(_cell_scores(run))
        yield pd.DataFrame(indicators(codes) @ scores @ to_params, cells)


def _cell_scores(run: Run) -> Array:
    """The rows' scores, (C, n), whose sums in the cells of two ways are counted by both."""
    fit = run.plan.estimate
    if run.plan.pilot is None:
        return fit.objective.weighted_scores(fit.theta, fit.problem.endog)
    return noise_scores(fit, run.plan.pilot)


def _side_by_side(parts: tuple[pd.DataFrame, ...]) -> Array:
    """The models' influences, (units, P), on all the units that any of them has."""
    codes, units = parts[0].index.append([part.index for part in parts[1:]]).factorize()
    places = np.split(codes, np.cumsum([len(part) for part in parts])[:-1])
    pairs = zip(places, parts, strict=True)
    return np.hstack([indicators(at, len(units)) @ part.to_numpy() for at, part in pairs])
