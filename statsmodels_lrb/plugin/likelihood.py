"""A statsmodels model's family, link and support in our terms."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.discrete import discrete_model as dm
from statsmodels.genmod import families as sm_families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ..arrays import Array, is_whole
from ..exceptions import FitError, listing
from ..families import latent, links, variances
from ..families.base import Family
from ..families.glm import CDFLink, GLMFamily, LatentBinomial
from ..families.negbin import NegativeBinomialFamily
from ..families.ordinal import OrdinalFamily
from .external import ExternalLink, ExternalVariance, StatsmodelsRefit
from .models import refusal

_POWERS = {"Gaussian": 0, "Poisson": 1, "Gamma": 2, "InverseGaussian": 3}


def _latent(distribution: Any) -> latent.Latent:
    known = (
        (stats.norm, latent.Normal()),
        (stats.logistic, latent.Logistic()),
        (stats.cauchy, latent.Cauchy()),
        (stats.gumbel_l, latent.GumbelMin()),
        (stats.gumbel_r, latent.GumbelMin().mirrored()),
    )
    for theirs, ours in known:
        if type(distribution) is type(theirs):
            return ours
    if not hasattr(distribution, "logsf"):
        raise refusal(f"the distribution {type(distribution).__name__}, which is not scipy's")
    return latent.ScipyLatent(distribution)


def _link(link: Any) -> links.Link | None:
    """None for a user's own link. Most stock links subclass Logit, so it is tried last."""
    stock = sm_families.links
    if type(link).__module__ != stock.__name__:
        return None
    if isinstance(link, stock.CDFLink):
        return CDFLink(_latent(link.dbn))
    if isinstance(link, stock.Power):
        return links.Power(float(link.power))
    if isinstance(link, stock.NegativeBinomial):
        return links.NegativeBinomialLink(float(link.alpha))
    simple = (
        (stock.Log, links.Log()),
        (stock.LogC, links.LogComplement()),
        (stock.CLogLog, CDFLink(latent.GumbelMin())),
        (stock.LogLog, CDFLink(latent.GumbelMin().mirrored())),
        (stock.Logit, CDFLink(latent.Logistic())),
    )
    return next((ours for theirs, ours in simple if isinstance(link, theirs)), None)


def _variance(family: Any) -> tuple[str, variances.Variance] | None:
    """None if the family's variance function is not that of the stock family it derives from."""
    names = (*_POWERS, "Binomial", "NegativeBinomial", "Tweedie")
    name = next((name for name in names if isinstance(family, getattr(sm_families, name))), None)
    variance: variances.Variance
    if name is None:
        return None
    if name == "Binomial":
        variance = variances.BinomialVariance()
    elif name == "NegativeBinomial":
        variance = variances.NegativeBinomialVariance(float(family.alpha))
    else:
        variance = variances.PowerVariance(
            float(_POWERS.get(name, getattr(family, "var_power", 0)))
        )
    probe = np.array([0.1, 0.45, 0.8])
    return (name, variance) if np.allclose(family.variance(probe), variance.value(probe)) else None


def _glm_family(family: Any, single_trials: bool) -> tuple[Family, StatsmodelsRefit | None]:
    link, known = _link(family.link), _variance(family)
    own = link is None or known is None or type(family).__module__ != sm_families.family.__name__
    if own:
        family = copy.deepcopy(family)
    name, variance = known or (f"custom {type(family).__name__}", ExternalVariance(family))
    link = link or ExternalLink(family.link, unitless=name == "Binomial")
    fallback = StatsmodelsRefit(family) if own else None
    binary = name == "Binomial" and single_trials
    if name == "Binomial" and isinstance(link, CDFLink):
        return LatentBinomial(link.latent, binary), fallback
    return GLMFamily(name, link, variance, binary), fallback


def read_family(model: Any, endog: Array) -> tuple[Family, StatsmodelsRefit | None]:
    """The likelihood, and statsmodels' refit if the fast path cannot be trusted with it."""
    if isinstance(model, GLM):
        return _glm_family(model.family, is_whole(endog) and bool(np.all(model.n_trials == 1)))
    if isinstance(model, OrderedModel):
        empty = np.flatnonzero(np.bincount(endog.astype(int), minlength=model.k_levels) == 0)
        if len(empty):
            raise FitError(
                f"No row has the class {listing(np.asarray(model.labels)[empty])}, so the "
                "thresholds are not estimable. Call .cat.remove_unused_categories() on the "
                "response."
            )
        return OrdinalFamily(_latent(model.distr), model.k_levels), None
    if isinstance(model, dm.Probit):
        if not is_whole(endog):
            raise refusal("Probit with a fractional response (use GLM with a probit link)")
        return LatentBinomial(latent.Normal(), binary=True), None
    if isinstance(model, dm.Logit):
        return LatentBinomial(latent.Logistic(), binary=is_whole(endog)), None
    if isinstance(model, dm.Poisson):
        return GLMFamily("Poisson", links.Log(), variances.PowerVariance(1)), None
    if isinstance(model, dm.NegativeBinomial):
        if model.loglike_method == "geometric":
            geometric = variances.NegativeBinomialVariance(1.0)
            return GLMFamily("NegativeBinomial", links.Log(), geometric), None
        counts = is_whole(endog) and endog.min() >= 0
        return NegativeBinomialFamily(model.loglike_method == "nb2", counts), None
    return GLMFamily("Gaussian", links.Power(1), variances.PowerVariance(0)), None
