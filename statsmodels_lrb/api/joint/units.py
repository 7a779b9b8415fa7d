"""Several models' equations, stacked on the rows, clusters or periods that they share."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence import KINDS, declared_by
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.dependence.labels import lookalikes
from statsmodels_lrb.dependence.stack import Member, Stack
from statsmodels_lrb.exceptions import OptionError, listing
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.models.columns import Tables
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.models.variables import to_variable
from statsmodels_lrb.options import Options
from statsmodels_lrb.resampling.pilot.pilot import Pilot
from statsmodels_lrb.run import Run

from .noise import SharedNoise, shared_noise, stacked_scores

#: The number of `response_shifts`.
_SHIFTS = 4


class Union(NamedTuple):
    """The rows that any of the models has."""

    #: For each kind of dependence its values on those rows, and where each model's rows are.
    columns: dict[str, Any]
    places: list[Array]

    def dependence(self, options: Options) -> Dependence:
        rows = np.arange(max(each.max() for each in self.places) + 1)
        return declared_by(self.columns, rows, options.values())


def stack_of(
    union: Union, runs: dict[Any, Run], numbers: dict[Any, Array], options: Options
) -> Stack:
    """The models' equations on the ``union`` of their rows, whose `row_numbers` are ``numbers``."""
    # Once their rows have common identifiers, the models can share one pilot.
    fits = {
        name: _renumbered(run.plan.estimate, numbers[name])
        for name, run in runs.items()
        if run.plan
    }
    pilots = {name: run.pilot for name, run in runs.items()}
    noises, members = _noises(fits, pilots, options), []
    for (name, run), rows in zip(runs.items(), union.places, strict=True):
        equations = run.fit.equations()
        scores = run.variance.scores if run.variance else None
        if scores is None:
            scores = stacked_scores(fits.get(name, run.fit), equations, noises.get(name), options)
        own = run.fit.problem.dependence
        members.append(Member(equations, own, rows, scores, equations.to_params.T))
    return Stack(union.dependence(options), members, options.method(), raw=True)


def union_of(
    results: dict[Any, Any],
    frames: dict[Any, UserData],
    runs: dict[Any, Run],
    numbers: dict[Any, Array],
    options: Options,
) -> Union:
    """Match the models' rows, and read their clusters and times together."""
    columns = [result._lrb_record.columns for result in results.values()]
    written = {
        name: _labels(frame, own, options).set_axis(numbers[name])
        for (name, frame), own in zip(frames.items(), columns, strict=True)
    }
    _check_same_dependence(written, options)
    _check_same_spelling(written)

    samples, keys = [run.fit.problem for run in runs.values()], []
    for name, sample in zip(runs, samples, strict=True):
        # A row with a frequency weight is repeated, and each copy needs a key of its own.
        copies = pd.Series(sample.rows).groupby(sample.rows).cumcount().to_numpy()
        keys.append(numbers[name][sample.rows] + (copies << 32))
    codes = pd.factorize(np.concatenate(keys))[0]
    places = np.split(codes, np.cumsum([len(each) for each in keys])[:-1])

    # Each row takes its values from the first model that has it.
    starts = np.cumsum([0, *map(len, written.values())])
    stacked = np.concatenate(
        [start + each.rows for start, each in zip(starts, samples, strict=False)]
    )
    first = stacked[np.unique(codes, return_index=True)[1]]
    common: dict[str, Any] = {}
    for kind in KINDS:
        if kind.option in columns[0]:
            tables = [table[kind.option] for table in written.values()]
            values = kind.read_together(tables, [each[kind.option] for each in columns], _numbers)
            common[kind.option] = values[first]
    if any("propensity" in each for each in columns):
        models = dict(zip(results, (each.get("propensity") for each in columns), strict=True))
        common["propensity"] = _common_propensity(models, numbers, first)
    return Union(common, places)


def _common_propensity(
    models: dict[Any, dict[str, Any] | None], numbers: dict[Any, Array], first: Array
) -> dict[str, Any]:
    """The first model's `Propensity`, for the rows ``first`` among those of all the models."""
    known = [model for model in models.values() if model is not None]
    same = len(known) == len(models) and len({len(model["treated"]) for model in known}) == 1
    stacked = {
        field: np.concatenate([model[field] for model in known])
        for field in ("places", "sampling_weights")
    }
    if same:
        pairs = pd.DataFrame({"row": np.concatenate(list(numbers.values())), **stacked})
        pairs = pairs.loc[pairs.places >= 0, ["row", "places"]].drop_duplicates()
        same = pairs.row.is_unique and pairs.places.is_unique
    if not same:
        raise OptionError(
            f"Models {listing(map(repr, models))} do not all have a propensity model of the same "
            "rows in the same order. Fit their propensity models to one data frame. For an "
            "unweighted model, use one with only an intercept."
        )
    return known[0] | {field: values[first] for field, values in stacked.items()}


def _numbers(values: pd.Series, factor: bool) -> Array:
    """A `Checker` for columns that each model's fit has checked already."""
    variable = to_variable(values.name, values, factor)
    assert variable is not None
    return variable.values


def response_shifts(runs: dict[Any, Run], numbers: dict[Any, Array], seed: int) -> Array | None:
    """A few changes in all the parameters, (m, P), that other responses would make.

    Each change is one Newton step, after every row's response has moved toward that of another row.
    Models of the same rows get the same moves. The result is None if some model has no response to
    regenerate.
    """
    shifts = []
    for name, run in runs.items():
        if run.plan is None:
            return None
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
    """The user's cluster and time labels, in a column (option, number) for each variable.

    A result stores its clusters as its own integer codes, so the labels are read again.
    """
    labels = {}
    for kind in KINDS:
        if kind.option in columns:
            given = options.dependence[kind.option]
            table = None if given is None else kind.gather(given, Tables(frame))
            for j, (_, values) in enumerate(kind.as_written(table, columns[kind.option]).items()):
                labels[kind.option, j] = values.reset_index(drop=True)
    return pd.DataFrame(labels, pd.RangeIndex(len(frame.kept)))


def _check_same_dependence(labels: dict[Any, pd.DataFrame], options: Options) -> None:
    """Refuse differing clusters or times. Inherited ones are comparable only on identical rows."""
    (first, reference), *others = labels.items()
    carried = [way for way in reference if options.dependence[way[0]] is None]
    for name, table in others:
        if table.equals(reference):
            continue
        rows = reference.index.intersection(table.index)
        same = table.columns.equals(reference.columns)
        same = same and (rows.empty or np.array_equal(table.loc[rows], reference.loc[rows]))
        if not same or (carried and not table.index.equals(reference.index)):
            declared = " and ".join(dict.fromkeys(way[0] for way in (*reference, *table)))
            raise OptionError(
                f"Models {first!r} and {name!r} do not have the same {declared} on the same "
                "rows, and one model's values are not passed on to another. "
                f"Pass {declared} here, as names of columns that both data sets have"
                f"{', or for subsets as Series of the whole survey' * ('survey' in declared)}."
            )


def _check_same_spelling(labels: dict[Any, pd.DataFrame]) -> None:
    """Refuse labels that two data sets spell differently, such as 1 and "1"."""
    for way in next(iter(labels.values())):
        distinct: dict[Any, pd.Index] = {}
        for name, table in labels.items():
            own = pd.Index(pd.unique(table[way].to_numpy()))
            if not any(own.equals(other) for other in distinct.values()):
                distinct[name] = own
        for (one, left), (other, right) in combinations(distinct.items(), 2):
            only_left, only_right = left[~left.isin(right)], right[~right.isin(left)]
            pairs = lookalikes([*only_left, *only_right])
            pairs = [(a, b) for a, b in pairs if a in only_left and b in only_right]
            if (left.dtype.kind == "M") != (right.dtype.kind == "M"):
                pairs = [(left.tolist()[0], right.tolist()[0])]
            if pairs:
                raise OptionError(
                    f"Models {one!r} and {other!r} write the labels of {way[0]} in "
                    f"different ways, such as {pairs[0][0]!r} and {pairs[0][1]!r}, so these cannot "
                    "be matched. Give the column one type and spelling in both data sets."
                )


def _renumbered(fit: Estimate, numbers: Array) -> Estimate:
    return replace(fit, problem=replace(fit.problem, rows=numbers[fit.problem.rows]))


def _noises(
    fits: dict[Any, Estimate], pilots: dict[Any, Pilot | None], options: Options
) -> dict[Any, SharedNoise | None]:
    """Each model's `SharedNoise`. Separate pilots for one response would inflate contrasts."""
    alike: dict[tuple[Any, ...], list[Any]] = {}
    for name, fit in fits.items():
        problem, order = fit.problem, fit.problem.model_order
        arrays = problem.rows[order], problem.endog[order], problem.weights[order]
        alike.setdefault((problem.family.scale, *(a.tobytes() for a in arrays)), []).append(name)
    noises: dict[Any, SharedNoise | None] = {}
    for names in alike.values():
        own = pilots[names[0]] if len(names) == 1 else None
        noises |= dict.fromkeys(names, shared_noise([fits[name] for name in names], options, own))
    return noises
