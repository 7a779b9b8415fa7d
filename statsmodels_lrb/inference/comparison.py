"""Standard errors from every scheme, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import WLS

from ..arrays import Array
from ..covariance.sandwich import sandwich
from ..exceptions import FitError, OptionError, gathered_warnings
from ..options import SCHEMES, Options, one_of, usable
from ..plugin.models import unwrap
from ..plugin.reading import read_problem
from ..refit.estimate import Estimate
from ..run import run_bootstrap
from ..threads import computing
from .display import Displayed
from .intervals import check_interval
from .plots import estimates as plots


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Wald inference under several covariances.

    Attributes
    ----------
    table : DataFrame
        Indexed by parameter and method, with the columns ``params``, ``bse``, ``lower``,
        ``upper`` and ``pvalue``.
    alpha : float
        One minus the intervals' level.
    skipped : dict
        The schemes that could not be run on this model, each with the reason.
    """

    table: pd.DataFrame
    alpha: float
    skipped: dict[str, str]

    def _wide(self, column: str) -> pd.DataFrame:
        names, methods = (self.table.index.unique(level) for level in (0, 1))
        values = self.table[column].to_numpy().reshape(-1, len(methods))
        return pd.DataFrame(values, names if len(names) == len(values) else None, methods)

    @property
    def bse(self) -> pd.DataFrame:
        """Standard errors: a row for each parameter, a column for each method."""
        return self._wide("bse")

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided p-values, laid out as `bse`."""
        return self._wide("pvalue")

    def conf_int(self) -> pd.DataFrame:
        """The ``lower`` and ``upper`` columns of `table`."""
        return self.table[["lower", "upper"]]

    def plot(self, names: Any = None, ax: Any = None) -> Any:
        """Plot the intervals of the parameters ``names``, one Axes each; returns the figure."""
        return plots.intervals(self.table, self.alpha, names, ax)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        notes = ["See .table for the intervals and p-values, and .plot() for a picture."]
        notes += [f"Skipped {scheme}: {reason}" for scheme, reason in self.skipped.items()]
        table = self.bse.rename_axis(index=None, columns=None)
        table.insert(0, "estimate", self._wide("params").iloc[:, 0])
        return "Standard errors by each method", table, notes


def _reference(results: Any, fit: Estimate) -> dict[str, Array]:
    """The nonrobust and HC0 covariances, whatever the result's own type."""
    jacobian = fit.jacobian(fit.theta)
    with computing():
        robust = jacobian @ sandwich(fit).covariance @ jacobian.T
    normalized = results.normalized_cov_params
    plain = np.full(robust.shape, np.nan) if normalized is None else normalized * results.scale
    return {"nonrobust": np.asarray(plain), "HC0": robust}


def compare(
    fitted: Any, *, schemes: Sequence[str] | None = None, alpha: float = 0.05, **options: Any
) -> Comparison:
    """Compare nonrobust, HC0 and bootstrap standard errors, intervals and p-values.

    Parameters
    ----------
    fitted : statsmodels result
    schemes : list of str, optional
        By default, every scheme that the model allows.
    alpha : float
        One minus the intervals' level.
    **options
        As for `bootstrap`. Each goes to the schemes that use it.
    """
    results = unwrap(fitted)
    check_interval(alpha, "normal")
    if "scheme" in options:
        raise OptionError(f"compare runs several schemes: write schemes=[{options['scheme']!r}].")
    chosen = list(
        SCHEMES if schemes is None else [schemes] if isinstance(schemes, str) else schemes
    )
    chosen = list(dict.fromkeys(one_of("schemes", scheme, SCHEMES) for scheme in chosen))
    if not chosen:
        raise OptionError("schemes is empty. Name at least one, such as 'local_residual'.")
    options["rng"] = Options.parse(options).rng
    if schemes is None and options.get("analytic"):
        chosen = [scheme for scheme in chosen if "analytic" in SCHEMES[scheme].options()]
    unused = {k: v for k, v in options.items() if all(k not in usable(options, s) for s in chosen)}
    Options.parse({**unused, "scheme": chosen[0]})

    covariances, skipped = {}, {}
    with gathered_warnings():
        for scheme in chosen:
            parsed = Options.parse({**usable(options, scheme), "scheme": scheme})
            try:
                run = run_bootstrap(read_problem(results, parsed)[0], parsed)
            except (OptionError, FitError) as error:
                if schemes is not None or scheme == chosen[0]:
                    raise
                skipped[scheme] = str(error)
            else:
                covariances[scheme] = run.covariance
    fit = run.plan.estimate
    covariances = {**_reference(results, fit), **covariances}
    with np.errstate(all="ignore"):
        bse = np.sqrt(np.array([np.diag(cov) for cov in covariances.values()])).T
        bse[fit.unidentified] = np.nan
        params, bse = np.repeat(fit.problem.params, len(covariances)), bse.ravel()
        # As in statsmodels, only a linear model's nonrobust inference uses the t distribution.
        freedom = np.full((len(fit.problem.params), len(covariances)), np.inf)
        freedom[:, 0] = results.df_resid if isinstance(results.model, WLS) else np.inf
        margin = bse * stats.t.isf(alpha / 2, freedom.ravel())
        lower, upper = params - margin, params + margin
        pvalue = 2 * stats.t.sf(np.abs(params / bse), freedom.ravel())
    index = pd.MultiIndex.from_product(
        [fit.problem.names, covariances], names=["parameter", "method"]
    )
    columns = {"params": params, "bse": bse, "lower": lower, "upper": upper, "pvalue": pvalue}
    return Comparison(pd.DataFrame(columns, index), alpha, skipped)
