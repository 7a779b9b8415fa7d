"""A likelihood model as plain arrays: all that the solvers and the bootstrap see of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array, lexical_order
from statsmodels_lrb.dependence.sample import Sample, Variable

from .families.base import Family
from .families.support import Support


class Absorbed(NamedTuple):
    """A model's fixed effects, and a sentence on them for the summary."""

    #: Each factor's codes, (n,), and what the effects add to each row's linear predictor, (n,).
    factors: list[Array]
    fitted: Array
    #: The covariates less their fit by the effects, (n, p), under the rows' information.
    within: Array
    #: Their names among the variables, and the rank of their dummies.
    names: list[str]
    rank: int
    note: str

    def take(self, rows: Array) -> Absorbed:
        """The same for all the rows, in another order or repeated."""
        factors, within = [codes[rows] for codes in self.factors], self.within.take(rows, axis=0)
        return self._replace(factors=factors, fitted=self.fitted[rows], within=within)


@dataclass(frozen=True)
class Problem(Sample):
    """A sample with its likelihood, so that responses can be regenerated and refitted."""

    family: Family
    support: Support
    endog: Array
    exog: Array
    offset: Array
    weights: Array
    #: The linear predictor, from 0, that each column of ``exog`` belongs to; None if all to one.
    predictor_of: Array | None = None
    #: The matrix P, (p, p), if the loss has the penalty b'P b / 2 on the coefficients b.
    penalty: Array | None = None
    #: Under linear constraints, an orthonormal basis, (p, d), of the changes that they allow.
    free: Array | None = None
    absorbed: Absorbed | None = None
    #: Columns given by the options: distance variables, strata codes, pilot terms.
    neighbor_variables: list[Variable] | None = None
    strata: Array | None = None
    pilot_columns: Array | None = None
    pilot_names: tuple[str, ...] = ()
    #: statsmodels' own fit, ``(endog, exog, offset, weights, start) -> params``, where the
    #: family or link is the user's.
    fallback: Callable[[Array, Array, Array, Array, Array], Array] | None = None
    #: Whether rows, and each row's donors, are put in a canonical order. They are not when a
    #: result saved in format 1 or 2 is replayed, since its replicates were drawn without one.
    canonical: bool = False
    #: Whether neighbours in large data are found as they were for results of formats up to 6.
    until_format_6: bool = False

    @property
    def columns(self) -> list[Array | slice]:
        """Each linear predictor's columns of ``exog``. The offset belongs to the first."""
        if self.predictor_of is None:
            return [slice(self.exog.shape[1])]
        return [np.flatnonzero(self.predictor_of == a) for a in range(self.family.n_predictors)]

    @property
    def has_effects(self) -> bool:
        return self.absorbed is not None

    @property
    def n_effects(self) -> int:
        """The degrees of freedom that fixed effects take."""
        return 0 if self.absorbed is None else self.absorbed.rank

    @property
    def constrained_part(self) -> Array:
        """The part of the coefficients, (p,), that the constraints fix."""
        given = self.params[: self.exog.shape[1]]
        return 0 * given if self.free is None else given - self.free @ (self.free.T @ given)

    def predictor(self, params: Array) -> tuple[Array, Array]:
        """The linear predictors, (L, 1, n), and extra parameters, (1, m), at ``params``."""
        eta = np.stack([self.exog[:, at] @ params[at] for at in self.columns])
        eta[0] += self.offset if self.absorbed is None else self.offset + self.absorbed.fitted
        return eta[:, None], self.family.from_reported(params[self.exog.shape[1] :])[None]

    def sorted_as(self, order: Array) -> Problem:
        """The same model with its rows in their `canonical_order`, ``order``."""
        return replace(self.take(order), canonical=True)

    def take(self, rows: Array) -> Problem:
        """The same model on some of the rows."""
        distance = self.neighbor_variables
        return replace(
            self,
            support=self.support.take(rows),
            endog=self.endog[rows],
            exog=self.exog.take(rows, axis=0),
            offset=self.offset[rows],
            weights=self.weights[rows],
            rows=self.rows[rows],
            absorbed=None if self.absorbed is None else self.absorbed.take(rows),
            variables=[variable.take(rows) for variable in self.variables],
            neighbor_variables=None if distance is None else [v.take(rows) for v in distance],
            strata=None if self.strata is None else self.strata[rows],
            dependence=self.dependence.take(rows),
            pilot_columns=None if self.pilot_columns is None else self.pilot_columns[rows],
        )


def canonical_order(*problems: Problem) -> Array:
    """An order for the shared rows of ``problems`` that depends only on the rows' values.

    Random numbers, subsamples and evenly spaced quantiles are all assigned by position. In this
    order each row gets the same ones however the data were sorted. The response is the first sort
    key. The design is the last, since its columns depend on how the formula is written, and their
    last bits on the order of a sum. Rows that tie on every key are interchangeable.
    """
    keys = [problems[0].endog]
    for problem in problems:
        keys += [v.values for v in (*problem.variables, *(problem.neighbor_variables or ()))]
        keys += [problem.weights, problem.offset]
        given = problem.support.steps, problem.strata, problem.dependence.labels
        keys += [values for values in given if values is not None]
    for problem in problems:
        keys += list(problem.exog.T)
        keys += [] if problem.pilot_columns is None else list(problem.pilot_columns.T)
    return lexical_order(keys, problems[0].n)
