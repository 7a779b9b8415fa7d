"""A model as plain arrays: all that the numerical layers see of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .exceptions import listing
from .families.base import Family
from .families.support import Support


@dataclass(frozen=True)
class Variable:
    """A covariate under the user's name for it. A factor holds codes from 0."""

    name: str
    values: Array
    factor: bool = False

    def take(self, rows: Array | slice) -> Variable:
        return replace(self, values=self.values[rows])


@dataclass(frozen=True)
class Problem:
    """The rows that inform a fit, one for each observation.

    Rows of zero weight are absent and frequency-weighted rows are repeated; ``rows`` gives
    each one's position in the model.
    """

    family: Family
    support: Support
    endog: Array
    exog: Array
    offset: Array
    weights: Array
    rows: Array
    #: The user's estimates and their names.
    params: Array
    names: list[str]
    variables: list[Variable]
    #: The linear predictor, from 0, that each column of ``exog`` belongs to; None if all to one.
    predictor_of: Array | None = None
    #: Columns given by the options: distance variables, strata codes, pilot terms.
    neighbor_variables: list[Variable] | None = None
    strata: Array | None = None
    #: Codes of the groups whose rows may be dependent. Some codes may be unused.
    groups: Array | None = None
    pilot_columns: Array | None = None
    pilot_names: tuple[str, ...] = ()
    #: statsmodels' own fit, ``(endog, exog, offset, weights, start) -> params``, where the
    #: family or link is the user's.
    fallback: Callable[[Array, Array, Array, Array, Array], Array] | None = None
    #: Warnings about how the model was specified, to be given and repeated under the summary.
    cautions: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.endog)

    @property
    def columns(self) -> list[Array | slice]:
        """Each linear predictor's columns of ``exog``. The offset belongs to the first."""
        if self.predictor_of is None:
            return [slice(self.exog.shape[1])]
        return [np.flatnonzero(self.predictor_of == a) for a in range(self.family.n_predictors)]

    def named(self, mask: Array, most: int = 12) -> str:
        """The names of the parameters that ``mask`` marks, for a message."""
        return listing((self.names[j] for j in np.flatnonzero(mask)), most)

    def predictor(self, params: Array) -> tuple[Array, Array]:
        """The linear predictors, (L, 1, n), and extra parameters, (1, m), at ``params``."""
        eta = np.stack([self.exog[:, at] @ params[at] for at in self.columns])
        eta[0] += self.offset
        return eta[:, None], self.family.from_reported(params[self.exog.shape[1] :])[None]

    def take(self, rows: Array) -> Problem:
        """The same model on some of the rows."""
        distance = self.neighbor_variables
        return replace(
            self,
            support=self.support.take(rows),
            endog=self.endog[rows],
            exog=self.exog[rows],
            offset=self.offset[rows],
            weights=self.weights[rows],
            rows=self.rows[rows],
            variables=[variable.take(rows) for variable in self.variables],
            neighbor_variables=None if distance is None else [v.take(rows) for v in distance],
            strata=None if self.strata is None else self.strata[rows],
            groups=None if self.groups is None else self.groups[rows],
            pilot_columns=None if self.pilot_columns is None else self.pilot_columns[rows],
        )
