"""A map of the model's residuals, and their correlation by distance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence
from statsmodels_lrb.dependence.coordinates import distinct_places, in_degrees, is_on_sphere
from statsmodels_lrb.exceptions import UnavailableError
from statsmodels_lrb.models.places import found_coordinates
from statsmodels_lrb.models.user_data import UserData
from statsmodels_lrb.results.replay import replayed_fit

from .canvas import AxesLike, log_ticks, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The map shows at most this many places, and the correlations use the pairs of this many.
_MAX_SHOWN, _MAX_PAIRED = 20_000, 2_000
#: The bins of distance end at these quantiles of the pairs' distances.
_QUANTILES = np.array([0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.6])


class Correlogram(NamedTuple):
    """For each bin: its mean distance, the correlation, and its standard error if independent."""

    distances: Array
    correlations: Array
    errors: Array

    @classmethod
    def of(cls, sites: Array, values: Array) -> Correlogram:
        values = (values - values.mean()) / values.std()
        distances, products = pdist(sites), np.outer(values, values)[np.triu_indices(len(sites), 1)]
        # A bin has at least 20 pairs, unless the places are very few.
        quantiles = _QUANTILES[min(20 / len(distances), 0.2) <= _QUANTILES]
        bins = np.searchsorted(np.quantile(distances, quantiles), distances)
        counts = np.bincount(bins)[: len(quantiles)]
        kept = np.flatnonzero(counts)
        sums = (np.bincount(bins, x)[kept] for x in (distances, products, products**2))
        distance, correlation, square = (each / counts[kept] for each in sums)
        return cls(distance, correlation, np.sqrt(square / counts[kept]))


def residual_map(results: Any, ax: AxesLike | None) -> Figure:
    """See `BootstrapDetails.plot_space`."""
    fit = replayed_fit(results)
    points = results._lrb_record.columns.get("space")
    if points is None:
        found = found_coordinates(UserData(results.model))
        if found is None:
            raise UnavailableError("A map needs coordinates. Fit again with the option space.")
        points = found[1]
    labels, sites = distinct_places(points[fit.problem.rows])
    residuals = fit.residuals()
    scaled = residuals[0] / (np.sqrt(np.mean(residuals[0] ** 2)) or 1.0)
    means = np.bincount(labels, scaled) / np.bincount(labels)
    # In this order the first places are spread over the whole map.
    order = np.argsort(golden_ratio_sequence(len(sites)))
    sites, means = sites[order], means[order]

    figure, (left, right) = panels(ax, 2, 3.4)
    label = "Mean residual" if len(sites) < len(labels) else "Residual"
    label += " of the first predictor" * (len(residuals) > 1)
    _draw_map(left, sites[:_MAX_SHOWN], means[:_MAX_SHOWN], f"{label}, standardised")
    if np.abs(means).max() <= 1e-6:
        right.text(0.5, 0.5, "The model fits each\nplace's mean exactly", ha="center", va="center")
        right.set_axis_off()
        return figure
    distances, correlations, errors = Correlogram.of(sites[:_MAX_PAIRED], means[:_MAX_PAIRED])
    label = "95% range for independent places"
    right.fill_between(distances, -1.96 * errors, 1.96 * errors, color="0.88", label=label)
    right.axhline(0, color="0.4", lw=0.7)
    right.plot(distances, correlations, "o-", ms=4, lw=1.2)
    unit = ", km" if is_on_sphere(sites) else ""
    right.set(xscale="log", xlabel=f"Distance{unit}", title="Correlation by distance")
    log_ticks(right)
    right.legend(loc="upper right", fontsize="small", frameon=False)
    right.margins(y=0.2)
    return figure


def _draw_map(axis: Axes, sites: Array, values: Array, label: str) -> None:
    if is_on_sphere(sites):
        y, x = in_degrees(sites)
        axis.set(xlabel="Longitude", ylabel="Latitude")
        axis.set_aspect(1 / max(np.cos(np.radians(y.mean())), 0.1), adjustable="datalim")
    elif sites.shape[1] == 1:
        x, y = sites[:, 0], values
        axis.set(xlabel="Coordinate")
    else:
        x, y = sites[:, 0], sites[:, 1]
        axis.set(xlabel="First coordinate", ylabel="Second coordinate")
        axis.set_aspect("equal", adjustable="datalim")
    limit = max(np.quantile(np.abs(values), 0.95), 0.01)
    size = np.clip(8000 / len(x), 2, 30)
    dots = axis.scatter(x, y, size, values, cmap="coolwarm", vmin=-limit, vmax=limit, lw=0)
    axis.figure.colorbar(dots, ax=axis, label=label, extend="both")
    axis.locator_params(nbins=5)
    axis.set_title("Residuals")
