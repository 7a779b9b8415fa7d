"""The options ``propensity`` and ``estimand``: weights that come from a fitted binary model.

The propensity model's equations, sum g_i(γ) = 0, are stacked with the weighted ones,
sum w_i(γ) ψ_i(θ) = 0. The Jacobian is triangular, so row i's score in θ gains B I^-1 g_i, where I
is the information of γ and B is the derivative of the weighted equations in γ. See Lunceford and
Davidian (2004), Statistics in Medicine 23, 2937-2960. The last entry of γ is the logarithm of the
factor by which stabilising or normalising has raised the treated rows' weights over the others'.

Shapes: the propensity model has N rows and q parameters, and the model has n of those rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from statsmodels_lrb._utils.arrays import Array, indicators, same_partition
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.leverage import inflation
from statsmodels_lrb.equations.sandwich import Sandwich
from statsmodels_lrb.exceptions import OptionError

from .base import Dependence
from .variance import (
    Averages,
    Averaging,
    CorrectedScores,
    Estimator,
    Method,
    Noise,
    VarianceEstimate,
    Way,
)


class Estimand(NamedTuple):
    """A row's weight is h(e) over the probability of its own arm, where e is its propensity."""

    tilt: Callable[[Array], Array]
    #: The derivative of log h.
    tilt_slope: Callable[[Array], Array]
    #: The weights, and whom they represent, in words.
    formula: str
    population: str

    def weights(self, treated: Array, e: Array) -> Array:
        return self.tilt(e) / np.where(treated, e, 1 - e)

    def slopes(self, treated: Array, e: Array) -> Array:
        """The derivative of the log weights in e."""
        return self.tilt_slope(e) + np.where(treated, -1 / e, 1 / (1 - e))


ESTIMANDS = {
    "ATE": Estimand(np.ones_like, np.zeros_like, "a / e + (1 - a) / (1 - e)", "all the rows"),
    "ATT": Estimand(lambda e: e, lambda e: 1 / e, "a + (1 - a) * e / (1 - e)", "the treated"),
    "ATC": Estimand(
        lambda e: 1 - e, lambda e: 1 / (e - 1), "a * (1 - e) / e + (1 - a)", "the untreated"
    ),
    "overlap": Estimand(
        lambda e: e * (1 - e),
        lambda e: 1 / e + 1 / (e - 1),
        "a * (1 - e) + (1 - a) * e",
        "the overlap population",
    ),
}


class Propensity(NamedTuple):
    """A propensity model as builtins and arrays. A result saves it as a dict."""

    estimand: str
    #: The name of its response, or of the level that counts as treated.
    name: str
    #: Each row's arm, fitted propensity, and the derivative of that in the linear predictor, (N,).
    treated: Array
    fitted: Array
    derivatives: Array
    #: Its design, (N, q - 1), and its rows' own weights and leverage, (N,).
    design: Array
    weights: Array
    leverage: Array
    #: Each row's influence on γ, (N, q), and the factor of the treated rows' weights.
    influences: Array
    factor: float
    #: The data of ``groups`` or ``survey`` on its N rows.
    columns: dict[str, Any]
    #: For each row of the weighted model: its place among the N or -1, and its sampling weight.
    places: Array
    sampling_weights: Array

    def estimated_weights(self, at: Array) -> Array:
        """The weights of the rows ``at``, apart from sampling weights."""
        factors = np.where(self.treated[at], self.factor, 1.0)
        return factors * ESTIMANDS[self.estimand].weights(self.treated[at], self.fitted[at])

    def derivative(self, at: Array, terms: Array) -> Array:
        """The derivative in γ, (q, m), of the sums of the weighted ``terms`` of the rows ``at``."""
        slopes = ESTIMANDS[self.estimand].slopes(self.treated[at], self.fitted[at])
        by_predictor = (slopes * self.derivatives[at])[:, None] * terms
        return np.vstack([self.design[at].T @ by_predictor, self.treated[at] @ terms])


@dataclass(frozen=True, eq=False)
class EstimatedWeights(Dependence):
    """The labels are the rows' places among the propensity model's.

    The codes are those of the model's ``own`` units, but scores and pieces are those of the units
    of the ``whole`` study, to which rows that the model lacks still contribute.
    """

    own: Dependence
    whole: Dependence
    propensity: Propensity
    #: The rows' weights apart from those of the propensity model, (n,).
    sampling_weights: Array

    is_design = True

    @classmethod
    def of(
        cls, propensity: Propensity, rows: Array, own: Dependence, whole: Dependence
    ) -> EstimatedWeights:
        if len(own.ways) > 1 or not (
            own.resamples_rows or own.has_independent_units or own.is_design
        ):
            raise OptionError(
                "propensity can be combined with one column of groups or with survey, but not with "
                "time, space or two groupings. Pass wide clusters as groups instead."
            )
        places = propensity.places[rows]
        among = whole.take(places)
        if type(among) is not type(own) or not same_partition(among.codes, own.codes):
            raise OptionError(
                "The propensity model's rows do not have the same groups or survey as the model's. "
                "Pass the fitted propensity model again, and name columns that both data sets have."
            )
        return cls(places, among, whole, propensity, propensity.sampling_weights[rows])

    def take(self, rows: Array | slice) -> EstimatedWeights:
        return replace(
            self,
            labels=self.labels[rows],
            own=self.own.take(rows),
            sampling_weights=self.sampling_weights[rows],
        )

    def is_same(self, other: Dependence) -> bool:
        return isinstance(other, EstimatedWeights) and self.own.is_same(other.own)

    # What is that of the model's own rows.

    @property
    def units(self) -> str:  # type: ignore[override]
        return self.own.units

    @cached_property
    def codes(self) -> Array:
        return self.own.codes

    @cached_property
    def mixing(self) -> Array | sparse.spmatrix | LinearOperator:
        return self.own.mixing

    @property
    def max_df(self) -> int:
        return self.own.max_df

    @property
    def independent(self) -> bool:
        return self.own.independent

    @property
    def holds_groups(self) -> bool:  # type: ignore[override]
        return self.own.holds_groups

    @property
    def covers_nearby_places(self) -> bool:  # type: ignore[override]
        return self.own.covers_nearby_places

    @property
    def weights_name(self) -> str:  # type: ignore[override]
        return " times ".join(filter(None, ["estimated weights", self.own.weights_name]))

    def covers_adjacent_rows(self, order: Array) -> bool:
        return self.own.covers_adjacent_rows(order)

    def cautions(self, way: Way, equations: Equations, method: Method, skip: Array) -> list[str]:
        return self.own.cautions(way, equations, method, skip)

    def stock_attributes(self) -> dict[str, int]:
        return self.own.stock_attributes()

    def notes(self) -> list[str]:
        return self.own.notes()

    # Its variance.

    def variance(
        self, equations: Equations, method: Method, noise: Noise | None = None
    ) -> VarianceEstimate:
        """The degrees of freedom are those of known weights. There is no conditional target."""
        known = self.own.variance(equations, method)
        scores = known.scores or self.own.corrected_scores(equations, method)
        (way,) = scores.ways
        contributions = equations.design.contributions(equations.scores)
        units = self._influences @ self.propensity.derivative(self.labels, contributions)
        units[self._own_units] += way.units
        if method.correction and not self.whole.is_design:
            # The two parts largely cancel, so the propensity model's leverage scales their sum.
            codes = self.whole.codes
            leverage = np.bincount(codes, self.propensity.leverage) / np.bincount(codes)
            units *= inflation(leverage, 1.0)[:, None]
        pieces = np.vstack([self.whole.mixing @ units, way.absorbed])
        population = Sandwich.at(equations, pieces.T @ pieces)
        assert known.estimator is not None
        return replace(
            known,
            conditional=Sandwich.at(equations, np.nan * population.covariance),
            population=population,
            estimator=self._estimator(known.estimator),
            scores=CorrectedScores((replace(way, units=units, raw=units),), None, pieces),
        )

    @cached_property
    def _own_units(self) -> Array:
        """The place of each of the model's units among the whole study's."""
        places = np.empty(self.n_units, dtype=np.intp)
        places[self.codes] = self.whole.codes[self.labels]
        return places

    @cached_property
    def _influences(self) -> Array:
        """The influences of the whole study's units on γ, (G, q)."""
        return indicators(self.whole.codes) @ self.propensity.influences

    # Stacked equations.

    def pieces_of(self, own: Dependence, rows: Array, scores: Array) -> Array:
        return self.whole.mixing @ scores

    def direct_pieces(
        self, averages: Averages, equations: Equations, method: Method, indirect: Array
    ) -> tuple[Array, Array]:
        """An average that has the estimated weights depends on γ too."""
        model, at = self.propensity, self.labels[averages.rows]
        among = averages._replace(rows=at)
        pieces, df = self.whole.direct_pieces(among, equations, method, indirect)
        known = self.sampling_weights[averages.rows]
        is_estimated = proportional(averages.weights, known * model.estimated_weights(at))
        if is_estimated and not proportional(averages.weights, known):
            terms = averages.weights[:, None] * averages.deviations
            pieces = pieces + self.whole.mixing @ (self._influences @ model.derivative(at, terms))
        return pieces, df

    def averaging(self, weights: Array) -> Averaging | None:
        """The rows of the estimand's population, if the model has them; or else its weights."""
        estimand, treated = self.propensity.estimand, self.propensity.treated[self.labels]
        if estimand == "overlap" or not np.ptp(1 * treated):
            return Averaging(weights, "The average over the rows has the model's weights.")
        chosen = {"ATE": True, "ATT": treated, "ATC": ~treated}[estimand]
        how = ", with the sampling weights" if np.ptp(self.sampling_weights) else ""
        note = f"The average is over {ESTIMANDS[estimand].population}{how}."
        if estimand != "ATE":
            note += f" The treatment is {self.propensity.name}."
        return Averaging(self.sampling_weights * chosen, note)

    # Its sentences.

    def assumption(self) -> str:
        model = self.propensity
        return (
            f"{self.whole.assumption()} The weights represent "
            f"{ESTIMANDS[model.estimand].population} ({model.estimand}), and were estimated by a "
            f"propensity model for {model.name}, of {len(model.treated):,} rows."
        )

    def multiplied(self, what: str) -> str:
        return f"{self.whole.multiplied(what)}, which include the propensity model's part,"

    def _estimator(self, known: Estimator) -> Estimator:
        name = f"{known.name}, allowing for estimated weights (Lunceford and Davidian 2004)"
        detail = (
            "The estimating equations of the propensity model are stacked with the model's own. "
            "The degrees of freedom are those of known weights."
        )
        return Estimator(name, [*known.details, detail])


def proportional(weights: Array, expected: Array) -> bool:
    """Whether ``weights`` are the ``expected`` ones times a factor, up to slight rounding."""
    scaled = expected * weights.sum() / expected.sum()
    return np.allclose(weights, scaled, rtol=2e-3, atol=1e-3 * np.median(scaled))
