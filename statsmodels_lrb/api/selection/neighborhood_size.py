"""Choosing the neighbourhood size, with the evidence laid out for the user."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.exceptions import OptionError
from statsmodels_lrb.likelihood.checks import check_fit, check_size
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.models.reading import read_problem
from statsmodels_lrb.models.supported import unwrap
from statsmodels_lrb.options import Keywords, Options, whole
from statsmodels_lrb.postestimation.plots.estimates import neighbor_selection_plot
from statsmodels_lrb.resampling.schemes.neighborhood_rule import NeighborhoodRule
from statsmodels_lrb.resampling.schemes.size_selection import (
    N_SUBSAMPLES,
    SUBSAMPLE_SHARE,
    select_size,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from typing_extensions import Unpack


@dataclass(frozen=True, repr=False)
class NeighborSelection:
    """The neighbourhood size that `select_n_neighbors` chose, and the evidence for it.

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
        Pass it as ``rng`` to repeat the run.
    """

    n_neighbors: int
    errors: pd.DataFrame
    path: list[int]
    bse: pd.DataFrame
    seed: int

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot `errors` against the neighbourhood size.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
        """
        return neighbor_selection_plot(self.errors, self.n_neighbors, ax)

    def __repr__(self) -> str:
        path = " -> ".join(map(str, self.path))
        return f"Selected n_neighbors={self.n_neighbors} (path {path})\n{self.errors}"


def select_n_neighbors(
    fitted: Any,
    *,
    grid: Sequence[int] | None = None,
    K: int = N_SUBSAMPLES,
    m: float = SUBSAMPLE_SHARE,
    **options: Unpack[Keywords],
) -> NeighborSelection:
    """Choose the neighbourhood size by subsampling, as in Algorithm 2 of Li, Qin and Li.

    Parameters
    ----------
    fitted : statsmodels result
        As for `bootstrap`.
    grid : sequence of int, optional
        The sizes to try; by default eight from 2 to 1.25 times the cube root of n.
    K : int
        The number of subsamples.
    m : int or float
        The size of each subsample: a number of rows, or a share of the rows below 1.
    **options
        As for `bootstrap`, except those that set the size or concern replicates.

    Returns
    -------
    NeighborSelection
        Its ``n_neighbors`` is the size chosen.

    References
    ----------
    Li, R., Qin, Y. and Li, Y. (2023). Assessing estimation uncertainty under model
    misspecification. arXiv:2312.11393.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> import statsmodels_lrb as lrb
    >>> fitted = smf.ols("foodexp ~ income", sm.datasets.engel.load_pandas().data).fit()
    >>> selection = lrb.select_n_neighbors(fitted, grid=[2, 4, 8], rng=0)
    >>> selection.n_neighbors
    8
    """
    unused = ("n_neighbors", "n_boot", "analytic", "n_jobs", "progress", "radius")
    if given := [name for name in unused if name in options]:
        raise OptionError(
            f"select_n_neighbors chooses the size from the closed form, and has no use for "
            f"{' or '.join(given)}. Remove it; set the sizes to try with grid."
        )
    parsed = Options.parse({**options, "n_neighbors": "select"})
    problem = read_problem(unwrap(fitted), parsed)[0]
    scheme = parsed.make_scheme(problem)
    for_rows = parsed.target == "conditional" and problem.dependence.resamples_rows
    if not (for_rows and isinstance(scheme, NeighborhoodRule)):
        raise OptionError(
            "Only the conditional target on independent rows uses neighbourhoods. Remove target, "
            "groups and time."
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
        if grid is not None:
            grid = [whole("grid", size, 2) for size in grid]
        selection = select_size(
            fit, residuals, space, parsed.correction, parsed.rng, grid, whole("K", K, 1), rows
        )
    sizes = pd.Index(selection.grid, name="n_neighbors")
    errors = pd.DataFrame(
        selection.errors.T, sizes, pd.Index(selection.path[:-1], name="reference")
    )
    bse = pd.DataFrame(selection.bse, sizes, problem.names)
    return NeighborSelection(selection.n_neighbors, errors, selection.path, bse, parsed.rng)
