"""Choosing the neighbourhood size, with the evidence laid out for the user."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from ..diagnostics.fit import check_fit, check_size
from ..exceptions import OptionError
from ..options import Options, whole
from ..plots.fit import selection as plot_selection
from ..plugin.models import unwrap
from ..plugin.reading import read_problem
from ..refit.estimate import estimate
from ..schemes.neighborhood_rule import NeighborhoodRule
from ..schemes.size_selection import N_SUBSAMPLES, SUBSAMPLE_SHARE, select_size
from ..threads import computing


@dataclass(frozen=True, repr=False)
class NeighborSelection:
    """The outcome of the paper's Algorithm 2.

    Attributes
    ----------
    n_neighbors : int
        The size chosen.
    errors : DataFrame
        The mean squared relative error of the subsamples' standard errors: a row for each size
        of the grid, a column for each size that the full data were given along the path.
    path : list of int
        The sizes visited, from the cube root of n to the first that repeats.
    bse : DataFrame
        Each parameter's standard error on the full data, at each size of the grid.
    seed : int
    """

    n_neighbors: int
    errors: pd.DataFrame
    path: list[int]
    bse: pd.DataFrame
    seed: int

    def plot(self, ax: Any = None) -> Any:
        """Plot the error against the neighbourhood size; returns the figure."""
        return plot_selection(self.errors, self.n_neighbors, ax)

    def __repr__(self) -> str:
        path = " -> ".join(map(str, self.path))
        return f"Selected n_neighbors={self.n_neighbors} (path {path})\n{self.errors}"


def select_n_neighbors(
    fitted: Any,
    *,
    grid: Sequence[int] | None = None,
    K: int = N_SUBSAMPLES,
    m: float = SUBSAMPLE_SHARE,
    **options: Any,
) -> NeighborSelection:
    """Choose the neighbourhood size by subsampling (the paper's Algorithm 2).

    Parameters
    ----------
    fitted : statsmodels result
    grid : sequence of int, optional
        The sizes to try; by default eight from 2 to 1.25 times the cube root of n.
    K : int
        The number of subsamples.
    m : int or float
        Their size: a number of rows, or a share of them below 1.
    **options
        As for `bootstrap`, except those that set the size or concern replicates.
    """
    idle = ("n_neighbors", "n_boot", "analytic", "n_jobs", "progress", "radius")
    if given := [name for name in idle if name in options]:
        raise OptionError(
            f"select_n_neighbors chooses the size from the closed form, and has no use for "
            f"{' or '.join(given)}. Remove it; set the sizes to try with grid."
        )
    parsed = Options.parse({**options, "n_neighbors": "select"})
    problem = read_problem(unwrap(fitted), parsed)[0]
    scheme = parsed.make_scheme(problem)
    for_rows = parsed.target == "conditional" and not problem.dependence.declared
    if not (for_rows and isinstance(scheme, NeighborhoodRule)):
        raise OptionError(
            "Only the conditional target on independent rows uses neighbourhoods. Remove target "
            "and groups."
        )
    if grid is not None and not hasattr(grid, "__iter__"):
        raise OptionError(f"grid must be a list of sizes, such as [2, 4, 8], not {grid!r}.")
    with computing():
        check_size(problem, 0)
        fit = estimate(problem)
        check_fit(fit)
        n = fit.problem.n
        rows = max(2, round(m * n)) if isinstance(m, Real) and 0 < m < 1 else whole("m", m, 2)
        if rows > n:
            raise OptionError(
                f"m={m} is more than the {n} rows of the fit. Use a share, such as 0.9."
            )
        residuals = scheme.residuals(fit, parsed.rng)
        space = scheme.space(fit.problem, residuals.pilot.fixed_weights)
        grid = None if grid is None else [whole("grid", size, 2) for size in grid]
        found = select_size(
            fit, residuals, space, parsed.correction, parsed.rng, grid, whole("K", K, 1), rows
        )
    sizes = pd.Index(found.grid, name="n_neighbors")
    errors = pd.DataFrame(found.errors.T, sizes, pd.Index(found.path[:-1], name="reference"))
    bse = pd.DataFrame(found.bse, sizes, problem.names)
    return NeighborSelection(found.n_neighbors, errors, found.path, bse, parsed.rng)
