"""The option ``survey``: primary sampling units, drawn within strata.

The variance is Binder's (1983), International Statistical Review 51, 279-292. The units' scores are
centred within their stratum h, and their squares are multiplied by (1 - f_h) n_h / (n_h - 1), for
n_h units and the sampling fraction f_h. A unit with no row in the model has a score of zero.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes, indicators, same_partition
from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.satterthwaite import Satterthwaite
from statsmodels_lrb.exceptions import OptionError

from .base import Dependence
from .labels import label_cautions
from .one_way import Checker, Column, OneWay, Source, of_name
from .survey_design import FIELDS, design_table
from .variance import Averages, Averaging, Estimator, Method, Noise, Way


class Strata(NamedTuple):
    """The H strata that the model has rows of."""

    #: The stratum of each of the model's units, (G,).
    of_units: Array
    #: Their numbers of units in the design and in the model, and their sampling fractions, (H,).
    sampled: Array
    present: Array
    fractions: Array


@dataclass(frozen=True, eq=False)
class Survey(OneWay):
    """The labels number the sampling units."""

    #: For each label a record with the fields stratum, sampled and fraction.
    design: Array

    option, units = "survey", "sampling units"
    holds_groups = is_design = covers_nearby_places = True
    combines = False
    weights_name = "sampling weights"

    # Its option.

    @classmethod
    def gather(cls, given: Any, source: Source) -> pd.DataFrame:
        return design_table(given, source)

    @classmethod
    def read(cls, table: pd.DataFrame, checked: Checker) -> Column:
        """A record for each row. Without the field psu, each row is a sampling unit."""
        labels = [name for name in ("stratum", "psu") if name in table]
        values = {name: checked(table[name], True) for name in labels}
        values |= {name: table[name].to_numpy(float) for name in FIELDS[2:]}
        records = np.empty(len(table), [(name, each.dtype) for name, each in values.items()])
        for name, each in values.items():
            records[name] = each
        cautions = [text for name in labels for text in label_cautions(cls.option, table[name])]
        cautions += table.attrs.get("cautions", [])
        return Column(records, of_name(table.attrs.get("psu")), cautions)

    @classmethod
    def of(cls, values: Array, named: Any, options: Mapping[str, Any]) -> list[OneWay]:
        labels = np.arange(len(values))
        if "psu" in (values.dtype.names or ()):
            labels = combine_codes([values["stratum"], values["psu"]], len(values))
        design = np.empty(labels.max() + 1, values.dtype)
        design[labels] = values
        way = cls(labels, design, named=named or "")
        if np.all(way.strata.fractions == 1):
            raise OptionError(
                "survey's fpc says that every unit of the population was sampled, which leaves no "
                "sampling error. Remove fpc to learn about the process that made the population."
            )
        if way.n_units == 1 or np.all(way.strata.sampled == 1):
            raise OptionError(
                "survey has a single sampling unit in each stratum of the model's rows, which has "
                "no variance to measure. Check that strata and psu are not swapped, or merge "
                "similar strata."
            )
        return [way]

    @classmethod
    def read_together(
        cls, written: Sequence[pd.DataFrame], values: Sequence[Array], checked: Checker
    ) -> Array:
        named = [table.set_axis(list(values[0].dtype.names or ()), axis=1) for table in written]
        return super().read_together(named, values, checked)

    # Its units and pieces.

    @cached_property
    def _first_rows(self) -> Array:
        rows = np.empty(self.n_units, dtype=np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    @cached_property
    def strata(self) -> Strata:
        units = self.design[self.labels[self._first_rows]]
        of_units = combine_codes([units["stratum"]], len(units))
        present = np.bincount(of_units)
        sampled, fractions = np.zeros((2, len(present)))
        sampled[of_units], fractions[of_units] = units["sampled"], units["fraction"]
        # Models of different data frames may together have more units than any one frame.
        return Strata(of_units, np.maximum(sampled, present), present, fractions)

    @cached_property
    def mixing(self) -> LinearOperator:
        """A piece for each unit, and one for all the units that the model lacks of a stratum.

        A stratum's only unit is not centred, so that the stratum's own mean counts as noise.
        """
        of_units, sampled, present, fractions = self.strata
        roots = np.sqrt((1 - fractions) * sampled / np.maximum(sampled - 1, 1))[:, None]
        averaging = indicators(of_units, weights=((sampled > 1) / sampled)[of_units])
        lacking = np.flatnonzero(sampled > present)
        for_lacking = -roots[lacking] * np.sqrt(sampled - present)[lacking, None]

        def pieces(scores: Array) -> Array:
            scores = scores.reshape(len(of_units), -1)
            means = averaging @ scores
            centred = roots[of_units] * (scores - means[of_units])
            return np.vstack([centred, for_lacking * means[lacking]])

        shape = len(of_units) + len(lacking), len(of_units)
        return LinearOperator(shape, matvec=pieces, matmat=pieces, dtype=float)

    def is_same(self, other: Dependence) -> bool:
        """Without psu the labels are the rows' positions, which two models need not share."""
        if not (isinstance(other, Survey) and same_partition(self.codes, other.codes)):
            return False
        return same_partition(*(each.strata.of_units[each.codes] for each in (self, other)))

    @property
    def max_df(self) -> int:
        """The units less the strata, apart from strata that were sampled whole."""
        _, sampled, _, fractions = self.strata
        return int(np.clip(np.sum(sampled[fractions < 1] - 1), 1, max(self.n_units - 1, 1)))

    @property
    def _df_share(self) -> float:
        """The degrees of freedom of a mean of equal units, over those without strata."""
        _, sampled, present, fractions = self.strata
        kept = np.sum((present * (1 - 1 / sampled))[fractions < 1])
        return min(kept / max(self.n_units - 1, 1), 1.0)

    def mixing_correction(self, method: Method) -> tuple[float, float]:
        return 1.0, self.max_df

    # Its variance.

    def corrected(
        self, equations: Equations, method: Method, noise: Noise | None
    ) -> dict[Target, Way]:
        ways = super().corrected(equations, _applied(method), noise)
        for target, way in ways.items():
            assert isinstance(way.freedom, Satterthwaite)
            ways[target] = replace(way, freedom=replace(way.freedom, share=self._df_share))
        return ways

    def direct_pieces(
        self, averages: Averages, equations: Equations, method: Method, indirect: Array
    ) -> tuple[Array, Array]:
        return super().direct_pieces(averages, equations, _applied(method), indirect)

    def averaging(self, weights: Array) -> Averaging | None:
        if not np.ptp(weights):
            return None
        return Averaging(weights, "The average over the rows has the sampling weights.")

    def cautions(self, way: Way, equations: Equations, method: Method, skip: Array) -> list[str]:
        messages = []
        if self.max_df < tuning.FEW_CLUSTERS - 1:
            messages.append(
                f"The survey's sampling units less its strata leave {self.max_df} degrees of "
                "freedom, which are too few for reliable standard errors and tests. Check psu and "
                "strata, or treat the result as rough."
            )
        if method.adjustment != "CR3":
            messages += self.dominated(way, equations, skip, "Pass adjustment='CR3'")
        return messages

    # Its sentences.

    @property
    def relation(self) -> str:
        return f"are in the same one of the {self.n_units} sampling units{self.named}"

    def assumption(self) -> str:
        _, sampled, _, fractions = self.strata
        count, drawn = f"{sampled.sum():,.0f}", "without" if fractions.any() else "with"
        units = f"The {count} rows"
        if "psu" in (self.design.dtype.names or ()):
            units = f"The {count} primary sampling units{self.named}"
        within = f" within {len(sampled):,} strata" if len(sampled) > 1 else ""
        text = f"{units} are taken as drawn at random{within}, {drawn} replacement."
        if self.n_units < sampled.sum():
            text += f" The model has rows of {self.n_units:,} of them, and the others still count."
        return text

    def notes(self) -> list[str]:
        _, sampled, _, fractions = self.strata
        lonely = np.sum((sampled == 1) & (fractions < 1))
        if not lonely:
            return []
        which = "One stratum has" if lonely == 1 else f"{lonely:,} strata have"
        return [
            f"{which} a single sampling unit, which is compared with the overall mean. That is "
            "conservative, unless the stratum has other units whose rows were left out of the data."
        ]

    def estimator(self, equations: Equations, method: Method) -> Estimator:
        name = "the linearised variance of the survey design (Binder 1983)"
        details = []
        if self.strata.fractions.any():
            details.append("The finite population correction is that of the first stage.")
        if self.notes():
            details.append("A stratum's only sampling unit is compared with the overall mean.")
        if method.adjustment != "auto":
            name += f", with the {method.adjustment} leverage correction (Bell and McCaffrey 2002)"
        return Estimator(name, details)

    def df_source(self, equations: Equations, method: Method) -> str:
        return (
            "These allow for the sampling units' unequal shares of a coefficient, and are at most "
            f"{self.max_df:,}, the number of sampling units less the number of strata."
        )

    def multiplied(self, what: str) -> str:
        return f"each sampling unit's {what}, centred within its stratum,"


def _applied(method: Method) -> Method:
    """A survey's scores are corrected for leverage only if the user asks for it."""
    return replace(method, correction=method.adjustment != "auto")
