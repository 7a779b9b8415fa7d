"""A result gives the numbers of its fit after the user has overwritten the arrays."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.othermod.betareg import BetaModel

import statsmodels_lrb as lrb

from ..fits import boot

READINGS = [
    lambda res: res.lrb.margeff(),
    lambda res: res.lrb.predict(),
    lambda res: res.lrb.conf_int(method="bca"),
    lambda res: res.lrb.conf_int(method="studentized"),
    lambda res: res.lrb.transform(np.exp).conf_int(method="bca"),
    lambda res: res.lrb.plot_lack_of_fit().axes[0].lines[0].get_xydata(),
    lambda res: pickle.loads(pickle.dumps(res)).lrb.margeff(),
    lambda res: boot(res, analytic=True).bse,
    lambda res: lrb.joint({"only": res}, analytic=True).bse,
]


def from_arrays(cls, response, **columns):
    def make(df):
        given = {name: df[each].to_numpy(float, copy=True) for name, each in columns.items()}
        y, x = (df[each].to_numpy(float, copy=True) for each in (response, ["one", "x", "z"]))
        return cls(y, x, **given), [y, x, *given.values()]

    return make


def from_pandas(df):
    y, x = df.binary.astype(float), df[["one", "x", "z"]].copy()
    return sm.Logit(y, x), [y, x]


def from_formula(df):
    offset = df.w.to_numpy(copy=True)
    return smf.poisson("count ~ x + g", df, offset=offset), [offset]


MODELS = [
    from_arrays(sm.Logit, "binary"),
    from_arrays(sm.WLS, "y", weights="w"),
    from_arrays(sm.GLM, "y", var_weights="w", offset="z"),
    from_arrays(sm.ZeroInflatedPoisson, "count", exog_infl=["one", "x"], exposure="w"),
    from_arrays(BetaModel, "share", exog_precision=["one", "z"]),
    from_pandas,
    from_formula,
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{"n_boot": 40}, {"analytic": True, "target": "population"}])
@pytest.mark.parametrize("make", MODELS)
def test_overwritten_inputs_change_nothing(df, make, options):
    df = df[:150].assign(one=1.0, share=lambda d: d.positive / (1 + d.positive))
    (untouched, _), (model, inputs) = make(df), make(df)
    quiet = {} if isinstance(model, sm.WLS | sm.GLM) else {"disp": 0, "maxiter": 200}
    expected, result = (boot(each.fit(**quiet), **options) for each in (untouched, model))
    for values in inputs:
        changed = 0.5 * np.asarray(values)[::-1]
        (values.iloc if isinstance(values, pd.Series | pd.DataFrame) else values)[:] = changed
    for read in READINGS:
        np.testing.assert_allclose(read(result), read(expected), rtol=1e-6)
    if "n_boot" in options:
        for read in (
            lambda r: r.lrb.statistic(lambda f: f.llf).bse,
            lambda r: next(r.lrb.responses()),
        ):
            np.testing.assert_allclose(read(result), read(expected), rtol=1e-6)
    assert result.model is model
    np.testing.assert_array_equal(inputs[-1], changed)
