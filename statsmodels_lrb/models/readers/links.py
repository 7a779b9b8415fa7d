"""statsmodels' links, and scipy's distributions behind them, as this package's own."""

from __future__ import annotations

from typing import Any

from scipy import stats
from statsmodels.genmod import families as sm_families

from statsmodels_lrb.exceptions import UnsupportedModelError
from statsmodels_lrb.likelihood.families import latent, links
from statsmodels_lrb.likelihood.families.links import CDFLink


def read_latent(distribution: Any) -> latent.Latent:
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
    """None for a user's own link. Most stock links subclass Logit, so it is tried last."""
    stock = sm_families.links
    if type(link).__module__ != stock.__name__:
        return None
    if isinstance(link, stock.CDFLink):
        return CDFLink(read_latent(link.dbn))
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
