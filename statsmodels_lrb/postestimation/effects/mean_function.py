"""A model's predictions for many parameter vectors at once.

Shapes: B vectors of k parameters, n rows, L linear predictors, and the family's outputs, which are
the mean or each class's probability. ``null``, (k, d), is a basis of the directions in which the
parameters are not identified.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.models.absorbed.base import needs_dummies
from statsmodels_lrb.models.supported import reader_of

from .design import Design
from .further_designs import read_designs

#: The finite-difference step in a linear predictor. It is relative if the predictor has units.
_STEP = 1e-5
#: A row is estimable if less than this share of it lies along an unidentified direction.
_ESTIMABLE = 1e-7
#: A prediction is insensitive if a unit step of the predictors moves its logarithm less than this.
_INSENSITIVE = 1e-2


@dataclass(frozen=True)
class MeanFunction:
    """The model's family and designs. ``classes`` labels the outputs, if there are several."""

    family: Family
    designs: list[Design]
    classes: list[Any] | None

    @classmethod
    def of(cls, model: Any, differences: bool = False) -> MeanFunction:
        """With ``differences`` only those of predictions are wanted, for the same rows."""
        reader = reader_of(model)
        # After remove_data() any response serves, since predictions do not depend on it.
        family = reader.family(np.zeros(1) if model.endog is None else model.endog)
        if reader.absorbs and not (differences and family.linear):
            raise needs_dummies("A prediction, or an effect that depends on one,")
        return cls(family, read_designs(model), reader.classes())

    @property
    def n_outputs(self) -> int:
        return 1 if self.classes is None else len(self.classes)

    def predictors(
        self, params: Array, matrices: Sequence[Array], columns: Sequence[Array] | None = None
    ) -> Array:
        """X beta, (L, B, n), for each design's matrix, or for some ``columns`` of each."""
        eta = np.zeros((self.family.n_predictors, len(params), len(matrices[0])))
        for d, (design, matrix) in enumerate(zip(self.designs, matrices, strict=True)):
            for a, at in design.coefficients.items():
                beta = params[:, at] if columns is None else params[:, at][:, columns[d]]
                eta[a] += beta @ matrix.T
        return eta

    def row_changes(
        self, steps: Array, matrices: Sequence[Array], columns: Sequence[Array] | None = None
    ) -> Array:
        """`predictors`, (L, 1, n), when each row has its own vector of ``steps``, (n, k)."""
        eta = np.zeros((self.family.n_predictors, 1, len(steps)))
        for d, (design, matrix) in enumerate(zip(self.designs, matrices, strict=True)):
            for a, at in design.coefficients.items():
                beta = steps[:, at] if columns is None else steps[:, at][:, columns[d]]
                eta[a, 0] += np.einsum("ij,ij->i", beta, matrix)
        return eta

    def extras(self, params: Array) -> Array:
        """The family's extra parameters, (B, m), such as cutpoints, in its own parametrisation."""
        reported = params[:, params.shape[1] - self.family.n_extra :]
        if not reported.size:
            return reported
        return np.array([self.family.from_reported(row) for row in reported])

    def slopes(self, eta: Array, extra: Array) -> Array:
        """The predictions' derivatives in each linear predictor, (L, outputs, B, n)."""
        slopes = []
        for a in range(len(eta)):
            size = 1.0 if self.family.unitless else np.abs(eta[a]) + 1e-3 * np.abs(eta[a]).mean()
            step = np.zeros_like(eta)
            step[a] = _STEP * size + 1e-300
            up, down = (self.family.predictions(at, extra) for at in (eta + step, eta - step))
            slopes.append((up - down) / (2 * step[a]))
        return np.stack(slopes)

    def estimable(
        self, null: Array, matrices: Sequence[Array], columns: Sequence[Array] | None = None
    ) -> Array:
        """A mask, (n,), of the rows whose predictors do not move along ``null``, (k, d)."""
        moved = np.abs(self.predictors(null.T, matrices, columns))
        sizes = self.predictors(np.abs(null.T), [np.abs(m) for m in matrices], columns)
        # The absolute term allows for rounding error in entries of null that should be zero.
        return np.all(moved <= _ESTIMABLE * sizes + 1e-13 * (sizes > 0), axis=(0, 1))

    def insensitive(
        self, null: Array, matrices: Sequence[Array], eta: Array, extra: Array
    ) -> Array:
        """A mask, (n,), of the rows whose predictions at ``eta`` do not move along ``null``.

        With several linear predictors, one can diverge without affecting the prediction, as the
        inflation's does when the probability of an excess zero goes to 0. Directions due to exact
        collinearity never qualify, since any distance along them fits equally well.
        """
        if len(eta) == 1 or not null.size or not self.family.unitless:
            return np.zeros(eta.shape[-1], dtype=bool)
        steps = self.predictors(null.T, matrices)
        steps /= np.maximum(np.abs(steps).max(axis=0), 1e-300)
        steps[:, np.stack([self.estimable(column[:, None], matrices) for column in null.T])] = 0
        ratios = self.family.predictions(eta + steps, extra) / self.family.predictions(eta, extra)
        unchanged = np.all(np.abs(np.log(ratios)) < _INSENSITIVE, axis=(0, 1))
        return unchanged & self.estimable(self._aliased(null), matrices)

    def _aliased(self, null: Array) -> Array:
        """The directions within ``null``, (k, d), that the fitted designs map to zero."""
        # A design has no observed rows after remove_data().
        known = [d for d in self.designs if d.observed is not None]
        blocks = [(np.asarray(d.observed), at) for d in known for at in d.coefficients.values()]
        if not blocks:
            return null
        moves = np.vstack([x @ null[at] for x, at in blocks])
        sizes = np.linalg.norm(np.vstack([abs(x) @ abs(null[at]) for x, at in blocks]), axis=0)
        sizes[sizes == 0] = 1
        values, vectors = np.linalg.eigh((moves / sizes).T @ (moves / sizes))
        return (null / sizes) @ vectors[:, values < _ESTIMABLE**2]

    def index(self, rows: pd.Index) -> pd.Index:
        """The labels of a table with a line for each of ``rows`` and each output."""
        if self.classes is None:
            return rows
        levels = [rows.get_level_values(j).repeat(self.n_outputs) for j in range(rows.nlevels)]
        classes = pd.Index(self.classes * len(rows))
        return pd.MultiIndex.from_arrays([*levels, classes], names=[*rows.names, "class"])
