"""The resampling schemes. `local_residual` is the paper's Algorithm 1."""

from __future__ import annotations

from .base import Scheme
from .classical import Multiplier, Pairs, Parametric, Wild
from .local_residual import LocalResidual
from .variants import GlobalResidual, LocalResponse

#: The values of the ``scheme`` option, in the order in which `compare` shows them.
SCHEMES: dict[str, type[Scheme]] = {
    scheme.name: scheme
    for scheme in (
        LocalResidual,
        LocalResponse,
        GlobalResidual,
        Parametric,
        Pairs,
        Wild,
        Multiplier,
    )
}
