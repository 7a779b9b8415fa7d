"""The option ``space``: dependence among rows that are near each other."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.spatial.distance import pdist, squareform

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.exceptions import OptionError

from .coordinates import axis_of, coordinate_table, distinct_places, is_on_sphere, join_places
from .correlated import Correlated
from .field import FieldFreedom, spatial_noise
from .one_way import Checker, Column, OneWay, Source
from .variance import Estimator, Method, Way

#: Nearby places are joined into cells of at most this share of the rows, which gives about 250. The
#: kernel hardly changes within such a cell, and the work then grows with the rows alone.
CELL_SHARE = 1 / 180
#: The kernel's eigenvalues below this are dropped. No weight then changes by more.
_NEGLIGIBLE = 0.01
#: Distances are rounded to this many values when a bandwidth or a range is sought.
_DISTANCE_BINS = 256


@dataclass(frozen=True, eq=False)
class Places(Correlated):
    """The labels number the distinct places, and the units are cells of nearby ones.

    The meat is the sum of the products of two cells' scores, times a Gaussian kernel in their
    distance, as in Conley (1999). The pieces are the kernel's principal components.
    """

    #: The coordinates of each label, (places, d).
    sites: Array

    option, units = "space", "places"
    holds_groups = covers_nearby_places = True

    # Its option.

    @classmethod
    def gather(cls, given: Any, source: Source) -> pd.DataFrame:
        return coordinate_table(given, source)

    @classmethod
    def read(cls, table: pd.DataFrame, checked: Checker) -> Column:
        # A coordinate that is called y must not pass for a response that has no name.
        columns = [checked(x.rename(f"coordinate {name}"), False) for name, x in table.items()]
        names = table.attrs.get("names", [])
        named = (
            f" of {' and '.join(names)}" if names and all(isinstance(n, str) for n in names) else ""
        )
        if len(columns) == 2 and set(map(axis_of, names)) == {"lat", "lon"}:
            named += ", taken as planar coordinates and not as degrees"
        return Column(np.column_stack(columns), named, [])

    @classmethod
    def of(cls, values: Array, named: Any, options: Mapping[str, Any]) -> list[OneWay]:
        labels, sites = distinct_places(values)
        if len(sites) < tuning.MIN_PLACES:
            raise OptionError(
                f"space has {len(sites)} distinct places, and at least {tuning.MIN_PLACES} are "
                "needed to measure dependence between them. If the places are far enough apart to "
                "be independent, pass their labels as groups."
            )
        if options["adjustment"] != "auto":
            raise OptionError(
                f"adjustment={options['adjustment']!r} is defined for groups, and not for space. "
                "Remove it."
            )
        return [cls(labels, sites, named=named or "")]

    @classmethod
    def as_written(cls, table: pd.DataFrame | None, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values)

    # Its units and pieces.

    @cached_property
    def _counts(self) -> Array:
        """The number of rows at each place."""
        return np.bincount(self.labels, minlength=len(self.sites))

    @cached_property
    def _cells(self) -> Array:
        return join_places(self.sites, self._counts, CELL_SHARE * len(self.labels))

    @cached_property
    def codes(self) -> Array:
        return self._cells[self.labels]

    @cached_property
    def _sizes(self) -> Array:
        return np.bincount(self._cells, self._counts)

    @cached_property
    def _distances(self) -> Array:
        """Those between the cells' centres, for each pair once."""
        summing = indicators(self._cells, weights=self._counts)
        return np.maximum(pdist(summing @ self.sites / self._sizes[:, None]), 1e-300)

    @cached_property
    def _histogram(self) -> tuple[Array, Array]:
        """Rounded distances, and the share of the pairs of rows in different cells at each."""
        pairs = squareform(np.outer(self._sizes, self._sizes), checks=False)
        shares, edges = np.histogram(np.log(self._distances), _DISTANCE_BINS, weights=pairs)
        return np.exp((edges[1:] + edges[:-1]) / 2), shares / shares.sum()

    def _scale_for(self, shape: Callable[[Array], Array], mean: float) -> float:
        """The unit of distance in which ``shape`` has this ``mean`` over the pairs of rows."""
        distances, shares = self._histogram
        bounds = np.log(distances[0] / 20), np.log(distances[-1] * 20)
        return np.exp(brentq(lambda log: shape(distances / np.exp(log)) @ shares - mean, *bounds))

    def _matrix(self, shape: Callable[[Array], Array], scale: float) -> Array:
        return squareform(shape(self._distances / scale)) + np.eye(self.n_units)

    @cached_property
    def bandwidth(self) -> float:
        return self._scale_for(_gaussian, tuning.MEAN_KERNEL_WEIGHT)

    @cached_property
    def mixing(self) -> Array:
        """The pieces come from the smoothest to the roughest."""
        values, vectors = np.linalg.eigh(self._matrix(_gaussian, self.bandwidth))
        kept = np.flatnonzero(values > _NEGLIGIBLE)[::-1]
        return (vectors[:, kept] * np.sqrt(values[kept])).T

    @cached_property
    def _effective_pieces(self) -> int:
        """The degrees of freedom of a mean of independent rows."""
        centred = self.mixing - (self.mixing @ self._sizes / self._sizes.sum())[:, None]
        covariance = (centred * self._sizes) @ centred.T
        return max(round(covariance.trace() ** 2 / np.sum(covariance**2)), 1)

    @property
    def max_df(self) -> int:
        return self._effective_pieces

    def slow_share(self, values: Array, sizes: Array, total: float) -> float:
        roots = np.sqrt(np.bincount(self.codes, sizes))[:, None]
        smooth = np.linalg.qr(roots * self.mixing[: 2 * self.max_df].T)[0]
        return float(np.sum((smooth.T @ (indicators(self.codes) @ values / roots)) ** 2)) / total

    # Its variance.

    @cached_property
    def _fields(self) -> Array:
        """The correlations of the working model's fields, (R, G, G)."""
        ranges = (self._scale_for(_exponential, mean) for mean in tuning.FIELD_CORRELATIONS)
        return np.stack([self._matrix(_exponential, each) for each in ranges])

    def noise_model(self, fitted: ClusterLeverage) -> FieldFreedom:
        return spatial_noise(fitted, self.mixing, self._fields)

    def cautions(self, way: Way, equations: Equations, method: Method, skip: Array) -> list[str]:
        if self.max_df >= tuning.FEW_CLUSTERS - 1:
            return []
        return [
            f"The places leave {self.max_df} degrees of freedom, which are too few for reliable "
            "standard errors and tests: most of the rows are at a few of them. Treat the result as "
            "rough."
        ]

    # Its sentences.

    @property
    def relation(self) -> str:
        count = np.count_nonzero(self._counts)
        return f"are near each other, among the {count:,} places{self.named}"

    def estimator(self, equations: Equations, method: Method) -> Estimator:
        name = "a spatial sandwich with a Gaussian kernel (Conley 1999)"
        unit = "km" if is_on_sphere(self.sites) else "in the units of the coordinates"
        bandwidth = np.format_float_positional(self.bandwidth, 3, fractional=False, trim="-")
        details = [
            f"The kernel's standard deviation is {bandwidth} {unit}, which gives two rows an "
            f"average weight of {tuning.MEAN_KERNEL_WEIGHT:g}."
        ]
        if self.n_units < np.count_nonzero(self._counts):
            details.append(f"Nearby places are first joined into {self.n_units} cells.")
        if method.correction:
            name += ", corrected for its bias under spatially correlated noise"
            details.append(
                "The bias correction is the software's own, and is exact under a fitted working "
                "model of a random field with exponential correlation, plus white noise."
            )
        return Estimator(name, details)

    def df_source(self, equations: Equations, method: Method) -> str:
        return "These are the software's own, from a working model of spatially correlated noise."

    def multiplied(self, what: str) -> str:
        return f"the sum of the {what} along each of the kernel's {self.n_pieces} components"


def _gaussian(distances: Array) -> Array:
    return np.exp(-(distances**2) / 2)


def _exponential(distances: Array) -> Array:
    return np.exp(-distances)
