"""The models with absorbed fixed effects."""

from __future__ import annotations

from dataclasses import replace

from statsmodels.base.model import Model, Results
from statsmodels.discrete.discrete_model import PoissonResultsWrapper
from statsmodels.genmod.generalized_linear_model import GLMResultsWrapper
from statsmodels.regression.linear_model import RegressionResultsWrapper

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.sample import Variable
from statsmodels_lrb.likelihood.problem import Absorbed, Problem

from ..absorbed import linear, poisson
from ..absorbed.base import needs_dummies
from .base import Reader
from .counts import PoissonReader
from .glm import GLMReader
from .linear import OLSReader, WLSReader


class _Absorbed(Reader):
    quiet_fit_keywords = {}
    absorbs = True

    def as_estimated(self, problem: Problem, results: Results) -> Problem:
        model, rows = self.model, problem.rows
        effects = model.absorbed
        absorbed = Absorbed(
            factors=effects.distinct,
            fitted=model.fitted_effects,
            within=model.within,
            names=list(effects.factors),
            rank=model.k_effects,
            note=effects.note,
        )
        # The pilot and the neighbourhoods see the factors, as they would with dummies.
        factors = [Variable(name, codes[rows], True) for name, codes in effects.factors.items()]
        others = [v for v in problem.variables if not (v.factor and v.name in effects.factors)]
        return replace(problem, absorbed=absorbed.take(rows), variables=[*factors, *others])

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        raise needs_dummies("A statistic of more than the replicates' params")


class AbsorbedOLSReader(_Absorbed, OLSReader):
    model_class = linear.AbsorbedOLS
    results = {linear.AbsorbedLinearResults: RegressionResultsWrapper}


class AbsorbedWLSReader(_Absorbed, WLSReader):
    model_class = linear.AbsorbedWLS
    results = AbsorbedOLSReader.results


class AbsorbedPoissonReader(_Absorbed, PoissonReader):
    model_class = poisson.AbsorbedPoisson
    results = {poisson.AbsorbedPoissonResults: PoissonResultsWrapper}


class AbsorbedGLMReader(_Absorbed, GLMReader):
    model_class = poisson.AbsorbedGLM
    results = {poisson.AbsorbedGLMResults: GLMResultsWrapper}
