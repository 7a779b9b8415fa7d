"""Translate statsmodels' links and scipy's distributions into this package's classes."""

from __future__ import annotations

from typing import Any

from scipy import stats
from statsmodels.genmod import families as sm_families

from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.families import latent, links
from statsmodels_lrb.likelihood.families.links import CDFLink


def read_latent(distribution: Any) -> latent.Latent:
    """The latent-variable distribution that matches a ``scipy.stats`` distribution."""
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
        raise UnsupportedModelError.of(
            f"the distribution {type(distribution).__name__}", "Use one from scipy.stats."
        )
    return latent.ScipyLatent(distribution)


def read_link(link: sm_families.links.Link) -> links.Link | None:
    """The package's version of a statsmodels link; None for a user-defined link.

    Most of statsmodels' links subclass Logit, so Logit is tried last.
    """
    sm_links = sm_families.links
    if type(link).__module__ != sm_links.__name__:
        return None
    if isinstance(link, sm_links.CDFLink):
        return CDFLink(read_latent(link.dbn))
    if isinstance(link, sm_links.Power):
        return links.Power(float(link.power))
    if isinstance(link, sm_links.NegativeBinomial):
        return links.NegativeBinomialLink(float(link.alpha))
    simple = (
        (sm_links.Log, links.Log()),
        (sm_links.LogC, links.LogComplement()),
        (sm_links.CLogLog, CDFLink(latent.GumbelMin())),
        (sm_links.LogLog, CDFLink(latent.GumbelMin().mirrored())),
        (sm_links.Logit, CDFLink(latent.Logistic())),
    )
    return next((ours for theirs, ours in simple if isinstance(link, theirs)), None)
