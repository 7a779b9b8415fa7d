"""The tables of `BootstrapDetails.margeff` and `BootstrapDetails.means`.

Each of a table's q lines is an average over the rows, or a comparison of two such averages. The
averages come from C cells with K averages each; see `Cells`.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Contrast, Hypothesis
from statsmodels_lrb._utils.display import noted
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.equations.rounding import settle
from statsmodels_lrb.exceptions import OptionError, UnavailableError, listing
from statsmodels_lrb.models.absorbed.base import needs_dummies
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.options import one_of

from ..intervals.arguments import check_flag
from ..intervals.draws import ParameterDraws
from ..intervals.estimates import Estimates
from ..intervals.limits import wald_pvalues
from ..intervals.linearization import IDENTITY, LOG, LOGIT, from_scale, scale_derivative, to_scale
from ..intervals.source import DELTA_STEP
from .cells import (
    At,
    Cells,
    Request,
    appended_averages,
    average_in_cells,
    default_averaging,
    is_continuous,
)
from .changes import Change, Covariates, Variation
from .mean_function import MeanFunction
from .sampling import warn_of_single_clusters, with_sampled_rows

#: The scale on which each comparison is a difference.
_SCALES = {"difference": IDENTITY, "ratio": LOG, "odds_ratio": LOGIT}
#: For a ratio, an average must lie this many standard errors inside its valid range, unless the
#: link guarantees that range.
_MARGIN = 3.0
#: A cap on the derivative of the log or logit, which is infinite at the end of the range.
_MAX_DERIVATIVE = 1e100
#: A bound on the rounding error of an average's logarithm or logit.
_LOG_ROUNDING = 1e-10


@dataclass(frozen=True)
class _Lines:
    """The lines of a table, as linear combinations of the averages transformed to ``scale``.

    A line is ``to_scale(averages, scale) @ weights``, and is reported after `from_scale` with
    ``reported_scale``. For an odds ratio those two scales are the logit and the log.
    """

    labels: pd.Index
    #: The weights, (C K, q), of the cells' averages.
    weights: sparse.spmatrix
    scale: int
    reported_scale: int


def effects_table(
    source: ParameterDraws,
    variables: Any,
    at: At,
    dummy: bool,
    comparison: Contrast,
    request: Request,
) -> pd.DataFrame:
    """The table of `BootstrapDetails.margeff`."""
    check_flag("dummy", dummy)
    scale = _SCALES[one_of("comparison", comparison, get_args(Contrast))]
    function = _mean_function(source, differences=scale == IDENTITY)

    def vary(fixed: dict[Any, Any]) -> tuple[list[Array], list[Variation]]:
        covariates = Covariates(function.designs, fixed)
        names = _variable_names(covariates, variables)
        if reader_of(source.model).absorbs:
            names = _not_absorbed(source.model, covariates, names, variables is None)
        return covariates.matrices, [
            covariates.variation(n, dummy, scale != IDENTITY) for n in names
        ]

    with computing():
        cells = average_in_cells(source, function, vary, at, request, scale != IDENTITY)
        _check_range(source, function, cells, comparison)

    # Within a cell, each effect is its own average minus its reference's, if it has one.
    names, pairs, size = [], [], 0
    for variation in cells.variations:
        reference = None if variation.reference is None else size
        size += variation.reference is not None
        for name in variation.effects:
            names.append(name)
            pairs.append((size, reference))
            size += 1
    within = _differences(pairs, size)
    count, outputs = len(cells.labels), sparse.identity(function.n_outputs)
    by_cell = sparse.identity(count)
    columns = [
        sparse.kron(by_cell, sparse.kron(column.T, outputs, "csc"), "csc") for column in within.T
    ]
    weights = sparse.hstack(columns, "csc")
    labels = pd.Index(names)
    if len(cells.labels.columns):
        levels = [
            np.repeat(names, count),
            *(np.tile(v, len(names)) for _, v in cells.labels.items()),
        ]
        labels = pd.MultiIndex.from_arrays(levels, names=["term", *cells.labels.columns])
    lines = _Lines(function.index(labels), weights, scale, min(scale, LOG))
    return _table(source, cells, lines, request)


def means_table(source: ParameterDraws, variables: Any, request: Request) -> pd.DataFrame:
    """The table of `BootstrapDetails.means`."""
    function = _mean_function(source)
    observed = Covariates(function.designs, {})
    given = variables if isinstance(variables, Mapping) else {}
    at = {}
    for name in _variable_names(observed, list(given) if given is variables else variables):
        if name in given:
            at[name] = given[name] if np.ndim(given[name]) else [given[name]]
        elif observed.is_factor(name) or not is_continuous(observed.table[name]):
            at[name] = observed.levels(name)
        else:
            raise OptionError(
                f"{name!r} is continuous, and has no levels. Give the values to set it to, as in "
                f"means({{{name!r}: [...]}})."
            )

    def vary(fixed: dict[Any, Any]) -> tuple[list[Array], list[Variation]]:
        change = Change.between(observed.matrices, Covariates(function.designs, fixed).matrices)
        return observed.matrices, [Variation(change, {})]

    with computing():
        cells = average_in_cells(source, function, vary, at, request, True)
    # Intervals stay within the range of the mean.
    scale = IDENTITY
    if function.family.unitless and not function.family.bounded:
        scale = LOGIT if _gives_probabilities(function) else LOG
    labels = pd.MultiIndex.from_frame(cells.labels)
    index = function.index(labels if labels.nlevels > 1 else labels.get_level_values(0))
    lines = _Lines(index, sparse.identity(len(index), format="csc"), scale, scale)
    return _table(source, cells, lines, request, means=True)


def _mean_function(source: ParameterDraws, differences: bool = False) -> MeanFunction:
    _ = source.sample  # This refuses a result whose data were removed.
    return MeanFunction.of(source.model, differences)


def _variable_names(covariates: Covariates, variables: Any) -> list[Hashable]:
    if variables is None:
        if not covariates.names:
            raise UnavailableError("The model has no covariates, and so no marginal effects.")
        return covariates.names
    names = list(variables) if np.ndim(variables) else [variables]
    if not names:
        raise OptionError(f"variables is empty. Choose from {listing(covariates.names, 40)}.")
    return [covariates.known(name, "variables") for name in dict.fromkeys(names)]


def _not_absorbed(
    model: Any, covariates: Covariates, names: list[Hashable], by_default: bool
) -> list[Hashable]:
    """The ``names`` without those that have a main effect among the model's fixed effects."""
    absorbed = []
    for name in names:
        values = covariates.observed[name]
        numbers = values if values.dtype.kind in "iufb" else pd.factorize(values)[0]
        if model.absorbs(np.asarray(numbers, dtype=float)):
            absorbed.append(name)
    if absorbed and (not by_default or absorbed == names):
        raise needs_dummies(f"The effect of {listing(absorbed)}, which the fixed effects absorb,")
    return [name for name in names if name not in absorbed]


def _gives_probabilities(function: MeanFunction) -> bool:
    return function.n_outputs > 1 or function.family.proportion


def _check_range(
    source: ParameterDraws, function: MeanFunction, cells: Cells, comparison: Contrast
) -> None:
    """Refuse a ratio if an average may be zero or negative, and odds if it is no probability."""
    if comparison == "difference":
        return
    endog, odds = source.model.endog[source.sample.rows], comparison == "odds_ratio"
    if odds and not (_gives_probabilities(function) or 0 <= endog.min() <= endog.max() <= 1):
        raise OptionError(
            "comparison='odds_ratio' needs a response between 0 and 1. Use comparison='ratio'."
        )
    if function.family.unitless and not function.family.bounded:
        return
    margins = _MARGIN * source.bse_at_points(cells.values)
    reach = np.vstack([cells.values, cells.estimate - margins, cells.estimate + margins])
    outside = cells.estimable & ((reach <= 0) | (odds & (reach >= 1))).any(axis=0)
    if outside.any():
        j = np.argmax(outside)
        raise OptionError(
            f"comparison={comparison!r} has no meaning here: an average prediction of "
            f"{cells.estimate[j]:.3g}, with a standard error of {margins[j] / _MARGIN:.2g}, can "
            f"be {'outside 0 to 1' if odds else 'zero or negative'}. Use comparison='difference', "
            "or a model whose link keeps the mean in range."
        )


def _differences(pairs: Sequence[tuple[int, int | None]], size: int) -> sparse.csc_matrix:
    """The matrix, (size, pairs), with 1 at each pair's first index and -1 at its second, if any."""
    matrix = sparse.dok_matrix((size, len(pairs)))
    for column, (first, second) in enumerate(pairs):
        matrix[first, column] = 1
        if second is not None:
            matrix[second, column] = -1
    return matrix.tocsc()


def _line_contrasts(labels: pd.Index, hypothesis: Hypothesis) -> tuple[pd.Index, sparse.spmatrix]:
    """The labels and the matrix of the contrasts "later line minus earlier line".

    "pairwise" takes every pair of lines, and "reference" compares each line with the first.
    """
    if len(labels) < 2:
        raise OptionError(
            f"hypothesis={hypothesis!r} compares the lines of the table, and it has only one. Add "
            "by, a list in at or more variables, or leave hypothesis out."
        )
    earlier = range(len(labels) if hypothesis == "pairwise" else 1)
    pairs = [(b, a) for a in earlier for b in range(a + 1, len(labels))]
    # What all the lines have in common is left out of their names.
    levels = map(labels.get_level_values, range(labels.nlevels))
    parts = [values for values in levels if values.nunique() > 1]
    names = [", ".join(str(values[j]) for values in parts) for j in range(len(labels))]
    index = pd.Index([f"({names[b]}) - ({names[a]})" for b, a in pairs])
    return index, _differences(pairs, len(labels))


def _estimates(
    source: ParameterDraws, cells: Cells, lines: _Lines, contrasts: sparse.spmatrix | None
) -> Estimates:
    """The `Estimates` of the ``lines`` on their scale, or of the ``contrasts`` between lines.

    Contrasts, (q, Q), are taken between the reported values, such as the ratios themselves.
    """
    points = to_scale(np.vstack([cells.estimate, cells.values]), lines.scale) @ lines.weights
    # A separated level's mean may be exactly 0 or 1, where the scale is infinitely steep.
    steepness = np.minimum(scale_derivative(cells.estimate, lines.scale), _MAX_DERIVATIVE)
    gradients = sparse.diags(steepness) @ lines.weights
    rounding = cells.rounding if lines.scale == IDENTITY else np.full(len(steepness), _LOG_ROUNDING)
    rounding = rounding @ abs(lines.weights)
    param_gradients = source.gradients_at_points(points[1:]) if cells.sampled else None
    if cells.sampled and param_gradients is None:
        param_gradients = source.regression.slopes(points[1:])
    between = sparse.identity(points.shape[1], format="csc")
    if contrasts is not None:
        points = from_scale(points, lines.reported_scale)
        slopes = 1 / np.minimum(scale_derivative(points[0], lines.reported_scale), _MAX_DERIVATIVE)
        between = sparse.diags(slopes) @ contrasts
        points, rounding = points @ contrasts, rounding @ abs(between)
    estimable = (1.0 * ~cells.estimable) @ abs(gradients) @ abs(between) == 0
    estimates = Estimates.at_points(source, points[0], points[1:], estimable)
    if param_gradients is not None:
        averages = list(appended_averages(source, cells, lines.weights, steepness))
        estimates = with_sampled_rows(source, estimates, averages, param_gradients, between)
    # The rounding bounds are conservative, so only a line whose estimate is zero within them may be
    # treated as constant. The delta method divides the rounding error by its small step.
    rounding = np.where(np.abs(estimates.estimate) <= rounding, rounding / DELTA_STEP, 0)
    return estimates.settled(settle(estimates.estimate, estimates.bse, rounding))


def _table(
    source: ParameterDraws, cells: Cells, lines: _Lines, request: Request, means: bool = False
) -> pd.DataFrame:
    """The columns of `Estimates.table`. ``means`` are tested against 0, and ratios against 1."""
    labels, reported_scale, contrasts = lines.labels, lines.reported_scale, None
    if request.hypothesis is not None:
        (labels, contrasts), reported_scale = _line_contrasts(labels, request.hypothesis), IDENTITY
    with computing():
        estimates = _estimates(source, cells, lines, contrasts)
    warn_of_single_clusters(source, estimates, labels)
    table = estimates.table(request.alpha, request.method, request.simultaneous).set_axis(labels)

    if reported_scale != IDENTITY:
        with computing():
            scaled = ["estimate", "lower", "upper"]
            table[scaled] = from_scale(table[scaled].to_numpy(), reported_scale)
            table["bse"] /= scale_derivative(table["estimate"].to_numpy(), reported_scale)
            if means:
                ratios = (table["estimate"] / table["bse"]).to_numpy()
                table["pvalue"] = wald_pvalues(ratios, estimates.freedom)

    reader = reader_of(source.model)
    call, notes = f"{'means' if means else 'margeff'}(weights=...)", estimates.notes(labels)
    if request.weights is None and (default := default_averaging(source)):
        notes.append(default.note)
    elif request.weights is None and np.ptp(reader.per_row("n_trials", 1)):
        notes.append(
            "The average over the rows is unweighted, although their numbers of trials differ. "
            f"For an average over the trials, pass those numbers to {call}."
        )
    elif request.weights is None and np.ptp(reader.weights()):
        notes.append(
            "The average over the rows is unweighted, although the model has weights. If they are "
            f"survey weights, pass them to {call} too."
        )
    return noted(table, notes)
