"""Tests that `test_manual` runs on a copy of the package which has the manual's extension."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

N = 600
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(N, 4)), columns=["z", "w", "u", "e"])
DATA["x"] = DATA.z + DATA.w + DATA.u
DATA["y"] = DATA.x + DATA.u + DATA.e * (1 + DATA.z**2)
DATA["draw"], DATA["site"] = RNG.permutation(N), RNG.integers(30, size=N)
DATA["batch"] = DATA.draw // 30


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
