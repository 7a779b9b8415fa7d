"""One reader for each statsmodels model class: all that the package knows of that class."""

from __future__ import annotations

from .base import Reader
from .beta import BetaReader
from .binary import LogitReader, ProbitReader
from .counts import (
    GeneralizedPoissonReader,
    NegativeBinomialPReader,
    NegativeBinomialReader,
    PoissonReader,
)
from .glm import GLMReader
from .linear import OLSReader, WLSReader
from .multinomial import MultinomialReader
from .ordinal import OrderedReader
from .zero_inflated import (
    ZeroInflatedGeneralizedPoissonReader,
    ZeroInflatedNegativeBinomialReader,
    ZeroInflatedPoissonReader,
)

#: By exact class: a subclass (GLSAR, GEE, a penalised model) would be refitted as the wrong model.
READERS: dict[type, type[Reader]] = {
    reader.model_class: reader
    for reader in (
        GLMReader,
        OLSReader,
        WLSReader,
        LogitReader,
        ProbitReader,
        PoissonReader,
        NegativeBinomialReader,
        NegativeBinomialPReader,
        GeneralizedPoissonReader,
        ZeroInflatedPoissonReader,
        ZeroInflatedNegativeBinomialReader,
        ZeroInflatedGeneralizedPoissonReader,
        OrderedReader,
        MultinomialReader,
        BetaReader,
    )
}
