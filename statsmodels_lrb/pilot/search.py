"""Forward selection of the terms that a fit lacks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from ..arrays import Array, rounded, spans
from ..problem import Problem, Variable
from ..refit.newton import minimize
from . import candidates
from .basis import Basis, Term
from .formula import variable_code
from .growing import Evidence, GrowingFit

#: The chance, for each kind of term, of adding one to a correct model.
LEVEL = 0.01
#: Once the model is known to be wrong, and if rows are plentiful, weaker evidence will do.
_LEVEL_LATER = 0.05
#: Each added column needs this many informative rows, over and above `_LEAST_ROWS` in all.
_ROWS_PER_COLUMN = 8
_LEAST_ROWS = 20
_MOST_COLUMNS = 240
_MOST_ROUNDS = 40
#: Terms are chosen on about this many rows. What is too faint to show there is too faint to
#: move a standard error.
SAMPLE = 6000

INDEX = "linear predictor"


def informative_rows(problem: Problem) -> int:
    """All rows, or twice those that differ from the commonest response if that is fewer."""
    y = problem.endog
    commonest = max(np.count_nonzero(y == y.min()), np.count_nonzero(y == y.max()))
    return min(len(y), 2 * (len(y) - int(commonest)))


@dataclass(frozen=True)
class _Found:
    name: str
    columns: Array
    evidence: Evidence
    #: None for the second-order terms taken together.
    term: Term | None


class Search:
    """Grows ``fit`` one term at a time.

    Parameters
    ----------
    informative : int
        The number of rows that carry information: for rare events, about the events.
    curves_only : int, optional
        For a variance: try no products, and this many functions of each variable. Weaker
        evidence will do, since a needless term adds only noise and a missing one adds bias.
    """

    def __init__(
        self, fit: GrowingFit, variables: list[Variable], informative: int, curves_only: int = 0
    ) -> None:
        self.full, self.curves_only, family = fit, curves_only, fit.objective.family
        self.rows, self.fit = _sample(fit, informative)
        informative = informative * len(self.fit.endog) // len(fit.endog)
        self.plentiful = informative >= 500
        spare = informative - _LEAST_ROWS - fit.objective.rank
        self.room = min(_MOST_COLUMNS, spare // _ROWS_PER_COLUMN) // family.n_predictors
        #: The name of the latest, and so the richest, term in each set of variables.
        self.names: dict[object, str] = {}
        self.effects: list[_Found] = []
        self.refused: set[str] = set()
        self.wrong = False
        self.firm = 0.25 if curves_only else 0.5
        self.tame = not (fit.objective.family.linear or curves_only)
        self.variables = variables
        self.bases = self._bases(variables) if self.room > 0 else []
        self.derived: list[Basis] = []
        # The predictors of unordered classes depend on which class comes first.
        if (
            len(self.bases) > 1
            and not curves_only
            and (family.quantitative or not fit.objective.splits)
        ):
            index = fit.predictor[0][0, 0] - fit.objective.offset
            self.derived = self._bases([Variable(INDEX, rounded(index, 2.0**8 * index.std()))])

    def _bases(self, variables: list[Variable], powers: bool = False) -> list[Basis]:
        most = 3 if powers else self.curves_only or candidates.CURVES[-1]
        varying = [v for v in variables if np.ptp(v.values) > 1e-12 * np.abs(v.values).max()]
        tame = self.tame and not powers
        return [basis for v in varying if len(basis := Basis(v, self.rows, most, tame))]

    @cached_property
    def _powers(self) -> list[Basis]:
        """Squares and cubes that go on growing in the tails, where tame functions stop."""
        return self._bases([v for v in self.variables if not v.factor], powers=True)

    def run(self) -> tuple[GrowingFit, list[str]]:
        """The richer fit, on all the rows, and the names of its terms."""
        for _ in range(_MOST_ROUNDS):
            # Residuals of an exact fit are rounding error, in which patterns mean nothing.
            if self.room <= 0 or not self.bases or not self.fit.dispersion > 1e-200:
                break
            # Terms in the user's own variables come first: they say best what is wrong.
            found = self._best(self._plain()) or self._best(self._deep()) or self._diffuse()
            if found is None:
                break
            if not self.wrong:
                self.wrong = True
                if found.evidence.gain <= 0 and found.term and found.term.bases[0].name == INDEX:
                    # That shows the model to be wrong but not how; fainter terms may now say.
                    found = self._best(self._plain(index=False)) or found
            self._add(found)
        if not self.names:
            return self.full, []
        fit = self.fit if isinstance(self.rows, slice) else self._on_all_rows()
        return (fit, list(dict.fromkeys(self.names.values()))) if fit else (self.full, [])

    @property
    def _level(self) -> float:
        return _LEVEL_LATER if self.curves_only or (self.wrong and self.plentiful) else LEVEL

    def _plain(self, index: bool = True) -> Iterator[tuple[Iterator[Term], int]]:
        """Candidates, each kind with the number of tests that share its level."""
        singles = self.bases + [basis for basis in self.derived if index and basis.name == INDEX]
        yield candidates.curves(singles, self._most), len(singles)
        if self.wrong and self.tame:
            yield candidates.curves(self._powers, self._most), len(singles)
        if not self.curves_only:
            pairs = candidates.products(self.fit, self.bases, self._most, 6 if self.wrong else 0)
            yield pairs, comb(len(self.bases), 2)

    def _deep(self) -> Iterator[tuple[Iterator[Term], int]]:
        if self.curves_only:
            return
        d, everything = len(self.bases), self.bases + self.derived
        yield candidates.triples(self.fit, self.bases, self._most), 2 * comb(d, 3)
        if self.names and self.derived:
            tests = 4 * len(self.derived) * len(everything)
            yield candidates.curves(self.derived, self._most), tests
            yield candidates.products(self.fit, everything, self._most, 0, d), tests

    @property
    def _most(self) -> int:
        return min(self.room, _MOST_COLUMNS // 2)

    def _best(self, kinds: Iterator[tuple[Iterator[Term], int]]) -> _Found | None:
        best = None
        for terms, tests in kinds:
            for term in terms:
                columns = term.columns()
                evidence = self.fit.test(columns, term.stops, self._level / tests, self.firm)
                if evidence is not None and term.bases[0].name == INDEX:
                    # A wrong link is the vaguer diagnosis, so it has to be clearly the better.
                    evidence = replace(evidence, gain=evidence.gain - 0.4 * abs(evidence.gain))
                if evidence is not None and (best is None or evidence.gain > best.evidence.gain):
                    chosen = term.select(evidence.columns)
                    if chosen.name not in self.refused:
                        best = _Found(chosen.name, columns[evidence.columns], evidence, chosen)
        return best

    def _diffuse(self) -> _Found | None:
        name = "all second-order terms"
        columns = None if self.curves_only else candidates.second_order(self.bases)
        if columns is None or len(columns) > self.room or name in self.refused:
            return None
        evidence = self.fit.test(columns, np.array([len(columns)]), LEVEL)
        return _Found(name, columns[evidence.columns], evidence, None) if evidence else None

    def _add(self, found: _Found) -> None:
        wider = self.fit.extended(found.columns)
        if wider is None:
            self.refused.add(found.name)
            return
        self.room -= -((self.fit.objective.rank - wider.objective.rank) // len(wider.scores))
        self.fit = wider
        self.names[frozenset(found.term.bases) if found.term else None] = found.name
        self.effects.append(found)
        term = found.term
        # A product may itself vary with a further variable.
        if term is None or wider.objective.splits:
            return
        if len(term.bases) == 2 and all(b in self.bases for b in term.bases):
            effect = term.combine(found.evidence.coefficients)
            self.derived += self._bases(
                [Variable(f"({found.name})", rounded(effect, 2.0**8 * effect.std()))]
            )

    def _on_all_rows(self) -> GrowingFit | None:
        """Each term keeps the shape it has in the sample, and gets one coefficient afresh."""
        sample = self.fit.objective
        columns = np.vstack([found.columns for found in self.effects])
        own = self.full.objective.design[self.rows]
        known = np.column_stack([columns.T, own, np.ones(len(own))])
        target = self.fit.predictor[0][:, 0].copy()
        target[0] -= sample.offset
        shapes = np.linalg.lstsq(known, target.T, rcond=1e-9)[0]
        effects, used = [], 0
        for found in self.effects:
            shape = shapes[used : used + len(found.columns)]
            used += len(shape)
            if found.term is not None:
                effects.append(found.term.combine(shape.T))
                continue
            parts = [
                shape.T @ self._second_order(rows)[found.evidence.columns]
                for rows in spans(len(self.full.endog), 1, 4096)
            ]
            effects.append(np.hstack(parts))
        return self.full.extended(np.vstack(effects))

    def formula_terms(self, variables: list[Variable]) -> list[str]:
        """The terms found in ``variables``, as formula code."""
        codes = {variable.name: variable_code(variable.name) for variable in variables}
        terms = []
        for found in {
            frozenset(f.term.bases) if f.term else None: f for f in self.effects
        }.values():
            if found.term is not None:
                terms += found.term.code(codes)
                continue
            numbers = [code for b in self.bases if not b.factor and (code := codes.get(b.name))]
            terms += [f"I({x}**2)" for x in numbers] + list(map(":".join, combinations(numbers, 2)))
        return list(dict.fromkeys(terms))

    def _second_order(self, rows: slice) -> Array:
        columns = candidates.second_order(self.bases, rows)
        assert columns is not None
        return columns


def _sample(fit: GrowingFit, informative: int) -> tuple[Array | slice, GrowingFit]:
    """Rows spread through the data, with those of most leverage, and the fit to them."""
    objective, n = fit.objective, len(fit.endog)
    size = max(SAMPLE, 30 * objective.rank, min(1000 * n // max(informative, 1), 100_000))
    if n <= 1.25 * size:
        return slice(None), fit
    leverage = np.einsum("ij,ij->i", objective.design, objective.design)
    # Steps of the golden ratio fall in with no period that the rows may have.
    spread = (np.arange(size) * 0.6180339887498949 % 1 * n).astype(np.intp)
    rows = np.union1d(spread, np.flatnonzero(leverage > np.partition(leverage, n - 200)[n - 200]))
    part = objective.take(rows)
    found = minimize(part, fit.theta, fit.endog[None, rows], tolerance=1e-3)
    theta = found.theta[0] if found.converged[0] else fit.theta
    members = None if fit.members is None else fit.members[:, rows]
    return rows, replace(fit, objective=part, theta=theta, endog=fit.endog[rows], members=members)
