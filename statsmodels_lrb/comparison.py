"""Standard errors from every method, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import WLS

from .arrays import Array
from .display import Displayed
from .exceptions import FitError, OptionError, gathered_warnings, listing
from .intervals.arguments import check_interval
from .intervals.limits import t_quantile, wald_pvalues
from .options import Options, one_of, usable
from .plots import estimates as plots
from .plugin.models import unwrap
from .plugin.reading import read_problem
from .refit.estimate import Estimate, estimate
from .run import run_bootstrap
from .schemes import SCHEMES
from .threads import computing
from .variance.sandwich import HC_POWERS, sandwich

_POPULATION = "population"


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


class _Inference(NamedTuple):
    """One method's standard errors and their degrees of freedom, each (k,) or a number."""

    bse: Array
    freedom: Array | float = np.inf


def _nonrobust(results: Any) -> _Inference:
    """The model's own errors, whatever the result's covariance type."""
    normalized, k = results.normalized_cov_params, np.size(results.params)
    variances = np.full(k, np.nan) if normalized is None else np.diag(normalized) * results.scale
    # As in statsmodels, only a linear model's nonrobust inference uses the t distribution.
    return _Inference(
        np.sqrt(variances), results.df_resid if isinstance(results.model, WLS) else np.inf
    )


def _sandwich(fit: Estimate, kind: str) -> _Inference:
    jacobian = fit.jacobian(fit.theta)
    return _Inference(np.sqrt(np.diag(jacobian @ sandwich(fit, kind).covariance @ jacobian.T)))


def _options_of(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """What a bootstrap is given: the options that it uses, and its own name."""
    if name == _POPULATION:
        return {**_options_of(Options.scheme, options), "target": _POPULATION}
    return {**usable(options, name), "scheme": name}


def _bootstrap(results: Any, options: dict[str, Any]) -> _Inference:
    parsed = Options.parse(options)
    run = run_bootstrap(read_problem(results, parsed)[0], parsed)
    bse = np.sqrt(np.diag(run.covariance))
    if run.variance is not None and run.variance.uses_t:
        return _Inference(bse, run.variance.df)
    return _Inference(bse)


def _chosen(schemes: Sequence[str] | None, options: dict[str, Any]) -> list[str]:
    """The methods' names, once it is seen that one of them uses each option."""
    if "scheme" in options:
        raise OptionError(f"compare runs several schemes: write schemes=[{options['scheme']!r}].")
    if schemes is None:
        quick = options.get("analytic")
        chosen = [n for n, scheme in SCHEMES.items() if not quick or "analytic" in scheme.options()]
    else:
        names = [schemes] if isinstance(schemes, str) else schemes
        known = [*SCHEMES, _POPULATION, *HC_POWERS]
        chosen = list(dict.fromkeys(one_of("schemes", name, known) for name in names))
    if not chosen:
        raise OptionError("schemes is empty. Name at least one, such as 'local_residual'.")
    bootstraps = [name for name in chosen if name not in HC_POWERS]
    if not bootstraps:
        # A seed promises only that the call can be repeated.
        if idle := [key for key in options if key != "rng"]:
            raise OptionError(
                f"The sandwich errors do not use {listing(idle)}. Add 'local_residual' to schemes."
            )
        return chosen
    if bootstraps == [_POPULATION] and options.get("target", _POPULATION) != _POPULATION:
        raise OptionError("schemes=['population'] and target contradict each other. Remove one.")
    given = [_options_of(name, options) for name in bootstraps]
    unused = {key: value for key, value in options.items() if all(key not in g for g in given)}
    Options.parse({**unused, "scheme": given[0]["scheme"]})
    return chosen


def compare(
    fitted: Any, *, schemes: Sequence[str] | None = None, alpha: float = 0.05, **options: Any
) -> Comparison:
    """Compare nonrobust, sandwich and bootstrap standard errors, intervals and p-values.

    Parameters
    ----------
    fitted : statsmodels result
    schemes : list of str, optional
        What to show beside nonrobust and HC0: schemes, "HC1" to "HC3", and "population" for the
        default scheme with that target. By default, every scheme that the model allows.
    alpha : float
        One minus the intervals' level.
    **options
        As for `bootstrap`. Each goes to the schemes that use it.
    """
    results = unwrap(fitted)
    check_interval(alpha, "normal")
    chosen = _chosen(schemes, options)
    options["rng"] = Options.parse(usable(options, Options.scheme)).rng
    skipped = {}
    with gathered_warnings(), computing():
        fit = estimate(read_problem(results, Options())[0])
        found = {"nonrobust": _nonrobust(results)}
        for name in dict.fromkeys(["HC0", *chosen]):
            try:
                if name in HC_POWERS:
                    found[name] = _sandwich(fit, name)
                else:
                    found[name] = _bootstrap(results, _options_of(name, options))
            except (OptionError, FitError) as error:
                if schemes is not None or name == chosen[0]:
                    raise
                skipped[name] = str(error)
        return Comparison(_table(fit, found, alpha), alpha, skipped)


def _table(fit: Estimate, found: dict[str, _Inference], alpha: float) -> pd.DataFrame:
    params = np.repeat(fit.problem.params, len(found))
    bse = np.transpose([np.where(fit.unidentified, np.nan, f.bse) for f in found.values()]).ravel()
    freedom = np.transpose([f.freedom + 0 * fit.problem.params for f in found.values()]).ravel()
    margin = -bse * t_quantile(alpha / 2, freedom)
    columns = {"params": params, "bse": bse, "lower": params - margin, "upper": params + margin}
    columns["pvalue"] = wald_pvalues(params / bse, freedom, "two-sided")
    index = pd.MultiIndex.from_product([fit.problem.names, found], names=["parameter", "method"])
    return pd.DataFrame(columns, index)
