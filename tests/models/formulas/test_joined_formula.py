import numpy as np
import patsy
import pytest

from statsmodels_lrb.models.formulas.joined_formula import full_rank_formula, joined_formula


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("y ~ x + z", ["bs(x, df=5)"]),
        ("y ~ x + I(x**2) + z", ["I(z**2)", "bs(x, df=8)"]),
        ("y ~ x + g", ["C(g):bs(x, df=5)"]),
        ("y ~ x * z", ["bs(x, df=5):z", "x:I(z**2)"]),
    ],
)
def test_it_spans_the_same_with_no_redundant_column(df, formula, terms):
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
