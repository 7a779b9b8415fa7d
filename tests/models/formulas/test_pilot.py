"""The user's pilot formula, and the model's formula with the pilot's terms added."""

import re

import numpy as np
import patsy
import pytest
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from statsmodels_lrb.models.formulas.pilot import full_rank_formula, joined_formula, pilot_design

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


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("y ~ x + z", ["bs(x, df=5)"]),
        ("y ~ x + I(x**2) + z", ["I(z**2)", "bs(x, df=8)"]),
        ("y ~ x + g", ["C(g):bs(x, df=5)"]),
        ("y ~ x * z", ["bs(x, df=5):z", "x:I(z**2)"]),
    ],
)
def test_a_joined_formula_spans_the_same_with_no_redundant_column(df, formula, terms):
    whole = patsy.dmatrices(" + ".join([formula, *terms]), df)[1]
    design = patsy.dmatrices(joined_formula(formula, terms), df)[1]
    assert design.shape[1] == np.linalg.matrix_rank(design) == np.linalg.matrix_rank(whole)


@pytest.mark.parametrize(
    ("formula", "terms", "lost"),
    [
        ("y ~ x + g", ["bs(x, df=8)", "C(g):x"], 0),
        ("y ~ year + z", ["I(year**2)", "I(year**3)"], 0),
        ("y ~ x + grade", ["bs(x, df=5):bs(grade, df=5)", "I(z**2)"], 6),
    ],
)
def test_terms_that_the_data_make_collinear_are_cut_down(df, formula, terms, lost):
    df = df.assign(year=2000 + 10 * df.x)
    whole = np.asarray(patsy.dmatrices(" + ".join([formula, *terms]), df)[1])
    rank = np.linalg.matrix_rank(whole / np.maximum(np.linalg.norm(whole, axis=0), 1e-300))
    plain = patsy.dmatrices(joined_formula(formula, terms), df)[1]
    design = patsy.dmatrices(full_rank_formula(formula, terms, df, True), df)[1]
    assert np.linalg.matrix_rank(plain) < plain.shape[1]
    assert rank - lost <= design.shape[1] == np.linalg.matrix_rank(design) <= rank
