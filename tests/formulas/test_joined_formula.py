import numpy as np
import patsy
import pytest

from statsmodels_lrb.formulas.joined_formula import joined_formula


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
