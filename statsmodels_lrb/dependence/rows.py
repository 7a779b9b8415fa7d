"""Independent rows: clusters of one, with a fast path and the local closed form."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.blocks import Blocks, find_blocks
from statsmodels_lrb.equations.effects_leverage import cluster_leverage
from statsmodels_lrb.equations.sandwich import HC_POWERS, adjusted_scores, sandwich
from statsmodels_lrb.equations.satterthwaite import Satterthwaite, bound_for_rows

from .adjustments import CR_POWERS, bell_mccaffrey_source
from .base import Dependence
from .variance import (
    CorrectedScores,
    Estimator,
    Method,
    Noise,
    UnitScores,
    VarianceEstimate,
)

#: Beyond this many operations, degrees of freedom that no test uses are their lower bound.
_CHEAP = 2e7
_BLOCKED = (
    "a sandwich that corrects the leverage of a factor's many small levels as HC2 does, and the "
    "rest as HC3 does (MacKinnon and White 1985)"
)
_BLOCK_RULE = (
    "Each residual is multiplied by (1 - f)^(1/2) / (1 - h), where h is the row's leverage and f "
    "is its leverage in the dummies of those levels alone. This rule is the software's own."
)


class IndependentRows(Dependence):
    """Every row is a unit of its own, even one that repeats another by its frequency weight."""

    units = "rows"
    resamples_rows = has_sparse_pieces = True

    @classmethod
    def of(cls, n: int) -> IndependentRows:
        """For ``n`` rows, which need no labels."""
        return cls(np.zeros(n, dtype=bool))

    @cached_property
    def codes(self) -> Array:
        return np.arange(len(self.labels))

    @property
    def n_pieces(self) -> int:
        return len(self.labels)

    @property
    def independent(self) -> bool:
        return True

    def pieces(self, values: Array) -> Array:
        return values

    def variance(
        self, equations: Equations, method: Method, noise: Noise | None = None
    ) -> VarianceEstimate:
        """The local closed form for the conditional target, and HC3 or HC2 for the population."""
        kind, local = _sandwich_kind(equations, method), noise and noise.local_variance()
        blocks = _blocks(equations, method)
        population = sandwich(equations, kind, borrow=True, blocks=blocks)
        sd, estimator = None, None
        if method.target == "population" or not local:
            uses_t = exact_df = method.correction
            source = "White 1980" if kind == "HC0" else "MacKinnon and White 1985"
            estimator = Estimator(f"the {kind} sandwich ({source})", list(equations.details))
            if blocks is not None:
                estimator = Estimator(_BLOCKED, [_BLOCK_RULE, *equations.details])
        else:
            cheap = equations.n * equations.k**3 <= _CHEAP
            uses_t, exact_df = False, local.local and (bool(method.use_t) or cheap)
            if local.sd is not None:
                # Noisy rows count for more. A row that seems quiet is not counted on to be so.
                sd = np.maximum(local.sd, 1)

        df, largest_share = bound_for_rows(equations, sd)
        freedom = None
        if exact_df:
            rows, power = (
                cluster_leverage(equations, self.codes),
                CR_POWERS.get(method.adjustment, 0.5),
            )
            freedom = Satterthwaite.of(rows, equations.to_params, power, sd)
            if uses_t or method.use_t:
                freedom = replace(freedom, max_df=equations.max_df)
            df = freedom.per_contrast()
        but = (
            "" if sd is None else ", except that rows which the pilot finds noisier count for more"
        )
        source = bell_mccaffrey_source("HC2", equations, method, but)
        if np.isfinite(equations.max_df):
            source += " They are at most a third of the effective number of rows behind the bread."
        return VarianceEstimate(
            target=method.target,
            conditional=local.sandwich if local else population,
            population=population,
            df=df,
            largest_share=largest_share,
            freedom=freedom if method.use_t or uses_t else None,
            uses_t=uses_t,
            estimator=estimator,
            df_source=source,
        )

    def corrected_scores(self, equations: Equations, method: Method) -> CorrectedScores:
        kind, blocks = _sandwich_kind(equations, method), _blocks(equations, method)
        scores, exact = adjusted_scores(equations, kind, borrow=True, blocks=blocks)
        pieces = units = equations.design.contributions(scores)
        if exact.any():
            units = np.where(exact[:, None], 0.0, pieces)
        way = UnitScores(
            units=units, raw=units, absorbed=pieces[exact], owners=np.flatnonzero(exact)
        )
        return CorrectedScores((way,), None, pieces)

    def pieces_of(self, own: Dependence, rows: Array, scores: Array) -> Array:
        pieces = np.zeros((self.n_pieces, scores.shape[1]))
        pieces[rows] = scores
        return pieces

    def mixing_correction(self, method: Method) -> tuple[float, float]:
        return 1.0, np.inf

    def averaging_powers(
        self, shares: Array, units: Array, equations: Equations, method: Method
    ) -> Array | float:
        return HC_POWERS[_sandwich_kind(equations, method)]

    def covers_adjacent_rows(self, order: Array) -> bool:
        return False

    def assumption(self) -> str:
        return "Rows are assumed to be independent."

    def stock_attributes(self) -> dict[str, int]:
        return {}


def _sandwich_kind(equations: Equations, method: Method) -> str:
    """The estimator, from HC0 to HC3, that the population target takes."""
    if not method.correction:
        return "HC0"
    if method.adjustment != "auto":
        return method.adjustment.replace("CR", "HC")
    # With classes the standard error already grows with an overfitted estimate. HC3 on top of that
    # rejects a coin toss only 2.3% of the time in samples of 100 from Mroz's data.
    return "HC2" if equations.categorical else "HC3"


def _blocks(equations: Equations, method: Method) -> Blocks | None:
    """The many small levels, if the estimator is HC3 by default."""
    if method.adjustment == "auto" and _sandwich_kind(equations, method) == "HC3":
        return find_blocks(equations, tuning.BLOCKS_OF_ROWS)
    return None
