"""From a statsmodels result to plain arrays. Nothing of the user's is changed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from statsmodels_lrb._utils.arrays import Array, is_constant_within, is_whole, stable_order
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.dependence import DESIGN_OPTIONS, KINDS, declared_by
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.dependence.sample import EquationsFit, Sample, Variable
from statsmodels_lrb.exceptions import FitError, LRBError, OptionError, UnsupportedModelError
from statsmodels_lrb.likelihood.problem import Problem, canonical_order
from statsmodels_lrb.options import Options

from .columns import read_columns
from .propensity import read_propensity
from .readers.base import Block, EquationsReader, Reader
from .stock import carried_labels, declared_options
from .supported import reader_of
from .user_data import UserData
from .variables import read_variables

#: Frequency weights are bootstrapped as repeated rows, up to this many.
MAX_REPEATED = 20_000_000


def _repeated_rows(reader: Reader, weights: Array) -> Array:
    """Each row's position, repeated by its frequency. Rows of zero weight are left out."""
    counts = reader.per_row("freq_weights", 1)
    if not (np.all(weights >= 0) and np.all(counts >= 0) and np.isfinite(weights * counts).all()):
        raise LRBError(
            "Weights must be finite and not negative. Correct or drop the rows concerned."
        )
    if not is_whole(counts):
        raise LRBError(
            "freq_weights must be whole numbers, each the count of identical rows. Pass other "
            "weights as var_weights."
        )
    if counts.sum() > max(MAX_REPEATED, len(counts)):
        raise LRBError(
            f"freq_weights add up to {counts.sum():,.0f} rows, above the limit of "
            f"{MAX_REPEATED:,}. Use cov_type='HC0'."
        )
    return np.repeat(
        np.arange(len(counts)), np.where(weights > 0, np.rint(counts), 0).astype(np.intp)
    )


def _stacked_design(blocks: list[Block]) -> tuple[Array, Array | None]:
    """`Problem.exog` and `Problem.predictor_of`: each predictor's columns, in parameter order."""
    parts = sorted(
        (span.start, predictor, np.asarray(block.matrix, dtype=float))
        for block in blocks
        for predictor, span in block.coefficients.items()
    )
    _, predictors, matrices = zip(*parts, strict=True)
    if len(matrices) == 1:
        return matrices[0], None
    return np.hstack(matrices), np.repeat(predictors, [matrix.shape[1] for matrix in matrices])


def read_problem(
    results: Results, options: Options, columns: dict[str, Any] | None = None
) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the ``columns`` that the options supply, read afresh unless given.

    The problem's rows are in their canonical order, which the column "places" stores for a replay.
    Results saved in formats 1 and 2 lack that column: their replicates were drawn for the rows in
    the model's order, with levels numbered as they first appear.
    """
    problem, used = read_unsorted(results, options, columns)
    if columns is None:
        order = canonical_order(problem)
        places = np.zeros(len(results.model.endog), dtype=np.min_scalar_type(problem.n))
        places[problem.rows[order]] = np.arange(problem.n)
        return problem.sorted_as(order), {**used, "places": places}
    if "places" in columns:
        return problem.sorted_as(stable_order(columns["places"][problem.rows])), columns
    return problem, columns


def read_unsorted(
    results: Results, options: Options, columns: dict[str, Any] | None = None
) -> tuple[Problem, dict[str, Any]]:
    """`read_problem`, with the rows in the model's order."""
    model, reader = results.model, reader_of(results.model)
    if isinstance(reader, EquationsReader):
        raise reader.refusal()
    if np.ndim(model.endog) != 1:
        raise UnsupportedModelError.of(
            f"{type(model).__name__} with several response columns", "Fit each column on its own."
        )
    declared = declared_options(results, options) if columns is None else columns
    if any(name in declared for name in DESIGN_OPTIONS):
        reader = reader.with_frequencies_as_weights()
    n = len(model.endog)
    blocks = reader.blocks()
    exog, predictor_of = _stacked_design(blocks)
    trials, weights = reader.per_row("n_trials", 1), reader.weights()
    # statsmodels keeps the exposure as its logarithm.
    offset = reader.per_row("offset", 0) + reader.per_row("exposure", 0)
    rows = _repeated_rows(reader, weights)
    # A slice spares a copy of each array.
    at: Array | slice = slice(None) if np.array_equal(rows, np.arange(n)) else rows
    endog = np.array(model.endog, dtype=float)[at]
    params = np.array(results.params, dtype=float).ravel(order="F")
    finite = len(rows) > 0 and np.isfinite(endog + offset[at]).all()
    # The reader checks first, since what it refuses, such as an empty class, is often why the
    # estimates are not finite.
    cautions = reader.check(endog, weights) if finite else ()
    if not (finite and np.isfinite(params).all()):
        raise FitError(
            "The original fit has estimates or data that are not finite. Rescale very large "
            "covariates, which make a fit overflow, try another method in fit(), and drop rows "
            "with missing or infinite values (missing='drop')."
        )
    family = reader.family(endog).scaled_for(endog, params)
    sort = columns is None or "places" in columns
    frame = UserData(model)
    variables = read_variables(blocks, frame, sort)
    if columns is None:
        columns, more = _read_options(frame, options, variables, carried_labels(results, options))
        cautions += more
    neighbor_variables = None
    if "neighbor_data" in columns:
        neighbor_variables = [Variable(*entry).take(at) for entry in columns["neighbor_data"]]
    pilot_columns, pilot_names = columns.get("pilot", (None, ()))
    problem = Problem(
        family=family,
        support=family.support(endog, trials[at], weights[at]),
        endog=endog,
        exog=exog[at],
        offset=offset[at],
        weights=weights[at],
        rows=rows,
        params=params,
        names=reader.names(),
        variables=[variable.take(at) for variable in variables],
        dependence=declared_by(columns, rows, options.values()),
        predictor_of=predictor_of,
        neighbor_variables=neighbor_variables,
        strata=columns["strata"][at] if "strata" in columns else None,
        pilot_columns=None if pilot_columns is None else pilot_columns[at],
        pilot_names=tuple(pilot_names),
        until_format_6="earlier_search" in columns,
        fallback=reader.fallback(),
        cautions=cautions,
    )
    return reader.as_estimated(problem, results), columns


def read_equations(
    results: Results,
    reader: EquationsReader,
    options: Options,
    columns: dict[str, Any] | None = None,
) -> tuple[EquationsFit, dict[str, Any]]:
    """`read_problem` for a model that gives only its estimating equations."""
    frame, weights = UserData(results.model), reader.weights()
    rows, own_groups = np.flatnonzero(weights), reader.own_groups(results)
    cautions = reader.check(results.model.endog, weights)
    variables = read_variables(reader.blocks(), frame, sort=True)
    if columns is None:
        carried, declared = carried_labels(results, options), declared_options(results, options)
        if own_groups is not None and not any(
            k.holds_groups for k in KINDS if k.option in declared
        ):
            carried["groups"] = own_groups
        columns, more = _read_options(frame, options, variables, carried)
        cautions += more
    dependence = declared_by(columns, rows, options.values())
    if own_groups is not None:
        _check_nested(own_groups[rows], dependence, type(results.model).__name__)
    with computing():
        equations = reader.equations_under(dependence, results)
        cautions += reader.cautions(dependence, results)
    sample = Sample(
        rows=rows,
        dependence=dependence,
        variables=[variable.take(rows) for variable in variables],
        params=np.array(results.params, dtype=float).ravel(order="F"),
        names=reader.names(),
        cautions=cautions,
    )
    exog = np.asarray(reader.blocks()[0].matrix)
    notes = reader.notes(dependence, results)
    return EquationsFit(sample, replace(equations, exog=exog[rows]), notes), columns


def _read_options(
    frame: UserData, options: Options, variables: list[Variable], carried: dict[str, Any]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """`read_columns`, and the propensity model if there is one."""
    columns, cautions = read_columns(frame, options, variables, carried)
    given = options.dependence.get("propensity")
    if given is not None or "propensity" in carried:
        columns["propensity"], more = read_propensity(
            carried["propensity"] if given is None else given,
            frame,
            columns,
            options,
            lambda results: read_unsorted(results, Options(), {})[0],
        )
        cautions += more
    if "survey" in columns:
        cautions += _ignored_weights(frame.model)
    return columns, tuple(cautions)


def _ignored_weights(model: Model) -> list[str]:
    """A warning of weights that statsmodels has stored on a model which cannot use them."""
    names = {"weights", "freq_weights", "var_weights"} - set(reader_of(model).row_inputs)
    names &= set(getattr(model, "_init_keys", ()))
    return [
        f"{type(model).__name__} ignores its {name}, so the estimates and their standard errors "
        "are unweighted. For sampling weights, use WLS with weights or GLM with var_weights."
        for name in sorted(names)
        if getattr(model, name, None) is not None
    ]


def _check_nested(own_groups: Array, dependence: Dependence, model: str) -> None:
    """Refuse clusters that split the model's own groups, whose rows it takes to be dependent."""
    codes = pd.factorize(own_groups)[0]
    ways = [way for way in dependence.ways if way.holds_groups]
    if not any(is_constant_within(way.codes, codes) for way in ways):
        raise OptionError(
            f"The {' and '.join(dict.fromkeys(way.units for way in ways))} that you gave split the "
            f"groups or small strata of the {model} itself, within which rows are dependent. Give "
            "those groups, or coarser clusters, as groups or as a survey's psu. For a second, "
            "crossed grouping, give both as groups."
        )
