"""The terms that can be added to a pilot, with their names and their formula code.

A term is a curve in one variable, or an interaction of several. Its code is valid in both patsy and
formulaic.
"""

from __future__ import annotations

import ast
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product
from math import prod
from operator import imul

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .basis import POWERS, Basis

#: The number of rows from which a term's columns are made one at a time.
_LONG_COLUMN = 2000


@dataclass(frozen=True, eq=False)
class Term:
    """Products of basis functions: column j multiplies function ``index[i, j]`` of each basis i.

    A term is tested in nested *versions*, such as a square and then a cubic. Version v consists of
    the first ``stops[v]`` columns.
    """

    bases: tuple[Basis, ...]
    index: Array
    stops: tuple[int, ...]

    @classmethod
    def of(cls, bases: tuple[Basis, ...], degrees: tuple[tuple[int, ...], ...], width: int) -> Term:
        """The term with a version for each of the nested ``degrees``, of at most ``width`` columns.

        A degree is the number of functions taken from a basis. A factor always gives all of its
        own.
        """
        sizes = tuple([(len(basis.mix), basis.variable.factor) for basis in bases])
        return cls(bases, *_nested_products(sizes, degrees, width))

    def select(self, columns: Array) -> Term:
        return Term(self.bases, self.index[:, columns], (len(columns),))

    def columns(self) -> Array:
        """The term's columns on the sample, (q, rows)."""
        if len(self.bases) == 1 or self.bases[0].sample.shape[1] < _LONG_COLUMN:
            samples = (
                b.sample.take(i, axis=0) for b, i in zip(self.bases, self.index, strict=True)
            )
            return reduce(imul, samples)
        # Long columns are multiplied one by one, which keeps their factors in the cache.
        first, second, *others = (basis.sample for basis in self.bases)
        columns = np.empty((self.index.shape[1], first.shape[1]))
        for column, (a, b, *rest) in zip(columns, self.index.T.tolist(), strict=True):
            np.multiply(first[a], second[b], out=column)
            for sample, c in zip(others, rest, strict=True):
                column *= sample[c]
        return columns

    @property
    def key(self) -> Hashable:
        """A key that is equal for terms with the same columns."""
        return self.bases, self.index.tobytes()

    @property
    def column_keys(self) -> list[Hashable]:
        """A key for each column, which is equal for the same column of two terms."""
        return [(self.bases, *functions) for functions in self.index.T.tolist()]

    @property
    def counts(self) -> list[int]:
        """The number of functions that the term uses from each basis."""
        return (self.index.max(axis=1) + 1).tolist()

    def combine(self, coefficients: Array, functions: dict[Basis, Array]) -> Array:
        """``coefficients``, (L, q), times the columns, given the bases' ``functions``."""
        counts = self.counts
        table = np.zeros((len(coefficients), *counts))
        table[(slice(None), *self.index)] = coefficients
        sides = [functions[basis][:count] for basis, count in zip(self.bases, counts, strict=True)]
        total = table @ sides.pop()
        while sides:
            total = np.einsum("...ji,ji->...i", total, sides.pop())
        return total

    def code(self, codes: dict[str, str | None]) -> list[str]:
        """Formula terms that span this term, given the variables' formula ``codes``.

        The list is empty if a variable has no code.
        """
        sides = []
        for basis, count in zip(self.bases, self.counts, strict=True):
            code = codes.get(basis.variable.name)
            sides.append(_functions_code(code, basis.variable.factor, count) if code else [])
        return _product_code(sides)

    @property
    def name(self) -> str:
        """The term's label, such as ``x^2``, ``g:x`` or ``s(x):z``; ``s`` is a smooth function."""
        words = []
        for basis, count in zip(self.bases, self.counts, strict=True):
            name = basis.variable.name
            if basis.variable.factor or count == 1:
                words.append(name)
            else:
                words.append(f"{name}^{count}" if count <= POWERS else f"s({name})")
        return ":".join(words)

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(basis.variable.name for basis in self.bases)


@lru_cache(maxsize=1024)
def _nested_products(
    sizes: tuple[tuple[int, bool], ...], degrees: tuple[tuple[int, ...], ...], width: int
) -> tuple[Array, tuple[int, ...]]:
    """`Term.index` and `Term.stops`, from each basis's size and whether it is a factor's."""
    versions = [
        [size if factor else min(size, d) for (size, factor), d in zip(sizes, row, strict=True)]
        for row in degrees
    ]
    counts = [row for row in versions if prod(row) <= width] or [versions[0]]
    index = np.indices(counts[-1]).reshape(len(counts[0]), -1)
    first_version = (index >= np.array(counts)[:, :, None]).any(axis=1).sum(axis=0)
    stops = sorted({min(prod(row), width) for row in counts})
    return index[:, np.argsort(first_version, kind="stable")[:width]], tuple(stops)


def richest(terms: list[Term]) -> list[Term]:
    """For each set of variables, in order of entry, the term that uses most functions of them."""
    best: dict[frozenset[str], Term] = {}
    for term in terms:
        if term.variables not in best or prod(term.counts) > prod(best[term.variables].counts):
            best[term.variables] = term
    return list(best.values())


def variable_code(name: str) -> str | None:
    """The formula code for the variable ``name``, quoted with ``Q`` if it needs that.

    Returns None for one column of a basis, such as ``bs(x, df=4)[0]``, which has no code.
    """
    try:
        node = ast.parse(name, mode="eval").body
    except (SyntaxError, ValueError):
        node = None
    if isinstance(node, ast.Call) or (isinstance(node, ast.Name) and node.id == name):
        return name
    return None if "[" in name and "(" in name else f"Q({name!r})"


def _functions_code(code: str, factor: bool, count: int) -> list[str]:
    """The terms that span the first ``count`` functions of the variable ``code``."""
    if factor:
        return [code if code.startswith("C(") else f"C({code})"]
    if count > POWERS:
        return [f"bs({code}, df={count})"]
    return [code, *(f"I({code}**{power})" for power in range(2, count + 1))]


def _product_code(sides: list[list[str]]) -> list[str]:
    """Every product of one term from each of ``sides``."""
    return [":".join(parts) for parts in product(*sides)]
