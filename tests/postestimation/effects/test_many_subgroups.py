"""Effects for many subgroups, which are computed at once."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_lrb as lrb
from statsmodels_lrb.dependence import stack


def table(n, levels):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=n), "treated": rng.integers(2, size=n)})
    return data.assign(
        y=rng.poisson(np.exp(data.x / 3 + data.treated / 2)),
        area=pd.Categorical(rng.integers(levels, size=n)),
        unit=np.arange(n) // 10,
        year=np.arange(n) % 10,
    )


@pytest.mark.parametrize("most", [10**9, 0], ids=["whole", "compressed"])
@pytest.mark.parametrize("further", ["", " + C(unit)"])
@pytest.mark.parametrize(
    "options", [{}, {"groups": "unit"}, {"groups": ["unit", "year"]}, {"time": "year"}], ids=str
)
@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
def test_each_subgroup_gets_what_its_own_weights_give(options, further, most, monkeypatch):
    data = table(300, 4)
    fitted = smf.poisson("y ~ treated * x" + further, data).fit(disp=0)
    effects = lrb.bootstrap(fitted, target="population", analytic=True, **options).lrb.margeff
    alone = [effects(["treated", "x"], weights=data.area == level) for level in range(4)]
    monkeypatch.setattr(stack, "_MOST_PIECES", most)
    together = effects(["treated", "x"], by="area")
    for level, expected in enumerate(alone):
        assert_allclose(together.xs(level, level="area"), expected, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"groups": "unit"}], ids=str)
def test_memory_does_not_grow_with_rows_times_subgroups(options):
    data = table(60_000, 200)
    fitted = smf.ols("y ~ treated * x", data).fit()
    result = lrb.bootstrap(fitted, target="population", analytic=True, **options)
    tracemalloc.start()
    effects = result.lrb.margeff("treated", by="area")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(effects) == 200 and peak < 8 * len(data) * 200
