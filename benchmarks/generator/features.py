"""What must be true of the features that build on a fit. Each case gets one of `FEATURES`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import statsmodels_lrb as lrb

from ..internals import unidentified
from .cases import Case
from .designs import pick, variables_of
from .outcomes import TOLERANCE, Fault, Outcome, attempt, bootstrapped, check_close, errors

#: Ways to write whole numbers from 18 to 79 as times, and labels of clusters.
TIMES = {
    "ISO dates": lambda t: _months(t).strftime("%Y-%m-%d"),
    "months": lambda t: _months(t).strftime("%Y%m"),
    "quarters": lambda t: pd.period_range("1990Q1", periods=80, freq="Q")[t].astype(str),
    "periods": lambda t: _months(t),
    "alphabetical": lambda t: pd.Categorical(_months(t).strftime("%b %Y"), ordered=True),
    "blank": lambda t: np.where(t == t.max(), "", _months(t).strftime("%Y-%m-%d")),
}
LABELS = {
    "text": lambda g: [f"firm {each:02}" for each in g],
    "floats": lambda g: 1.0 * g,
    "categories": lambda g: pd.Categorical(g, np.arange(40)),
    "case": lambda g: [f"{'fF'[j % 2]}{each}" for j, each in enumerate(g)],
    "types": lambda g: pd.array([str(e) if j % 2 else e for j, e in enumerate(g)], dtype=object),
}


def _months(numbers: np.ndarray) -> pd.PeriodIndex:
    return pd.period_range("2001-01", periods=80, freq="M")[numbers]


def _shuffled(case: Case) -> Case:
    """The same case with its labelled rows in another order. Arrays have no labels."""
    if case.engine == "arrays":
        return case
    return replace(case, data=case.data.iloc[case.rng("rows").permutation(len(case.data))])


def _check_untested(what: str, pvalues: Any) -> None:
    if not np.isnan(pvalues).all():
        raise Fault(f"{what} is zero by construction, and has the p-values {np.ravel(pvalues)[:3]}")


def check_joint(case: Case, fitted: Any, outcome: Outcome) -> None:
    """A model joined with its shuffled copy keeps its standard errors, and equals that copy."""
    fits = {"(1)": fitted, "(2)": _shuffled(case).fit(fitted)}
    both = attempt(lambda: lrb.joint(fits, **case.arguments()))
    if both.error:
        # A model's own groups have no labels by which shuffled rows could be matched.
        if outcome.kind == "clean" and "here, as names of columns" not in str(both.error):
            raise Fault(f"joint refuses a model and itself: {both.error}")
        return
    if outcome.error:
        raise Fault(f"joint takes a model that bootstrap refuses: {outcome.error}")
    own = errors(outcome.value)
    check_close("the standard errors in joint", own, both.value.bse["(1)"], TOLERANCE * own)
    contrasts = np.hstack([np.eye(len(own)), -np.eye(len(own))])
    contrasts = contrasts[~unidentified(outcome.value)]
    _check_untested("a change", attempt(lambda: both.value.t_test(contrasts)).value.pvalue)
    attempt(lambda: (both.value.summary().as_latex(), both.value.methods_text()))


def check_selection(case: Case, fitted: Any, outcome: Outcome) -> None:
    """The table of candidates does not depend on the order of one candidate's labelled rows."""
    rival = replace(case, formula="u")
    other = rival.fit()
    first, second = (
        attempt(lambda fit=fit: lrb.select_model({"a": fitted, "b": fit}, **case.arguments()))
        for fit in (other, _shuffled(rival).fit(other))
    )
    if bool(first.error) != bool(second.error):
        raise Fault(f"select_model refuses one order of the rows: {first.error or second.error}")
    if first.error:
        return
    tables = [each.value.table.sort_index() for each in (first, second)]
    for column in ("deviance_error", "bse"):
        values = [table[column] for table in tables]
        check_close(f"the candidates' {column}", *values, TOLERANCE * values[0].abs().max())
    if not tables[0].pvalue.between(0, 1).all():
        raise Fault(f"the candidates' p-values are {tables[0].pvalue.tolist()}")
    attempt(lambda: (first.value.conf_int(), first.value.pvalues(), first.value.methods_text()))


def check_subgroups(case: Case, fitted: Any, outcome: Outcome) -> None:
    """Contrasts between subgroups are their differences, and rounding error is never tested."""
    if outcome.error:
        return
    rng, details = case.rng("subgroups"), outcome.value.lrb
    variable = "x1" if case.engine == "arrays" else pick(rng, variables_of(case.formula, case.data))
    asked = {"by": case.data.site.to_numpy(), "comparison": pick(rng, ["difference", "ratio"])}
    lines = attempt(lambda: details.margeff(variable, **asked)).value
    if lines is None or len(lines) < 2:
        return
    method = pick(rng, ["normal", "percentile"])
    table = attempt(
        lambda: details.margeff(variable, hypothesis="reference", method=method, **asked)
    )
    estimates, found = lines.estimate.to_numpy(), table.value
    known = (lines.bse.notna() & np.isfinite(lines.estimate)).to_numpy()
    known = known[1:] & known[0]
    size = np.abs(estimates[1:][known]) + np.abs(estimates[0])
    found, differences = found[known], estimates[1:][known] - estimates[0]
    check_close("the contrasts", found.estimate, differences, 1e-6 * size)
    # Only a contrast that the model rules out has so small an estimate and standard error.
    cancelled = (np.abs(differences) <= 1e-12 * size) & (found.bse <= 1e-9 * size)
    _check_untested(f"a contrast of {variable}", found.pvalue[cancelled])
    if (found.bse.eq(0) & (np.abs(differences) > 1e-6 * size)).any():
        raise Fault(f"a real contrast of {variable} has no standard error")


def check_transform(case: Case, fitted: Any, outcome: Outcome) -> None:
    """A function that cancels is not tested, and one that does not keeps its standard error."""
    if outcome.error:
        return

    def functions(params: Any) -> list[float]:
        first, *_, last = np.ravel(params, order="F")[[0, -1]]
        return [(first + last / 3) - first - last / 3, first]

    statistic = attempt(lambda: outcome.value.lrb.transform(functions)).value
    if statistic is None:
        return
    # If a single draw has any rounding error, that cannot be told from a pole. The p-value is 1.
    if np.count_nonzero(statistic.draws[:, 0]) != 1:
        _check_untested("a sum less its terms", attempt(statistic.pvalues).value[0])
    # statsmodels can stop at estimates so large that their last digit exceeds the standard error.
    if statistic.bse[1] == 0 and errors(outcome.value)[0] > 1e-10 * abs(statistic.estimate[1]):
        raise Fault("a coefficient has lost its standard error in transform")


def check_labels(case: Case, fitted: Any, outcome: Outcome) -> None:
    """Untidy labels and times give the same standard errors, or a message that names them."""
    rng, options = case.rng("labels"), {"analytic": True}
    options |= {key: value for key, value in case.options.items() if key == "target"}
    data = case.data.assign(groups=case.data.firm, when=case.data.age)
    untidy, ways = data.copy(), []
    for option in pick(rng, [["time"], ["groups"], ["groups", "time"]]):
        column, spellings = ("when", TIMES) if option == "time" else ("groups", LABELS)
        ways.append(pick(rng, spellings))
        options[option], untidy[column] = column, spellings[ways[-1]](data[column].to_numpy())
    clean = replace(case, data=data, options=options)
    first, second = bootstrapped(clean, fitted), bootstrapped(replace(clean, data=untidy), fitted)
    said = " ".join([str(second.error), *(str(each.message) for each in second.warned)])
    if first.error or any(w in said for w in ("missing values", "has the labels", "split the")):
        return
    if second.error:
        raise Fault(f"{ways} are refused: {second.error}")
    bse = errors(first.value)
    check_close(f"the standard errors with {ways}", bse, errors(second.value), TOLERANCE * bse)


def check_overwriting(case: Case, fitted: Any, outcome: Outcome) -> None:
    """Overwriting the inputs after the fit changes nothing. A formula's effects may be refused."""
    if outcome.error:
        return
    case = replace(case, data=case.data.copy())
    own = case.fit()
    arguments = case.arguments()
    result = attempt(lambda: lrb.bootstrap(own, **arguments)).value
    inputs = [getattr(own.model, name, None) for name in _INPUTS[2 * (case.engine != "arrays") :]]
    for values in inputs:
        if isinstance(values, np.ndarray) and values.ndim:
            values.setflags(write=True)
            values[:] = 2 * values[::-1]
    for table in (case.data, *arguments.values()):
        if isinstance(table, pd.DataFrame | pd.Series):
            table.iloc[:] = table.iloc[::-1].to_numpy()
    name = pick(case.rng("reading"), _READINGS)
    before, after = (
        attempt(lambda res=res: _READINGS[name](res)) for res in (outcome.value, result)
    )
    if before.error or (after.error and name == "effects" and case.engine != "arrays"):
        return
    if after.error:
        raise Fault(f"the {name} are refused after the inputs were overwritten: {after.error}")
    values = np.asarray(before.value, dtype=float)
    check_close(f"the {name}", values, after.value, 1e-6 * np.abs(values) + 1e-12)


#: A formula makes the first two itself.
_INPUTS = "endog", "exog", "exog_infl", "exog_precision", "weights", "var_weights", "offset"
_READINGS = {
    "effects": lambda res: res.lrb.margeff(),
    "predictions": lambda res: res.lrb.predict(),
    "intervals": lambda res: res.lrb.conf_int(method="bca"),
    "diagnostics": lambda res: res.lrb.diagnostics(),
}

FEATURES = {
    "joint": check_joint,
    "selection": check_selection,
    "subgroups": check_subgroups,
    "transform": check_transform,
    "labels": check_labels,
    "overwriting": check_overwriting,
}
