"""MixedLM. A group has the covariance V = I + Z Ψ Z', in units of the scale.

The parameters are the fixed effects, the lower triangle of the random effects' part of Ψ, and then
the variance components.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from statsmodels.base.model import Results
from statsmodels.regression import mixed_linear_model as mlm

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.generic import from_residuals, from_scores, with_nuisance
from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.glm import least_squares

from .base import Block
from .working_covariance import WhitenedBlock, WorkingCovarianceReader, group_codes


class MixedReader(WorkingCovarianceReader):
    model_class = mlm.MixedLM
    results = {mlm.MixedLMResults: mlm.MixedLMResultsWrapper}

    def family(self, endog: Array) -> Family:
        return least_squares()

    def blocks(self) -> list[Block]:
        return [self._exog_block(len(self.model.exog_names) - self.model.k_fe)]

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        if self.model.fe_pen is not None or getattr(self.model, "cov_pen", None) is not None:
            raise UnsupportedModelError.of("a penalised MixedLM", "Fit it without the penalty.")
        if self.model.n_groups == 1:
            raise UnsupportedModelError.of(
                "a MixedLM with a single group, as for crossed random effects",
                "For the fixed effects, fit OLS with both factors as groups.",
            )
        return ()

    def own_groups(self, results: Results) -> Array:
        return group_codes(self.model.row_indices.values(), len(self.model.endog))

    def notes(self, dependence: Dependence, results: Results) -> list[str]:
        return [
            "The variances get no standard errors here. In params, bse and summary_frame() they "
            "are ratios to the scale, whose intervals are only a rough guide."
        ]

    def _groups(self, results: Results) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Each group's rows, Z and Ψ, and for each column of Z its variance component or -1."""
        model, k_re = self.model, self.model.k_re
        for number, label in enumerate(model.group_labels):
            z = model._aex_r[number]
            sizes = [k_re, *(each[number].shape[1] for each in model.exog_vc.mats)]
            components = np.repeat(np.arange(-1, model.k_vc), sizes)
            psi = np.diag(np.append(results.vcomp / results.scale, 0)[components])
            psi[:k_re, :k_re] = results.cov_re_unscaled
            z = z.toarray() if sparse.issparse(z) else np.asarray(z)
            yield np.array(model.row_indices[label]), z, psi, components

    def _columns(self, results: Results) -> Array:
        exog = self.model.exog
        return np.column_stack([exog, self.model.endog - exog @ results.fe_params])

    def equations(self, results: Results) -> Equations:
        exog, residuals = self.model.exog, self._columns(results)[:, -1]
        solved = np.empty(exog.shape)
        for rows, z, psi, _ in self._groups(results):
            solved[rows] = exog[rows] - z @ _shrinkage(z, psi) @ (z.T @ exog[rows])
        return from_residuals(solved, residuals, solved.T @ exog, self.names()[: exog.shape[1]])

    def whitened_blocks(self, results: Results) -> Iterator[WhitenedBlock]:
        columns = self._columns(results)
        for rows, z, psi, _ in self._groups(results):
            # After this rotation only the first q rows have random effects.
            q = z.shape[1]
            triangle = np.asarray(np.linalg.qr(np.hstack([z, columns[rows]]), mode="r"))
            values, axes = np.linalg.eigh(triangle[:q, :q] @ psi @ triangle[:q, :q].T)
            variances, whitened = np.ones(len(rows)), triangle[:, q:]
            variances[:q] += values
            whitened[:q] = (axes / np.sqrt(1 + values)).T @ whitened[:q]
            yield WhitenedBlock(rows, whitened, variances)

    def equations_under(self, dependence: Dependence, results: Results) -> Equations:
        fixed = super().equations_under(dependence, results)
        return with_nuisance(fixed, self._of_variances(results))

    def _of_variances(self, results: Results) -> Equations:
        """The likelihood equations of Ψ and the log scale, of which only Ψ is reported.

        A parameter with the derivative V' has the score u'V'u - tr(V^-1 V'), where u = V^-1 r and r
        is in units of the noise. Two have the expected information tr(V^-1 V' V^-1 V'').
        """
        model = self.model
        residuals = self._columns(results)[:, -1] / np.sqrt(results.scale)
        count = model.k_re2 + model.k_vc
        scores, information = np.empty((len(residuals), count + 1)), np.zeros((count + 1,) * 2)
        first, second = np.tril_indices(model.k_re)
        for rows, z, psi, components in self._groups(results):
            derivatives = np.zeros((count, *psi.shape))
            derivatives[range(model.k_re2), first, second] = 1
            derivatives[range(model.k_re2), second, first] = 1
            at = np.flatnonzero(components >= 0)
            derivatives[model.k_re2 + components[at], at, at] = 1
            shrunk, r = z @ _shrinkage(z, psi), residuals[rows]
            u, solved = r - shrunk @ (z.T @ r), z - shrunk @ (z.T @ z)
            traces = np.sum((solved @ derivatives) * z, axis=2).T
            scores[rows, :-1] = u[:, None] * (z @ (derivatives @ (z.T @ u)).T) - traces
            scores[rows, -1] = u * r - 1
            products = derivatives @ (z.T @ solved)
            information[:-1, :-1] += np.einsum("aij,bji->ab", products, products)
            information[-1] += np.append(traces.sum(axis=0), len(rows))
        information[:, -1] = information[-1]

        free = np.ones(count + 1, dtype=bool)
        if results.freepat is not None:
            free[:-1] = results.freepat.get_packed(use_sqrt=False, has_fe=False) != 0
        # The scores do not add up to zero under REML, or at a boundary.
        scores, names = scores - scores.mean(axis=0), [*self.names()[model.k_fe :], "the scale"]
        equations = from_scores(
            scores[:, free], information[np.ix_(free, free)], np.array(names)[free].tolist()
        )
        to_params = np.eye(count + 1)[:-1, free] @ equations.to_params
        return replace(equations, to_params=to_params, names=names[:-1])


def _shrinkage(z: Array, psi: Array) -> Array:
    """The matrix S with V^-1 = I - Z S Z'. Ψ may be singular."""
    return np.linalg.solve(np.eye(len(psi)) + psi @ (z.T @ z), psi)
