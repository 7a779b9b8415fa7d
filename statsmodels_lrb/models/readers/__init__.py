"""One reader for each statsmodels model class: all that the package knows of that class."""

from __future__ import annotations

from . import beta, binary, counts, glm, linear, multinomial, ordinal, zero_inflated
from .base import Reader

#: By exact class: a subclass (GLSAR, GEE, a penalised model) would be refitted as the wrong model.
READERS: dict[type, type[Reader]] = {
    reader.model_class: reader
    for reader in (
        glm.GLMReader,
        linear.OLSReader,
        linear.WLSReader,
        binary.LogitReader,
        binary.ProbitReader,
        counts.PoissonReader,
        counts.NegativeBinomialReader,
        counts.NegativeBinomialPReader,
        counts.GeneralizedPoissonReader,
        zero_inflated.ZeroInflatedPoissonReader,
        zero_inflated.ZeroInflatedNegativeBinomialReader,
        zero_inflated.ZeroInflatedGeneralizedPoissonReader,
        ordinal.OrderedReader,
        multinomial.MultinomialReader,
        beta.BetaReader,
    )
}

#: The weights and offsets that any model takes.
ROW_INPUTS = {name for reader in READERS.values() for name in reader.row_inputs}
