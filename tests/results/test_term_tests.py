"""A term's test is of its own coefficients, wherever the model keeps them."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

from ..fits import boot

pytestmark = pytest.mark.filterwarnings("ignore")


def fit(kind, df):
    df["zeros"], df["share"] = df["count"] * (df.index % 3 > 0), df.positive / (1 + df.positive)
    if kind == "ordered":
        model = OrderedModel.from_formula("grade ~ g + x", df)
    elif kind == "beta":
        model = BetaModel.from_formula("share ~ g + x", df, exog_precision_formula="z")
    else:
        model = kind.from_formula("zeros ~ g + x", df, exog_infl=sm.add_constant(df[["z"]]))
    return model.fit(method="bfgs", maxiter=500, disp=0)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (sm.ZeroInflatedPoisson, {}),
        (sm.ZeroInflatedNegativeBinomialP, {"groups": np.arange(400) % 20}),
        ("ordered", {}),
        ("beta", {}),
    ],
)
def test_each_term_gets_its_own_test(df, kind, options):
    result = boot(fit(kind, df), analytic=True, **options)
    rows = dict(zip(result.params.index, np.eye(len(result.params)), strict=True))
    levels, first = np.array([rows["g[T.b]"], rows["g[T.c]"]]), np.eye(len(rows))[:1]
    table = result.wald_test_terms(False, [("first", first)], ["x"], scalar=True).table
    np.testing.assert_allclose(table.pvalue["x"], result.pvalues["x"])
    np.testing.assert_allclose(table.pvalue["first"], result.pvalues.iloc[0])
    np.testing.assert_allclose(table.pvalue["g"], result.wald_test(levels, scalar=True).pvalue)
    pairs = result.t_test_pairwise("g")
    expected = result.t_test([*levels, levels[1] - levels[0]])
    np.testing.assert_allclose(pairs.result_frame.iloc[:, :2].T, [expected.effect, expected.sd])
    np.testing.assert_array_equal(pairs.contrasts[:2], levels)


def test_without_a_formula_each_parameter_is_a_term(df):
    model = sm.ZeroInflatedPoisson(df["count"] * (df.index % 3 > 0), sm.add_constant(df[["x"]]))
    result = boot(model.fit(disp=0), analytic=True)
    np.testing.assert_allclose(result.wald_test_terms(scalar=True).table.pvalue, result.pvalues)
