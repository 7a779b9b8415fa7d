"""The base class of every kind of dependence that a user can declare with an option."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.effects_leverage import cluster_leverage
from statsmodels_lrb.equations.satterthwaite import Satterthwaite
from statsmodels_lrb.exceptions import OptionError

from .adjustments import ClusterScores, bell_mccaffrey_source, cluster_estimator, cluster_scores
from .base import Dependence
from .labels import label_cautions
from .variance import Estimator, Method, Noise, VarianceEstimate, Way

#: Refuses a column that is incomplete or is the response. Otherwise it gives the column's numbers,
#: or if its second argument is true, codes from 0 in the order of the labels.
Checker = Callable[[pd.Series, bool], Array]


class Source(Protocol):
    """Reads names or values from the user's data. ``option`` names them in a message."""

    def table(self, option: str, value: Any) -> pd.DataFrame:
        """The columns on the model's rows."""

    def whole_table(self, option: str, value: Any) -> tuple[pd.DataFrame, Array]:
        """The columns on any further rows too, and the positions of the model's rows."""


class Column(NamedTuple):
    """An option's data as read: what a result saves of it, and what to warn of."""

    #: An entry for each row of the model.
    values: Array
    #: Builtins that name it in a sentence.
    named: Any
    cautions: list[str]


class OneWay(Dependence):
    """A subclass must give `option`, `units` and `relation`, and be listed in ``KINDS``.

    By default the option is one column of labels, and the units' scores get the leverage correction
    and the degrees of freedom of clusters. A kind whose units are not independent gives its
    `mixing`, and one with a correction of its own gives `corrected`.
    """

    #: The key of ``cov_kwds`` that declares it, and any further keys that only it reads.
    option: ClassVar[str]
    settings: ClassVar[tuple[str, ...]] = ()
    #: Whether it can be one of two ways.
    combines: ClassVar[bool] = True

    # Its options.

    @classmethod
    def check_setting(cls, name: str, value: Any) -> Any:
        """The value of one of the `settings` as a builtin. It raises if the value is not valid."""
        return value

    @classmethod
    def gather(cls, given: Any, source: Source) -> pd.DataFrame:
        """The data of the option's value, ``given``, with a row for each of the model's."""
        return source.table(cls.option, given)

    @classmethod
    def read(cls, table: pd.DataFrame, checked: Checker) -> Column:
        """Read the option's data, which ``table`` holds for the model's rows."""
        if table.shape[1] > 1:
            raise OptionError(f"{cls.option} has {table.shape[1]} columns. Give one.")
        values = table.iloc[:, 0]
        return Column(
            checked(values, True), of_name(values.name), label_cautions(cls.option, values)
        )

    @classmethod
    def of(cls, values: Array, named: Any, options: Mapping[str, Any]) -> list[OneWay]:
        """The ways that a `Column` declares. ``named`` is None if an old result lacks it."""
        way = cls(values, named=named or "")
        if way.n_units == 1:
            unit = cls.units.removesuffix("s")
            raise OptionError(
                f"{cls.option} has a single {unit}, which has no variance to measure. Give the "
                f"labels of at least two {cls.units}, or leave {cls.option} out."
            )
        return [way]

    @classmethod
    def as_written(cls, table: pd.DataFrame | None, values: Array) -> pd.DataFrame:
        """The option's data in a form that means the same in any data set.

        ``values`` were `read` from ``table``, which is None if they came with an earlier fit.
        """
        return pd.DataFrame(values) if table is None else table

    @classmethod
    def read_together(
        cls, written: Sequence[pd.DataFrame], values: Sequence[Array], checked: Checker
    ) -> Array:
        """The values of several data sets, one after another, from what `as_written` gave."""
        return cls.read(pd.concat(written, ignore_index=True), checked).values

    # Its variance.

    def variance(
        self, equations: Equations, method: Method, noise: Noise | None = None
    ) -> VarianceEstimate:
        ways = self.corrected(equations, method, noise)
        way, pieces = ways[method.target], {target: each.pieces for target, each in ways.items()}
        return VarianceEstimate.of_pieces(
            equations,
            method.target,
            pieces,
            ways=(way,),
            overlap=None,
            freedom=way.freedom,
            estimator=way.estimator,
            df_source=self.df_source(equations, method),
        )

    def corrected(
        self, equations: Equations, method: Method, noise: Noise | None
    ) -> dict[Target, Way]:
        """The units' corrected scores for each target, with their degrees of freedom."""
        leverage = cluster_leverage(equations, self.codes)
        factor, max_df = self.mixing_correction(method)
        # CR2 and CR3 give the absorbed directions no variance.
        kept = slice(None if method.adjustment == "auto" else 0)
        absorbed, owners = leverage.pseudo_scores()[kept], leverage.owners[kept]

        def way(scores: ClusterScores, estimator: Estimator) -> Way:
            units = factor * scores.totals
            pieces = np.vstack([self.mixing @ units, absorbed])
            return Way(
                units=units,
                raw=units,
                absorbed=absorbed,
                owners=owners,
                pieces=pieces,
                leverage=leverage,
                freedom=replace(scores.freedom, max_df=max_df),
                estimator=estimator,
            )

        whole, of_noise = cluster_scores(equations, leverage, method, noise)
        conditional = population = way(whole, self.estimator(equations, method))
        if of_noise is not None:
            conditional = way(of_noise, less_lack_of_fit(population.estimator, noise))
        return {"conditional": conditional, "population": population}

    def cautions(self, way: Way, equations: Equations, method: Method, skip: Array) -> list[str]:
        messages = []
        if self.n_units < tuning.FEW_CLUSTERS:
            messages.append(
                f"{self.n_units} {self.units} are too few for reliable standard errors and tests. "
                f"Use finer {self.units} if those are independent too, or treat the result as "
                "rough."
            )
        if not method.correction:
            messages += self.dominated(way, equations, skip, "Remove correction=False")
        elif method.adjustment == "CR2":
            advice = "Pass adjustment='CR3'" if equations.whitened else "Remove adjustment"
            messages += self.dominated(way, equations, skip, advice)
        return messages

    def dominated(self, way: Way, equations: Equations, skip: Array, advice: str) -> list[str]:
        """A warning of the coefficients that need a stronger leverage correction than CR2's."""
        if not isinstance(way.freedom, Satterthwaite):
            return []
        dominated = (way.freedom.largest_shares() > tuning.DOMINANT) & ~skip
        if not dominated.any():
            return []
        return [
            f"One {self.units.removesuffix('s')} dominates each of these coefficients: "
            f"{equations.named(dominated)}. If it is also noisier than the others, their "
            f"standard errors are much too small. {advice}."
        ]

    # Its sentences.

    @property
    @abstractmethod
    def relation(self) -> str:
        """What follows "Rows may be dependent if they", such as "are near in time"."""

    def assumption(self) -> str:
        return f"Rows may be dependent if they {self.relation}."

    def estimator(self, equations: Equations, method: Method) -> Estimator:
        """What `corrected` computes for the population target, in words."""
        clusters = cluster_estimator(equations, method, self.codes)
        if self.has_independent_units:
            return clusters
        combined = (
            f"The {self.units}' scores are then combined into {self.n_pieces} sums, which limit "
            "the degrees of freedom."
        )
        return Estimator(clusters.name, [*clusters.details, combined])

    def df_source(self, equations: Equations, method: Method) -> str:
        """A sentence on where the degrees of freedom come from."""
        if method.adjustment != "auto" or not method.correction:
            return bell_mccaffrey_source("CR2", equations, method)
        return (
            "These are computed for this estimator, under a working model in which a cluster's "
            "rows share a shock, much as in Imbens and Kolesár (2016)."
        )


def less_lack_of_fit(estimator: Estimator, noise: Noise | None) -> Estimator:
    """The ``estimator`` when it is applied to the scores of the ``noise``."""
    if noise is None or noise.pilot is None:
        return estimator
    detail = (
        f"The lack of fit is that of a richer pilot model, whose further terms are {noise.terms}. "
        "Taking it off the scores is the software's own extension."
    )
    name = f"{estimator.name}, less the lack of fit that a pilot model found"
    return Estimator(name, [*estimator.details, detail])


def of_name(name: Any) -> str:
    """The words that name a column in a sentence, if it has a name."""
    return f" of {name}" if name and isinstance(name, str) else ""
