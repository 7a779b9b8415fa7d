"""A pilot formula means what its writer meant, or is refused with advice on how to write it."""

import re

import numpy as np
import pytest
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from statsmodels_lrb.models.formulas.pilot import pilot_design

from ...fits import boot


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("k^2", ["k**2"]),
        ("I(k^2)", ["k**2"]),
        ("k^3 + k^2", ["k**2", "k**3"]),
        ("w^0.5", ["w**0.5"]),
        ("x^2:z", ["x**2 * z"]),
        ("np.log(w)^2", ["log(w)**2"]),
        ("I(k^2 + x)", ["k**2 + x"]),
        ("Q('a^2')", ["z"]),
        ("I(1 * ((x > 0) ^ (z > 0)))", ["1 * (x * z < 0)"]),
        ("(x + z)**2", ["x", "z", "x * z"]),
    ],
)
def test_powers(df, formula, columns):
    df = df.assign(k=np.arange(len(df)) % 7, **{"a^2": df.z})
    design = pilot_design(formula, list(df), lambda names: df[names])[0]
    np.testing.assert_allclose(design[:, 1:].T, [df.eval(column) for column in columns])


def test_a_pasted_square_is_the_square(df):
    fitted = smf.ols("I(y + x**2) ~ x", df).fit()
    pasted, spelt = (boot(fitted, pilot=p, analytic=True).bse for p in ("x^2", "I(x**2)"))
    np.testing.assert_array_equal(pasted, spelt)


@pytest.mark.parametrize(
    ("pilot", "mend"),
    [
        ("x**2", "I(x**2)"),
        ("z + g:x**2", "I(x**2)"),
        ("s(x):z", "bs(x, df=5)"),
        ("(x:z)^2", "I((x * z)**2)"),
        ("(x + z)^2", "(x + z)**2"),
        ("linear predictor^2", "Only pilot='auto'"),
        ("s(linear predictor)", "Only pilot='auto'"),
        ("x^2 + variance by x", "Leave 'variance by x' out"),
        ("offset", "name the variable"),
        ("my income^2", "Q('...')"),
        (["x^2", "g:x"], "Join the terms"),
    ],
)
def test_what_cannot_be_evaluated_gets_the_spelling(df, pilot, mend):
    with pytest.raises(lrb.OptionError, match=re.escape(mend)):
        boot(smf.ols("y ~ x + z", df).fit(), pilot=pilot)


def test_the_suggested_smooth_runs_and_so_does_the_users_own(df):
    def s(values):
        return np.sin(values)

    fitted = smf.ols("y ~ x", df).fit()
    for pilot in ("cr(x, df=5)", "s(x)"):
        assert pilot in lrb.bootstrap(fitted, pilot=pilot, analytic=True).lrb.pilot_terms
