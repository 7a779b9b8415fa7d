"""Tests that `test_manual` runs on a copy of the package which has the manual's extensions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.sandbox.regression.gmm import IV2SLS

import statsmodels_lrb as lrb

N = 600
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(N, 4)), columns=["z", "w", "u", "e"])
DATA["x"] = DATA.z + DATA.w + DATA.u
DATA["y"] = DATA.x + DATA.u + DATA.e * (1 + DATA.z**2)
DATA["draw"], DATA["site"] = RNG.permutation(N), RNG.integers(30, size=N)
DATA["batch"] = DATA.draw // 30
X, Z = sm.add_constant(DATA[["x"]]), sm.add_constant(DATA[["z", "w"]])
DEPENDENCE = [
    {},
    {"groups": DATA.site},
    {"time": DATA.draw},
    {"groups": DATA.site, "time": DATA.batch},
    {"sequence": DATA.draw},
]


def iv(**options):
    return IV2SLS(DATA.y, X, Z).fit(cov_type="lrb", cov_kwds={"rng": 0, **options})


def test_the_model_gets_the_textbook_sandwich():
    result, fitted = iv(correction=False), Z.to_numpy() @ np.linalg.lstsq(Z, X, rcond=None)[0]
    influence = fitted * result.resid.to_numpy()[:, None] @ np.linalg.inv(fitted.T @ fitted)
    np.testing.assert_allclose(result.cov_params(), influence.T @ influence)
    assert result.lrb.target == "population"


@pytest.mark.parametrize("options", DEPENDENCE)
def test_the_model_has_every_member_that_needs_no_likelihood(options):
    result = iv(**options)
    assert "no response to regenerate" in str(result.summary())
    assert "own estimating equations" in result.lrb.methods_text()
    assert np.isfinite(result.lrb.summary_frame()).all(axis=None) and repr(result.lrb)
    np.testing.assert_allclose(result.t_test("x").pvalue, result.pvalues["x"])
    np.testing.assert_allclose(result.lrb.transform(lambda p: 2 * p["x"]).bse, 2 * result.bse["x"])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).conf_int(), result.conf_int())
    np.testing.assert_allclose(lrb.bootstrap(result, **result.cov_kwds).bse, result.bse)
    assert result.lrb.plot_params().axes

    # The Hausman test: least squares is biased here.
    both = lrb.joint(
        {"iv": IV2SLS(DATA.y, X, Z), "ols": sm.OLS(DATA.y, X)}, target="population", **options
    )
    np.testing.assert_allclose(both.bse["iv"], result.bse)
    difference = both.t_test("iv:x = ols:x")
    assert difference.sd < result.bse["x"] and difference.effect < -2.5 * difference.sd


def test_the_model_refuses_what_needs_a_likelihood():
    result = iv()
    for member in ("margeff", "predict", "responses", "plot_lack_of_fit", "plot_replicates"):
        with pytest.raises(lrb.UnavailableError, match="regenerate"):
            getattr(result.lrb, member)()
    for options in ({"target": "conditional"}, {"n_boot": 99}, {"scheme": "pairs"}, {"radius": 1}):
        with pytest.raises(lrb.OptionError, match=f"{next(iter(options))} cannot apply"):
            iv(**options)


@pytest.mark.parametrize("target", ["conditional", "population"])
@pytest.mark.parametrize("second", [[], ["site"]])
def test_the_kind_is_clusters_of_its_batches_everywhere(target, second):
    candidates = {"long": smf.ols("y ~ x * z", DATA), "short": smf.ols("y ~ x", DATA)}
    new = {"sequence": "draw", "n_batches": 20, "groups": second or None}
    numbers = []
    for options in (new, {"groups": ["batch", *second]}):
        options = {**options, "target": target, "rng": 0}
        result = pickle.loads(pickle.dumps(lrb.bootstrap(candidates["long"].fit(), **options)))
        numbers.append(
            [
                *result.pvalues,
                *result.lrb.margeff("x").bse,
                *lrb.select_model(candidates, **options).table.bse,
                *lrb.joint(candidates, **options).t_test("long:x = short:x").sd,
            ]
        )
    np.testing.assert_allclose(*numbers)


def test_the_kind_has_its_sentence_and_its_checks():
    fitted = smf.ols("y ~ x", DATA).fit()
    assert "one of 10 batches of draw" in lrb.bootstrap(fitted, sequence="draw").lrb.methods_text()
    with pytest.raises(lrb.OptionError, match="n_batches needs sequence"):
        lrb.bootstrap(fitted, n_batches=5)
    with pytest.raises(lrb.OptionError, match="2 or more"):
        lrb.bootstrap(fitted, sequence="draw", n_batches=1)
