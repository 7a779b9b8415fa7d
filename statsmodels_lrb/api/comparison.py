"""Standard errors from every method, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import WLS
from statsmodels.robust.robust_linear_model import RLM

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import ComparedMethod
from statsmodels_lrb._utils.display import Displayed
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.dependence import DEPENDENCE_OPTIONS
from statsmodels_lrb.equations.sandwich import HC_POWERS, sandwich
from statsmodels_lrb.exceptions import FitError, OptionError, deduplicated_warnings, listing
from statsmodels_lrb.likelihood.checks import settle_coefficients
from statsmodels_lrb.likelihood.estimate import Estimate, estimate
from statsmodels_lrb.models.reading import read_problem
from statsmodels_lrb.models.stock import (
    STOCK_TYPES,
    own_freedom,
    own_method,
    stock_covariance,
    with_implied_target,
)
from statsmodels_lrb.models.supported import unwrap
from statsmodels_lrb.models.undeclared import check_undeclared
from statsmodels_lrb.options import Keywords, Options, one_of, usable
from statsmodels_lrb.postestimation.intervals.arguments import check_interval
from statsmodels_lrb.postestimation.intervals.limits import t_quantile, wald_pvalues
from statsmodels_lrb.postestimation.plots.canvas import AxesLike, Names
from statsmodels_lrb.postestimation.plots.estimates import comparison_plot
from statsmodels_lrb.resampling.schemes import SCHEMES
from statsmodels_lrb.run import run_bootstrap

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Unpack

_SANDWICHES = (*HC_POWERS, *STOCK_TYPES)


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Wald inference under several covariances, as `compare` returns it.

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
        # Parameters that share a name are numbered instead.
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
        """The confidence intervals.

        Returns
        -------
        DataFrame
            The ``lower`` and ``upper`` columns of `table`.
        """
        return self.table[["lower", "upper"]]

    def plot(self, names: Names | None = None, ax: AxesLike | None = None) -> Figure:
        """Plot every method's interval, in a panel for each parameter.

        Parameters
        ----------
        names : str or list of str, optional
            The parameters to show; by default the first twelve.
        ax : Axes or sequence of Axes, optional
            One for each parameter.

        Returns
        -------
        Figure
        """
        return comparison_plot(self.table, self.alpha, names, ax)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        notes = ["See .table for the intervals and p-values, and .plot() for a picture."]
        notes += [f"Skipped {scheme}: {reason}" for scheme, reason in self.skipped.items()]
        table = self.bse.rename_axis(index=None, columns=None)
        table.insert(0, "estimate", self._wide("params").iloc[:, 0])
        return "Standard errors by each method", table, notes


def compare(
    fitted: Any,
    *,
    schemes: ComparedMethod | Sequence[ComparedMethod] | None = None,
    alpha: float = 0.05,
    **options: Unpack[Keywords],
) -> Comparison:
    """Compare nonrobust, sandwich and bootstrap standard errors, intervals and p-values.

    Parameters
    ----------
    fitted : statsmodels result
        As for `bootstrap`.
    schemes : str or list of str, optional
        What to show beside nonrobust and HC0: schemes, "HC1" to "HC3", statsmodels' "cluster" and
        "HAC", and "population" for the default scheme with that target. By default, every scheme
        that the model allows, and "cluster" with ``groups`` and "HAC" with ``time``. If the
        fit has such a covariance itself, that column has its own standard errors and p-values.
    alpha : float
        One minus the intervals' level.
    **options
        As for `bootstrap`. Each goes to the schemes that use it, and all share one seed.

    Returns
    -------
    Comparison
        It prints as a table of standard errors.

    References
    ----------
    Li, R., Qin, Y. and Li, Y. (2023). Assessing estimation uncertainty under model
    misspecification. arXiv:2312.11393.

    MacKinnon, J. G. and White, H. (1985). Some heteroskedasticity-consistent covariance matrix
    estimators with improved finite sample properties. *Journal of Econometrics* 29, 305-325.

    Examples
    --------
    >>> import numpy as np
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> import statsmodels_lrb as lrb
    >>> counties = sm.datasets.cancer.load_pandas().data
    >>> counties["thousands"] = counties.population / 1000
    >>> fitted = smf.ols("np.sqrt(cancer) ~ thousands", counties).fit()
    >>> comparison = lrb.compare(fitted, schemes=["HC3", "local_residual"], rng=0)
    >>> comparison.bse.loc["thousands"].round(3).to_dict()
    {'nonrobust': 0.005, 'HC0': 0.008, 'HC3': 0.008, 'local_residual': 0.005}
    """
    results = unwrap(fitted)
    check_interval(alpha, "normal")
    methods = _method_names(schemes, options)
    options["rng"] = Options.parse(usable(options, Options.scheme)).rng
    skipped = {}
    with deduplicated_warnings(), computing():
        declared = {key: value for key, value in options.items() if key in DEPENDENCE_OPTIONS}
        fit = estimate(read_problem(results, Options.parse(declared))[0])
        ways = fit.problem.dependence.ways if schemes is None else ()
        stock = [way.stock_cov_type for way in ways if way.stock_cov_type]
        jacobian, own = fit.jacobian(fit.theta), own_method(results, fit.problem)
        if schemes is None and own == "HAC":
            stock.append(own)
        # Each method's standard errors, and their degrees of freedom.
        by_method = {"nonrobust": _nonrobust(results)}
        for name in dict.fromkeys(["HC0", *stock, *methods]):
            try:
                if name == own and name in STOCK_TYPES:
                    by_method[name] = np.ravel(results.bse, order="F"), np.inf
                elif name in _SANDWICHES:
                    variances = np.diag(jacobian @ _sandwich(results, fit, name) @ jacobian.T)
                    # statsmodels' two-way variances can be negative.
                    by_method[name] = np.sqrt(np.where(variances < 0, np.nan, variances)), np.inf
                else:
                    by_method[name] = _bootstrap(results, _options_for(name, options))
            except (OptionError, FitError) as error:
                if schemes is not None or name == methods[0]:
                    raise
                skipped[name] = str(error)
        if own in by_method:
            by_method[own] = by_method[own][0], own_freedom(results)

        bse, df = np.empty((2, len(fit.problem.params), len(by_method)))
        for j, name in enumerate(by_method):
            bse[:, j], df[:, j] = by_method[name]
        bse[fit.unidentified] = np.nan
        params = fit.problem.params
        if fit.exact:
            params, _ = settle_coefficients(fit, np.diag(bse.min(axis=1) ** 2), ~fit.unidentified)
            bse[params == 0] = 0
        params = np.repeat(params, len(by_method))
        bse, df = bse.ravel(), df.ravel()
        margin = -bse * t_quantile(alpha / 2, df)
        columns = {
            "params": params,
            "bse": bse,
            "lower": params - margin,
            "upper": params + margin,
            "pvalue": wald_pvalues(params / bse, df),
        }
    index = pd.MultiIndex.from_product(
        [fit.problem.names, by_method], names=["parameter", "method"]
    )
    return Comparison(pd.DataFrame(columns, index), alpha, skipped)


def _nonrobust(results: Any) -> tuple[Array, Array | float]:
    """The model's own standard errors, whatever the result's covariance type."""
    normalized, k = results.normalized_cov_params, np.size(results.params)
    variances = np.full(k, np.nan) if normalized is None else np.diag(normalized) * results.scale
    if isinstance(results.model, RLM):
        variances = np.diag(results.bcov_scaled)
    # As in statsmodels, only a linear model's nonrobust inference uses the t distribution.
    return np.sqrt(variances), results.df_resid if isinstance(results.model, WLS) else np.inf


def _sandwich(results: Any, fit: Estimate, name: str) -> Array:
    if name in HC_POWERS:
        return sandwich(fit.equations(), name).covariance
    return stock_covariance(results, fit, name)


def _bootstrap(results: Any, options: Mapping[str, Any]) -> tuple[Array, Array | float]:
    parsed = with_implied_target(results, Options.parse(options))
    run = run_bootstrap(read_problem(results, parsed)[0], parsed)
    if parsed.scheme == Options.scheme:
        check_undeclared(results.model, run)
    df = run.variance.df if run.variance is not None and run.variance.uses_t else np.inf
    return np.sqrt(np.diag(run.covariance)), df


def _options_for(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that run the bootstrap ``name``, less any that it does not use."""
    if name == "population":
        return {**_options_for(Options.scheme, options), "target": "population"}
    return {**usable(options, name), "scheme": name}


def _method_names(schemes: str | Sequence[str] | None, options: Mapping[str, Any]) -> list[str]:
    """The methods to run. An option that none of them uses is refused."""
    if "scheme" in options:
        raise OptionError(f"compare runs several schemes: write schemes=[{options['scheme']!r}].")
    if schemes is not None:
        names = [schemes] if isinstance(schemes, str) else schemes
        known = [*SCHEMES, "population", *_SANDWICHES]
        methods = list(dict.fromkeys(one_of("schemes", name, known) for name in names))
    elif options.get("analytic"):
        methods = [name for name, scheme in SCHEMES.items() if "analytic" in scheme.options()]
    else:
        methods = list(SCHEMES)
    if not methods:
        raise OptionError("schemes is empty. Name at least one, such as 'local_residual'.")
    bootstraps = [name for name in methods if name not in _SANDWICHES]
    if not bootstraps:
        # rng is accepted although no sandwich uses it, since the call is still reproducible.
        needs = {"cluster": "groups", "HAC": "time"}
        used = {"rng", *(needs[name] for name in methods if name in needs)}
        if ignored := [key for key in options if key not in used]:
            raise OptionError(
                f"The sandwich standard errors do not use {listing(ignored)}. Add 'local_residual' "
                "to schemes."
            )
        return methods
    if bootstraps == ["population"] and options.get("target", "population") != "population":
        raise OptionError("schemes=['population'] and target contradict each other. Remove one.")
    taken = [_options_for(name, options) for name in bootstraps]
    unused = {key: value for key, value in options.items() if all(key not in t for t in taken)}
    # The first scheme refuses any unused option, with the message that `bootstrap` would give.
    Options.parse({**unused, "scheme": taken[0]["scheme"]})
    return methods
