"""Nested sets of functions of one variable, and their products."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array, spans
from ..problem import Variable
from .formula import functions_code, product_code

#: Levels rarer than this are lumped together, and only so many of the commonest are kept.
_RARE_LEVEL = 4
_MOST_LEVELS = 60
_OUTERMOST = 20


class Basis:
    """Functions of a variable, orthonormal on the rows ``sample`` and simplest first.

    A number gets its first three powers, then cosines of rising frequency on a scale halfway
    between its ranks and its values. A factor gets its levels. With ``tame``, all but the first
    function are constant over the outermost rows: under a link, a curve that swings where data
    are sparse would give those rows an enormous variance.
    """

    def __init__(self, variable: Variable, sample: Array | slice, most: int, tame: bool) -> None:
        self.name, self.factor = variable.name, variable.factor
        self.values = variable.values
        values = self.values[sample]
        if self.factor:
            counts = np.bincount(values)
            common = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
            self.levels = common[counts[common] >= _RARE_LEVEL]
            self.size = len(self.levels)
        else:
            ordered = np.sort(values)
            self.centre, self.unit = values.mean(), values.std() or 1.0
            self.size = min(most, int(np.count_nonzero(np.diff(ordered))))
            ranks = np.linspace(0, 1, 17)
            if tame and self.size == most and len(ordered) > 5 * _OUTERMOST:
                ordered = ordered[_OUTERMOST:-_OUTERMOST]
            knots = ordered[np.rint(ranks * (len(ordered) - 1)).astype(int)]
            self.knots, group = np.unique(knots, return_inverse=True)
            ranks = np.bincount(group, ranks) / np.bincount(group)
            self.angles = np.pi * (ranks + (self.knots - knots[0]) / (np.ptp(knots) or 1.0)) / 2
        raw = self._raw(values)
        gram = raw @ raw.T / len(values)
        gram += np.diag(1e-12 * np.diag(gram) + 1e-300)
        lower = np.linalg.cholesky(gram)
        # The constant is dropped, with whatever the earlier functions already span.
        kept = np.flatnonzero(np.diag(lower) ** 2 > 1e-8 * np.diag(gram) + 1e-200)
        inverse = np.linalg.inv(np.linalg.cholesky(gram[np.ix_(kept, kept)]))
        self.mix = np.zeros((len(kept) - 1, len(raw)))
        self.mix[:, kept] = inverse[1:]
        self.sample = self.mix @ raw

    def _raw(self, values: Array) -> Array:
        raw = np.ones((self.size + 1, len(values)))
        if self.factor:
            raw[1:] = values == self.levels[:, None]
            return raw
        raw[1:2] = (values - self.centre) / self.unit
        scores = (np.clip(values, self.knots[0], self.knots[-1]) - self.centre) / self.unit
        for power in range(2, min(self.size, 3) + 1):
            raw[power] = scores * (scores if power == 2 else raw[2])
        if self.size > 3:
            raw[4] = np.cos(np.interp(values, self.knots, self.angles))
            twice = 2 * raw[4]
            for j in range(5, self.size + 1):
                np.multiply(twice, raw[j - 1], out=raw[j])
                raw[j] -= raw[j - 2] if j > 5 else 1
        return raw

    def __len__(self) -> int:
        return len(self.mix)

    def at(self, rows: slice) -> Array:
        return self.mix @ self._raw(self.values[rows])


@dataclass(frozen=True)
class Term:
    """Products of basis functions: column j multiplies function ``index[j, i]`` of each basis i.

    It may be cut after any number of columns in ``stops``.
    """

    bases: tuple[Basis, ...]
    index: Array
    stops: Array

    @classmethod
    def of(cls, bases: tuple[Basis, ...], degrees: list[tuple[int, ...]], most: int) -> Term:
        """All products up to each of the nested ``degrees``; a factor always comes whole."""
        limits = np.array(
            [
                [len(b) if b.factor else min(len(b), d) for b, d in zip(bases, row, strict=True)]
                for row in degrees
            ]
        )
        stops = limits.prod(axis=1)
        limits = limits[: max(1, int(np.sum(stops <= most)))]
        index = np.indices(limits[-1]).reshape(len(bases), -1).T
        level = (index[:, None, :] >= limits).any(axis=2).sum(axis=1)
        order = np.argsort(level, kind="stable")[:most]
        return cls(bases, index[order], np.unique(np.minimum(stops[: len(limits)], most)))

    def select(self, columns: Array) -> Term:
        return Term(self.bases, self.index[columns], np.array([len(columns)]))

    def columns(self, rows: slice | None = None) -> Array:
        """The term's columns, (q, rows), on the sample or on the given rows of all the data."""
        product = None
        for basis, index in zip(self.bases, self.index.T, strict=True):
            values = (basis.sample if rows is None else basis.at(rows))[index]
            product = values if product is None else np.multiply(product, values, out=product)
        assert product is not None
        return product

    def combine(self, coefficients: Array) -> Array:
        """One combination of the columns, on all the data."""
        parts = spans(len(self.bases[0].values), 1, 8192)
        return np.hstack([coefficients @ self.columns(rows) for rows in parts])

    def code(self, codes: dict[str, str | None]) -> list[str]:
        """Formula terms that span it, given the variables' ``codes``; none if one has no code."""
        sides = []
        for basis, count in zip(self.bases, self.index.max(axis=0) + 1, strict=True):
            code = codes.get(basis.name)
            sides.append(functions_code(code, basis.factor, count) if code else [])
        return product_code(sides)

    @property
    def name(self) -> str:
        """Such as ``x^2``, ``g:x`` or ``s(x):z``, where ``s`` is a smooth function."""
        words = []
        for basis, degree in zip(self.bases, self.index.max(axis=0) + 1, strict=True):
            if basis.factor or degree == 1:
                words.append(basis.name)
            else:
                words.append(f"{basis.name}^{degree}" if degree <= 3 else f"s({basis.name})")
        return ":".join(words)


def whitened(gram: Array, scores: Array, floor: Array) -> tuple[Array, Array, Array]:
    """Scores made independent one after another: they, the Cholesky factor, and the live ones."""
    lower = np.linalg.cholesky(gram + np.diag(floor))
    independent = solve_triangular(lower, scores, lower=True, check_finite=False)
    return independent, lower, np.diag(lower) ** 2 > 100 * floor
