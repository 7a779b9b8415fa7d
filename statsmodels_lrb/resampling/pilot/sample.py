"""Run the search for terms. On large data it uses a subsample, and is then applied to all rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils import progress
from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence, rounded, spans
from statsmodels_lrb._utils.threads import thread_map
from statsmodels_lrb.equations.design import ALL, Rows

from .basis import Basis
from .growing import GrowingFit
from .search import Candidates, Search, column_budget
from .terms import Term
from .working import WorkingModel

#: The subsample holds `_SHARE` of the rows, and between `SAMPLE` and `_USUAL_MAX`. A term too weak
#: to show there is too weak to move a standard error, but q columns estimated on m rows add about q
#: / m to a variance.
SAMPLE, _USUAL_MAX, _SHARE = 6000, 16_000, 0.04
#: The subsample is enlarged to hold this many rows for each dense column and for each level of a
#: sparse factor. It is also enlarged, up to `_LARGEST` rows, to hold `_INFORMATIVE` informative
#: rows.
_ROWS_PER_COLUMN, _ROWS_PER_LEVEL = 30, 8
_INFORMATIVE, _LARGEST = 1000, 100_000
#: Data of less than this many times the subsample's size are used whole, which is as quick.
_WORTH_SAMPLING = 1.25
#: With dependent rows every added column is computed on all the rows. Those columns may hold
#: `_MAX_ELEMENTS` numbers in all, but `_MIN_COLUMNS` columns are always allowed.
_MAX_ELEMENTS, _MIN_COLUMNS = 20_000_000, 16
#: Terms are evaluated on this many rows at a time.
_CHUNK = 8192


@progress.stage("Pilot", None, "test")
def grow(
    fit: GrowingFit,
    informative: int,
    make_candidates: Callable[[Rows, int], Candidates],
    leverage: Array | None = None,
) -> tuple[GrowingFit, list[Term]]:
    """``fit`` with the terms that a search finds, and those terms.

    ``make_candidates`` is given the rows of the search, and how many of them are informative. A
    subsample includes the rows of highest ``leverage``. By default those are the rows farthest out
    in the dense columns, whatever their weights, since a curve would extrapolate to them.
    """
    rows = _sample_rows(fit, informative, leverage)
    start = fit if isinstance(rows, slice) else fit.take(rows)
    informative = informative * len(start.endog) // len(fit.endog)
    budget = column_budget(start, informative)
    if not fit.dependence.independent:
        budget = min(budget, max(_MAX_ELEMENTS // len(fit.endog), _MIN_COLUMNS))
    if budget <= 0:
        return fit, []
    search = Search(start, make_candidates(rows, informative), budget)
    grown = search.run()
    if grown is None:
        return fit, []
    terms = search.main_terms()
    clustered = any(way.has_independent_units for way in fit.dependence.ways)
    if start is fit and (fit.dependence.independent or not clustered):
        return grown, terms
    if not fit.dependence.independent:
        # Leaving a cluster out of the pilot requires each column to have its own coefficient.
        terms = _confirmed(start, terms)
        if not terms:
            return fit, []
        every = np.eye(sum(term.stops[-1] for term in terms))
        wider = fit.extended(_evaluate_terms(terms, every, len(fit.endog)))
        return (fit, []) if wider is None else (wider, terms)
    # The sum of the terms enters as one column for each predictor, so the work on all the rows
    # does not grow with their number.
    entered = [entry.new for entry in search.entries]
    wider = fit.extended(
        _evaluate_terms(entered, grown.coefficients()[grown.added], len(fit.endog))
    )
    if wider is None:
        return fit, []
    inherited = np.zeros(len(fit.endog))
    inherited[rows] = np.clip(grown.leverage - start.leverage, 0, 1)
    return replace(wider, inherited=inherited), terms


def _confirmed(start: GrowingFit, terms: list[Term]) -> list[Term]:
    """The ``terms`` that a robust score test confirms, each given those kept before it."""
    kept: list[Term] = []
    model = WorkingModel(start)
    for term in terms:
        if model.sandwich_p_value(term.columns()) < tuning.MEAN_LEVEL:
            wider = start.extended(np.vstack([each.columns() for each in (*kept, term)]))
            if wider is not None:
                kept, model = [*kept, term], WorkingModel(wider)
    return kept


def _sample_rows(fit: GrowingFit, informative: int, leverage: Array | None) -> Rows:
    """The rows of the search: all of them, or an even subsample and the high-leverage rows."""
    n, factor = len(fit.endog), fit.objective.factor
    dense = fit.objective.design if factor is None else factor.others
    n_levels = fit.objective.n_levels + fit.objective.n_effects
    effects = fit.objective.effects
    # Among very many fixed effects a row would mostly be alone in its level, so levels stay whole.
    whole_levels = effects is not None and _ROWS_PER_LEVEL * n_levels > _USUAL_MAX
    size = max(
        SAMPLE,
        min(int(_SHARE * n), _USUAL_MAX),
        _ROWS_PER_COLUMN * dense.shape[1] + (0 if whole_levels else _ROWS_PER_LEVEL * n_levels),
        min(_INFORMATIVE * n // max(informative, 1), _LARGEST),
    )
    if n <= _WORTH_SAMPLING * size:
        return ALL
    # Rounded, so that equal rows are in or out together on any CPU.
    norms = np.einsum("ij,ij->i", dense, dense) if leverage is None else n * leverage
    norms = rounded(norms, 2.0**16)
    far = np.flatnonzero(
        norms > np.partition(norms, n - tuning.HIGH_LEVERAGE_ROWS)[n - tuning.HIGH_LEVERAGE_ROWS]
    )
    if effects is not None and whole_levels:
        codes = effects.factors[0]
        taken = golden_ratio_sequence(codes.max() + 1) < size / n
        taken[codes[far]] = True
        return np.flatnonzero(taken[codes])
    return np.union1d((golden_ratio_sequence(size) * n).astype(np.intp), far)


def _evaluate_terms(terms: list[Term], coefficients: Array, n: int) -> Array:
    """The terms' columns times ``coefficients``, (L, columns), on all the rows, (L, n)."""
    counts: dict[Basis, int] = {}
    for term in terms:
        for basis, count in zip(term.bases, term.counts, strict=True):
            counts[basis] = max(count, counts.get(basis, 0))
    parts = np.split(coefficients, np.cumsum([term.stops[-1] for term in terms])[:-1], axis=1)

    def total(rows: slice) -> Array:
        progress.advance(0)
        functions = {basis: basis.at(rows, count) for basis, count in counts.items()}
        return reduce(np.add, (t.combine(c, functions) for t, c in zip(terms, parts, strict=True)))

    return np.hstack(thread_map(total, list(spans(n, 1, _CHUNK))))
