"""What the linear and the Poisson models with absorbed effects share."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.fixed_effects import FixedEffects
from statsmodels_lrb.exceptions import FitError, OptionError, UnavailableError, listing

from ..formulas import drop_intercept
from .effects import Effects

#: A column is absorbed if less than this share of its length is left of it.
_ABSORBED = 1e-8
#: statsmodels' covariances that need no leverage, and so are right without the effects' columns.
_STOCK_TYPES = ("nonrobust", "hc0", "hc1", "cluster")


def needs_dummies(member: str) -> UnavailableError:
    return UnavailableError(
        f"{member} needs the fixed effects' own coefficients, which absorb() does not estimate "
        "with a covariance. Write the factors in the formula instead, as in C(firm). For a "
        "function of the slopes, use lrb.transform()."
    )


def refused(member: str) -> Any:
    """A method that raises, in place of one that would overlook the effects."""

    def method(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise needs_dummies(member)

    method.__doc__ = "Not available for a model with absorbed fixed effects."
    return method


class AbsorbedModel:
    """Put before a statsmodels model class. ``exog`` has no constant, and no dummies."""

    absorbed: Effects
    #: The rank of the effects' dummies.
    k_effects: int
    #: The positions of the rows among those of the model that was passed to `absorb`, as a mask.
    kept_rows: Array
    #: What the effects add to each row's linear predictor, once the model is fitted.
    fitted_effects: Array

    _data_attr: list[str]
    data: Any
    exog: Any
    exog_names: Any
    nobs: Any
    df_resid: Any

    def __init__(
        self, endog: Any, exog: Any, absorbed: Effects | None = None, names: Any = (), **kwargs: Any
    ) -> None:
        if not isinstance(absorbed, Effects):  # A diagnostic of statsmodels' is building a model.
            raise needs_dummies("Fitting this model to other columns")
        self.absorbed, self._names = absorbed, list(names)
        super().__init__(endog, exog, hasconst=False, **kwargs)  # type: ignore[call-arg]
        self.data.xnames = list(names)
        self._data_attr += ["fitted_effects", "kept_rows"]

    fit_regularized = refused("fit_regularized")
    fit_constrained = refused("fit_constrained")
    get_distribution = refused("get_distribution")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # statsmodels has evaluated the formula again.
        drop_intercept(self.data)

    def absorbs(self, values: Array) -> bool:
        """Whether the effects fit a variable's ``values``, (n,), exactly."""
        effects = FixedEffects(self.absorbed.distinct, np.ones(len(values)))
        return bool(
            np.linalg.norm(effects.residuals(values[:, None])) <= _ABSORBED * np.linalg.norm(values)
        )

    def _check_identified(self, within: Array, weights: Array) -> None:
        """Name the covariates of which the effects leave nothing, or nothing of their own."""
        root, names = np.sqrt(weights)[:, None], np.array(self._names)
        centred = self.exog - np.average(self.exog, axis=0, weights=weights)
        # A large mean adds rounding error to the variation about it.
        lengths = np.linalg.norm(centred * root, axis=0)
        lengths += 1e-6 * np.linalg.norm(self.exog * root, axis=0) + 1e-300
        triangle = np.linalg.qr(within * root / lengths, mode="r")
        effects = f"the effects of {' and '.join(self.absorbed.factors)}"
        if (absorbed := np.linalg.norm(triangle, axis=0) < _ABSORBED).any():
            raise FitError(
                f"These covariates are absorbed by {effects}, so their coefficients cannot be "
                f"estimated: {listing(names[absorbed])}. Remove them from the model."
            )
        _, values, directions = np.linalg.svd(triangle)
        if len(null := directions[np.sum(values >= _ABSORBED) :]):
            raise FitError(
                f"These covariates are collinear given {effects}: "
                f"{listing(names[np.abs(null).max(axis=0) > 1e-5])}. Remove {len(null)} of them, "
                "or for the levels of a factor, merge as many with its reference level."
            )
        if len(within) - self.k_effects <= len(names):
            raise FitError(
                f"The slopes and {effects} leave no residual degrees of freedom. Absorb coarser "
                "factors, or use fewer covariates."
            )

    def _stock_keywords(self, cov_type: str, cov_kwds: Any, use_t: bool | None) -> dict[str, Any]:
        """The keywords of statsmodels' results, with any ``groups`` on the rows that were kept."""
        if cov_type.lower() not in _STOCK_TYPES:
            raise OptionError(
                f"With absorbed effects, cov_type={cov_type!r} is not available. Use 'lrb', which "
                "allows for their leverage and takes groups and time, or else 'nonrobust', 'HC0', "
                "'HC1' or 'cluster'."
            )
        cov_kwds = dict(cov_kwds or {})
        if "groups" in cov_kwds:
            groups = np.asarray(cov_kwds["groups"])
            if groups.size < len(self.exog):
                raise OptionError(
                    "statsmodels' own cluster covariance takes a label for each row as groups, and "
                    "not a name. Pass the column itself."
                )
            groups = groups.T if groups.ndim == 2 and len(groups) == 2 else groups
            missing = self.data.missing_row_idx
            if len(groups) == len(self.kept_rows):
                groups = groups[self.kept_rows]
            elif len(groups) == len(self.exog) + len(missing):
                groups = np.delete(groups, missing, axis=0)
            if pd.isna(groups).any():
                raise OptionError("groups has missing labels. Fill them in, or drop those rows.")
            codes = [pd.factorize(column)[0] for column in groups.reshape(len(groups), -1).T]
            cov_kwds["groups"] = np.column_stack(codes).reshape(groups.shape)
        return {"cov_type": cov_type, "cov_kwds": cov_kwds, "use_t": use_t}

    def _count_effects(self, results: Any) -> None:
        """Count the effects in a cluster covariance's factor (n - 1) / (n - k), as dummies are."""
        if results.cov_type == "cluster" and results.cov_kwds["use_correction"]:
            spare = len(self.exog) - self.exog.shape[1]
            results.cov_params_default *= spare / (spare - self.k_effects)


class AbsorbedResults:
    """Put before a statsmodels results class."""

    model: Any
    cov_type: str

    get_prediction = refused("get_prediction")
    get_influence = refused("get_influence")
    get_margeff = refused("get_margeff")

    def predict(self, exog: Any = None, *args: Any, **kwargs: Any) -> Any:
        """The fitted values of the model's own rows, which include the fixed effects."""
        if exog is not None:
            raise needs_dummies("A prediction for other rows")
        return super().predict(None, *args, **kwargs)  # type: ignore[misc]

    def summary(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' summary, with the effects and the rows that were set aside."""
        summary = super().summary(*args, **kwargs)  # type: ignore[misc]
        if self.cov_type != "lrb":  # That covariance's own notes say it.
            summary.add_extra_txt([*filter(None, [summary.extra_txt]), self.model.absorbed.note])
        return summary

    def summary2(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' second summary, with the effects and the rows that were set aside."""
        summary = super().summary2(*args, **kwargs)  # type: ignore[misc]
        if self.cov_type != "lrb":
            summary.add_text(self.model.absorbed.note)
        return summary
