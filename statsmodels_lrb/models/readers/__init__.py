"""One reader for each statsmodels model class: all that the package knows of that class."""

from __future__ import annotations

from pkgutil import resolve_name

from .base import Reader

#: Each reader, as its module in this folder and its class.
_LISTED = (
    "glm.GLMReader",
    "linear.OLSReader",
    "linear.WLSReader",
    "binary.LogitReader",
    "binary.ProbitReader",
    "counts.PoissonReader",
    "counts.NegativeBinomialReader",
    "counts.NegativeBinomialPReader",
    "counts.GeneralizedPoissonReader",
    "zero_inflated.ZeroInflatedPoissonReader",
    "zero_inflated.ZeroInflatedNegativeBinomialReader",
    "zero_inflated.ZeroInflatedGeneralizedPoissonReader",
    "ordinal.OrderedReader",
    "multinomial.MultinomialReader",
    "beta.BetaReader",
    "truncated.TruncatedPoissonReader",
    "truncated.TruncatedNegativeBinomialReader",
    "truncated.TruncatedGeneralizedPoissonReader",
    "truncated.HurdleReader",
    "gam.GamReader",
    "robust.RobustReader",
    "robust.QuantileReader",
    "gee.GEEReader",
    "mixed.MixedReader",
    "gls.GLSReader",
    "cox.CoxReader",
    "conditional.ConditionalLogitReader",
    "conditional.ConditionalPoissonReader",
    "iv.IVReader",
    "generic.GenericReader",
    "absorbed.AbsorbedOLSReader",
    "absorbed.AbsorbedWLSReader",
    "absorbed.AbsorbedPoissonReader",
    "absorbed.AbsorbedGLMReader",
)
#: By exact class: a subclass (GLSAR, a penalised model) would be refitted as the wrong model.
READERS: dict[type, type[Reader]] = {
    reader.model_class: reader
    for reader in (resolve_name(f"{__name__}.{name}") for name in _LISTED)
}

#: The weights and offsets that any model takes.
ROW_INPUTS = {name for reader in READERS.values() for name in reader.row_inputs}
