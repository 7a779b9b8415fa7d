"""What must be true of every fit. Each case gets the first check, an invariance and a feature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import statsmodels_lrb as lrb

from ..internals import unidentified
from .cases import Case, StockError, designs, sizes
from .designs import MEASURED, pick, variables_of
from .features import FEATURES
from .models import EVERY
from .outcomes import TOLERANCE, Fault, Outcome, attempt, bootstrapped, check_close, errors

#: Without the correction, the standard errors of a fit that warns can depend on refits that have
#: no optimum. Rounding decides where those refits stop.
_TOLERANCE_ADRIFT = 0.05

#: What is asked of a result besides its standard errors. Each case takes one.
MEMBERS: dict[str, Callable[[Any], Any]] = {
    "pvalues": lambda res: res.pvalues,
    "conf_int": lambda res: res.conf_int(),
    "diagnostics": lambda res: res.lrb.diagnostics()[["bse_conditional", "bse_population"]],
    **{
        f"{method} interval": lambda res, method=method: res.lrb.conf_int(method=method)
        for method in ("percentile", "basic", "normal", "bca", "studentized")
    },
}


def check_finite(case: Case, outcome: Outcome) -> None:
    """A fit gives finite standard errors and intervals, warns, or raises an `LRBError`."""
    if outcome.error:
        return
    bse = errors(outcome.value)[: -1 if case.model == "fit_constrained" else None]
    if not (outcome.warned or np.all(np.isfinite(bse) & (bse > 0))):
        raise Fault(f"the standard errors are {bse}, with no warning")
    name = pick(case.rng("member"), MEMBERS)
    member = attempt(lambda: np.asarray(MEMBERS[name](outcome.value), dtype=float))
    only_population = EVERY[case.model].sandwich or "propensity" in case.options
    constant = case.model == "fit_constrained" or (only_population and name == "diagnostics")
    if (
        outcome.kind == member.kind == "clean"
        and not constant
        and not np.isfinite(member.value).all()
    ):
        raise Fault(f"{name} is not finite, with no warning")


def _unit_free_errors(result: Any) -> np.ndarray:
    """Each standard error times the length of its column; NaN for unidentified parameters."""
    bse = errors(result)
    lengths = np.concatenate([sizes(matrix) for matrix in designs(result.model)])
    bse[: len(lengths)] *= lengths
    return np.where(unidentified(result), np.nan, bse)


def _check_same_errors(first: Outcome, second: Outcome) -> None:
    if first.kind != second.kind:
        said = [
            one.error or [str(w.message) for w in one.warned] or "nothing"
            for one in (first, second)
        ]
        raise Fault(f"{first.kind} and then {second.kind}: {said[0]}; {said[1]}")
    if not first.error:
        before, after = _unit_free_errors(first.value), _unit_free_errors(second.value)
        # A standard error that is itself rounding error has no digits to compare.
        scale = np.fmax(before, 1e-4 * np.fmax.reduce(before))
        adrift = first.warned and not first.value.cov_kwds["correction"]
        check_close(
            "the standard errors",
            before,
            after,
            scale * (_TOLERANCE_ADRIFT if adrift else TOLERANCE),
        )


def check_order(case: Case, fitted: Any, outcome: Outcome) -> None:
    """The same seed gives the same standard errors when the rows are shuffled."""
    data = case.data.iloc[case.rng("order").permutation(len(case.data))]
    _check_same_errors(outcome, bootstrapped(replace(case, data=data), fitted))


def check_units(case: Case, fitted: Any, outcome: Outcome) -> None:
    """The standard errors follow a covariate's units, as its coefficients do."""
    rng = case.rng("units")
    data = case.data.assign(**{x: case.data[x] * 10 ** rng.uniform(-2, 2) for x in MEASURED})
    _check_same_errors(outcome, bootstrapped(replace(case, data=data), fitted))


def check_effects(case: Case, fitted: Any, outcome: Outcome) -> None:
    """The same design written another way has the same effects and predictions, or refuses them."""
    if outcome.error or unidentified(outcome.value).any():
        return
    other = bootstrapped(replace(case, formula=case.rewritten), fitted)
    if other.error:
        return
    if case.rng("effects").random() < 0.7:
        # One variable's, since all of them would cost more than the rest of the case.
        variable = pick(case.rng("variable"), variables_of(case.formula, case.data))
        what, table = f"effects of {variable}", lambda res: res.lrb.margeff(variable)
    else:
        what, table = "predictions", lambda res: res.lrb.predict(case.data.iloc[:5])
    first, second = (attempt(lambda one=one: table(one.value)).value for one in (outcome, other))
    if first is None or second is None:
        return
    if len(first) != len(second):
        raise Fault(f"y ~ {case.rewritten} has {list(second.index)}, not {list(first.index)}")
    allowed = TOLERANCE * np.fmax(first.estimate.abs(), first.bse).to_numpy() + 1e-9
    check_close(f"the {what} under y ~ {case.rewritten}", first.estimate, second.estimate, allowed)


INVARIANCES = {"order": check_order, "units": check_units, "effects": check_effects}


def invariance_of(case: Case) -> str:
    """The name of the invariance that ``case`` gets. Arrays have no formula to rewrite."""
    # Nor does the constraint on the last coefficient mean the same in another formula.
    rewritable = case.engine != "arrays" and case.model != "fit_constrained"
    names = [name for name in INVARIANCES if rewritable or name != "effects"]
    return pick(case.rng("invariance"), names)


def feature_of(case: Case) -> str:
    """The name of the check in `FEATURES` that ``case`` gets."""
    return pick(case.rng("feature"), FEATURES)


def check(case: Case) -> str:
    """Raise on a fault. Otherwise say whether the fit was clean, warned, refused or skipped."""
    try:
        fitted = case.fit()
        outcome = attempt(lambda: lrb.bootstrap(fitted, **case.arguments()))
        check_finite(case, outcome)
        INVARIANCES[invariance_of(case)](case, fitted, outcome)
        FEATURES[feature_of(case)](case, fitted, outcome)
    except StockError:
        return "skipped"
    return outcome.kind
