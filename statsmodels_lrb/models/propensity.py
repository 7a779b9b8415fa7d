"""Read a fitted propensity model, match its rows, and check the weights against it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from statsmodels.base.model import Results
from statsmodels.discrete.discrete_model import Logit, Probit
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.copies import shallow_copy
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.dependence import KINDS
from statsmodels_lrb.dependence.propensity import ESTIMANDS, Propensity, proportional
from statsmodels_lrb.equations.leverage import score_leverage
from statsmodels_lrb.exceptions import OptionError, listing, prefixed_messages
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.options import Options

from .columns import read_columns
from .supported import reader_of, unwrap
from .user_data import UserData

#: The step in the linear predictor of a propensity's numerical derivative.
_STEP = 1e-5
#: Propensities are kept this far from 0 and 1, so that the weights' derivatives are finite.
_EDGE = 1e-12
#: Two factors between the arms' weights are the same if their logarithms are this near.
_SAME = 1e-5


def read_propensity(
    given: Any,
    frame: UserData,
    columns: dict[str, Any],
    options: Options,
    read: Callable[[Results], Problem],
) -> tuple[dict[str, Any], list[str]]:
    """The `Propensity` of the model in ``frame``, as a dict, and any warnings.

    ``given`` is a fitted model, or such a dict from an earlier result. ``columns`` are the data of
    the other options, and ``read`` reads a fitted model.
    """
    theirs = None
    if isinstance(given, Mapping) and set(given) == set(Propensity._fields):
        model = Propensity(**given)
        if len(model.places) != len(frame.kept):
            raise OptionError("propensity is that of other rows. Pass the fitted propensity model.")
    else:
        results = _binary_results(given, "survey" in columns)
        theirs = UserData(results.model)
        with prefixed_messages("The propensity model"), computing():
            model = _matched(read(results), theirs, frame)
    model = model._replace(estimand=options.dependence["estimand"] or model.estimand)

    weights = reader_of(frame.model).sampling_weights()
    if np.any(model.places[weights > 0] < 0):
        raise OptionError(
            f"The propensity model lacks {np.sum(model.places[weights > 0] < 0):,} of the model's "
            "rows, which are matched by the labels of the data's index. Fit both to one data "
            "frame, or to subsets of it that keep its index."
        )
    model = _with_sampling_weights(model, weights, frame, "survey" in columns)
    model = _with_factor(model, weights)

    matched = np.flatnonzero(model.places >= 0)
    if len(matched) == len(model.treated):
        order = matched[np.argsort(model.places[matched])]
        whole = {
            kind.option: columns[kind.option][order] for kind in KINDS if kind.option in columns
        }
        model = model._replace(columns={**whole, "named": columns.get("named", {})})
    elif theirs is not None:
        with prefixed_messages("The propensity model"):
            whole = read_columns(theirs, Options(dependence=options.dependence), [], {})[0]
        model = model._replace(columns=whole)
    return model._asdict(), _extreme(model, weights > 0, frame)


def _binary_results(given: Any, surveyed: bool) -> Results:
    """The unwrapped results, with any frequency weights as plain weights."""
    model: Any = getattr(given, "model", None)
    is_binomial = type(model) is GLM and isinstance(model.family, Binomial)
    if not (hasattr(given, "params") and (is_binomial or type(model) in (Logit, Probit))):
        raise OptionError(
            "propensity must be the fitted Logit, Probit or binomial GLM from which the weights "
            f"were computed, and not {type(given if model is None else model).__name__}. Pass what "
            "its fit() returned."
        )
    with prefixed_messages("The propensity model"):
        results = shallow_copy(unwrap(given))
    reader = reader_of(results.model)
    if not np.isin(results.model.endog, (0, 1)).all() or np.any(reader.per_row("n_trials", 1) != 1):
        raise OptionError(
            "The propensity model's response must be 0 or 1 in every row. Give each subject a row."
        )
    if np.any(reader.per_row("freq_weights", 1) != 1) and not surveyed:
        raise OptionError(
            "The propensity model has freq_weights. If they count identical rows, repeat those "
            "rows in the data. If they are sampling weights, add survey."
        )
    results.model = reader.with_frequencies_as_weights().model
    return results


def _matched(problem: Problem, theirs: UserData, ours: UserData) -> Propensity:
    """The propensity model's arrays, for the ATE. Its own weights stand as the sampling weights."""
    fit, size = estimate(problem), len(theirs.kept)
    equations, (eta, extra) = fit.equations(), problem.predictor(problem.params)
    down, fitted, up = (problem.family.moments(eta + h, extra)[0][0] for h in (-_STEP, 0, _STEP))

    def on_all_rows(values: Array, rows: Array, fill: float = 0.0) -> Array:
        """Rows of zero weight, and those that are predicted perfectly, have no equations."""
        whole = np.full((size, *values.shape[1:]), fill)
        whole[rows] = values
        return whole

    places, weights = _places(ours, theirs), on_all_rows(problem.weights, problem.rows)
    names, rows = theirs.model.endog_names, fit.problem.rows
    influences = equations.design.contributions(equations.scores) @ equations.bread
    return Propensity(
        estimand="ATE",
        name=names if isinstance(names, str) else names[0],
        treated=theirs.model.endog == 1,
        fitted=on_all_rows(np.clip(fitted, _EDGE, 1 - _EDGE), problem.rows, 0.5),
        derivatives=on_all_rows((up - down) / (2 * _STEP), problem.rows),
        design=on_all_rows(equations.design.design, rows),
        weights=weights,
        leverage=on_all_rows(score_leverage(equations), rows),
        influences=np.column_stack([on_all_rows(influences, rows), np.zeros(size)]),
        factor=1.0,
        columns={},
        places=places,
        sampling_weights=weights[places],
    )


def _places(ours: UserData, theirs: UserData) -> Array:
    """The place of each of our rows among theirs, or -1: by label, or else by position."""
    labels, their_labels = ours.model.data.row_labels, theirs.model.data.row_labels
    if all(each is not None and each.is_unique for each in (labels, their_labels)):
        return their_labels.get_indexer(labels)
    if ours.length != theirs.length:
        raise OptionError(
            f"Its rows cannot be matched with the model's: their data have {theirs.length:,} and "
            f"{ours.length:,} rows, and no index of unique labels. Fit both to one data frame with "
            "a unique index, or to subsets of it."
        )
    places = np.full(theirs.length, -1)
    places[theirs.kept] = np.arange(len(theirs.kept))
    return places[ours.kept]


def _with_sampling_weights(
    model: Propensity, weights: Array, frame: UserData, surveyed: bool
) -> Propensity:
    """The ``model`` with the sampling weights that, times the estimand's, give ``weights``."""
    used = weights > 0
    treated, fitted = model.treated[model.places[used]], model.fitted[model.places[used]]

    arms = [arm for arm in (treated, ~treated) if arm.any()]

    def explains(estimand: str, base: Array) -> bool:
        expected = base[used] * ESTIMANDS[estimand].weights(treated, fitted)
        if not np.all(expected > 0):
            return False
        return all(proportional(weights[used][arm], expected[arm]) for arm in arms)

    bases = [model.sampling_weights, np.ones(len(weights))]
    # Where the propensity model was fitted without the sampling weights, the data may have them.
    is_explained = any(explains(name, base) for name in ESTIMANDS for base in bases)
    if surveyed and not is_explained and frame.state == "intact":
        bases += list(frame.numbers()[frame.rows].T)
    for base in bases:
        if explains(model.estimand, base):
            return model._replace(sampling_weights=np.where(used, base, 0.0))

    others = [name for name in ESTIMANDS if any(explains(name, base) for base in bases)]
    advice = (
        "Compute them from this propensity model without rounding or trimming them, and keep the "
        "data's index, by which the rows are matched."
    )
    if not np.ptp(weights[used]):
        advice = "This model has no weights: give them as weights in WLS or var_weights in GLM."
    elif others:
        advice = f"They are the weights of the {others[0]}: pass estimand={others[0]!r}."
    elif surveyed:
        advice += " Give the sampling weights to the propensity model, or keep them in the data."
    raise OptionError(
        f"The model's weights are not those of the {model.estimand}, which are "
        f"{ESTIMANDS[model.estimand].formula}{' times the sampling weights' * surveyed}, for the "
        f"treatment a, here {model.name}, and the fitted propensity e, up to a factor in each arm. "
        f"{advice}"
    )


def _with_factor(model: Propensity, weights: Array) -> Propensity:
    """The ``model`` with the factor between the arms' ``weights``, and the influences on it.

    The factor was estimated if it has stabilised the weights, or has normalised each arm's to one
    sum or to the arm's own size. Any other is taken as known.
    """
    used = weights > 0
    at, base = model.places[used], model.sampling_weights[used]
    treated = model.treated[at]
    if treated.all() or not treated.any():
        return model

    def log_ratio(values: Array, rows: Array) -> tuple[float, Array]:
        """That of the arms' sums of the ``values`` of the ``rows``, and the influences on it."""
        arm, influences = model.treated[rows], np.zeros(len(model.treated))
        sums = values[arm].sum(), values[~arm].sum()
        influences[rows] = values / np.where(arm, sums[0], -sums[1])
        return np.log(sums[0] / sums[1]), influences

    raw = base * model._replace(factor=1.0).estimated_weights(at)
    totals, on_totals = log_ratio(raw, at)
    on_totals += model.influences[:, :-1] @ model.derivative(at, on_totals[at, None])[:-1, 0]
    sizes, on_sizes = log_ratio(base, at)
    rules = [
        log_ratio(model.weights, np.arange(len(model.treated))),
        (sizes, on_sizes),
        (sizes - totals, on_sizes - on_totals),
        (-totals, -on_totals),
    ]
    found = log_ratio(weights[used], at)[0] - totals
    own = next((on for value, on in rules if abs(value - found) < _SAME), 0 * on_totals)
    influences = np.column_stack([model.influences[:, :-1], own])
    return model._replace(influences=influences, factor=float(np.exp(found)))


def _extreme(model: Propensity, used: Array, frame: UserData) -> list[str]:
    """A warning of rows that the estimand needs, but whose like is hardly ever in some arm."""
    rows = np.flatnonzero(used)
    treated, fitted = model.treated[model.places[rows]], model.fitted[model.places[rows]]
    extreme = np.zeros(len(rows), dtype=bool)
    if model.estimand in ("ATE", "ATC") and treated.any():
        extreme |= fitted < tuning.EXTREME_PROPENSITY
    if model.estimand in ("ATE", "ATT") and not treated.all():
        extreme |= fitted > 1 - tuning.EXTREME_PROPENSITY
    if not extreme.any():
        return []
    worst = rows[extreme][np.argsort(np.minimum(fitted, 1 - fitted)[extreme], kind="stable")]
    labels = frame.model.data.row_labels
    names = (frame.kept if labels is None else labels)[worst]
    return [
        f"These rows have a fitted propensity within {tuning.EXTREME_PROPENSITY:g} of 0 or 1: "
        f"{listing(names, 10)}. The other arm has hardly any rows like them, so the estimate may "
        "be biased and its standard error too small. Restrict the study to rows that could be in "
        "either arm, or use the weights of estimand='overlap'."
    ]
