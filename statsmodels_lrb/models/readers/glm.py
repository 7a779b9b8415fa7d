"""GLM, with any family and link."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.genmod import families as sm_families
from statsmodels.genmod import generalized_linear_model as glm

from statsmodels_lrb._utils.arrays import Array, is_whole
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb.likelihood.families import variances
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.glm import GLMFamily, LatentBinomial
from statsmodels_lrb.likelihood.families.links import CDFLink

from .base import Reader
from .families import ExternalLink, ExternalVariance, StatsmodelsRefit, read_link

#: Two fits count as equal if their estimates differ by at most this many standard errors.
_SAME_FIT = 1e-3
#: The families whose variance is a fixed power of the mean.
_POWERS = {"Gaussian": 0, "Poisson": 1, "Gamma": 2, "InverseGaussian": 3}
#: How far a proportion or rate that was published with two decimals can be from the exact one.
_ROUNDING = 0.00501


class GLMReader(Reader):
    model_class = glm.GLM
    results = {glm.GLMResults: glm.GLMResultsWrapper}
    row_inputs = ("var_weights", "freq_weights", "n_trials", "offset", "exposure")
    quiet_fit_keywords = {}

    def family(self, endog: Array) -> Family:
        sm_family = self.model.family
        if known := _builtin_variance(sm_family):
            name, variance = known
        else:
            name = f"custom {type(sm_family).__name__}"
            variance = ExternalVariance(copy.deepcopy(sm_family))
        link = read_link(sm_family.link)
        if link is None:
            link = ExternalLink(copy.deepcopy(sm_family.link), unitless=name == "Binomial")
        binary = name == "Binomial" and is_whole(endog) and bool(np.all(self.model.n_trials == 1))
        if name == "Binomial" and isinstance(link, CDFLink):
            return LatentBinomial(link.latent, binary)
        return GLMFamily(name, link, variance, binary)

    def fallback(self) -> StatsmodelsRefit | None:
        sm_family = self.model.family
        builtin = type(sm_family).__module__ == sm_families.family.__name__
        if builtin and read_link(sm_family.link) and _builtin_variance(sm_family):
            return None
        return StatsmodelsRefit(copy.deepcopy(sm_family))

    def check(self, endog: Array, weights: Array) -> tuple[str, ...]:
        """Return a warning if ``freq_weights`` look like the denominators of proportions or rates.

        statsmodels' nonrobust standard errors are the same for ``freq_weights`` and
        ``var_weights``. The bootstrap's are not: it treats a frequency weight as identical copies
        of the row, which lack the variation between the trials behind a proportion.
        """
        family = self.family(endog).name
        if family not in ("Binomial", "Poisson", "NegativeBinomial"):
            return ()
        counts, events = self.per_row("freq_weights", 1), self.model.endog * weights
        if counts.max() <= 1 or is_whole(events):
            return ()
        totals = events * counts
        if np.any(np.abs(totals - np.rint(totals)) > _ROUNDING * weights * counts):
            return ()
        ratios = "proportions" if family == "Binomial" else "rates"
        sizes = "trials" if family == "Binomial" else "exposures"
        return (
            f"The responses look like {ratios} with their {sizes} in freq_weights. Each is then "
            "taken for that many identical rows, which makes the standard errors far too small. "
            f"Pass the {sizes} as var_weights.",
        )

    def as_fitted(self, results: Results) -> Model:
        """A copy of the model whose ``scaletype`` is the one that produced ``results``.

        statsmodels stores ``scaletype`` on the model, where each later fit overwrites it. So each
        estimator is tried until one reproduces ``results.scale``. If none does, the user had fixed
        the scale at that number.
        """
        model = shallow_copy(self.model)
        if isinstance(model.family, sm_families.Binomial):
            # A Binomial family remembers the trials of the model that it was last given to.
            model.family = copy.copy(model.family)
            model.family.n = model.n_trials
        mean = model.predict(np.asarray(results.params))
        for scaletype in (
            getattr(model, "scaletype", None),
            None,
            "x2",
            "dev",
            float(results.scale),
        ):
            model.scaletype = scaletype
            if np.isclose(model.estimate_scale(mean), results.scale, rtol=1e-6, atol=0):
                break
        return model

    def rebuilt(self, endog: Array, rows: Array, scale: Array, shifts: Array | None) -> Model:
        trials = self.model.n_trials[rows]
        if np.any(trials != 1):
            endog = np.column_stack([endog * trials, (1 - endog) * trials])
        family, weights = copy.deepcopy(self.model.family), self.model.var_weights[rows] * scale
        offsets = self._offsets(rows, shifts)
        return glm.GLM(endog, self._exog(rows), family, var_weights=weights, **offsets)

    def result_at(self, rebuilt: Model, params: Array) -> Any:
        keywords = {"start_params": params, "scale": getattr(self.model, "scaletype", None)}
        refit = rebuilt.fit(**keywords)
        if np.all(np.abs(refit.params - params) <= _SAME_FIT * refit.bse):
            return refit
        # The replicate perturbed the scores and not the data, so IRLS moved away from params.
        return rebuilt.fit(method="bfgs", maxiter=0, max_start_irls=0, **keywords)


def _builtin_variance(family: sm_families.Family) -> tuple[str, variances.Variance] | None:
    """The name and variance function of the statsmodels family that ``family`` derives from.

    Return None if it derives from none, or if its variance function was replaced.
    """
    names = (*_POWERS, "Binomial", "NegativeBinomial", "Tweedie")
    name = next((name for name in names if isinstance(family, getattr(sm_families, name))), None)
    if name is None or type(family.variance).__module__ != sm_families.varfuncs.__name__:
        return None
    variance: variances.Variance
    if name == "Binomial":
        variance = variances.BinomialVariance()
    elif name == "NegativeBinomial":
        variance = variances.NegativeBinomialVariance(float(family.alpha))
    elif name == "Tweedie":
        variance = variances.PowerVariance(float(family.var_power))
    else:
        variance = variances.PowerVariance(float(_POWERS[name]))
    # Three values are enough to tell statsmodels' own variance functions apart. They could miss a
    # user-defined function, which is why that was ruled out above.
    probe = np.array([0.1, 0.45, 0.8])
    return (name, variance) if np.allclose(family.variance(probe), variance.value(probe)) else None
