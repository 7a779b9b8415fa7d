"""A fit that declares dependent rows is never resampled as if they were independent."""

import numpy as np
import pytest

import statsmodels_lrb as lrb
from statsmodels_lrb.plugin.dependence import cluster_labels

from ..models import KINDS, formula_fit

UNIT, TIME = np.divmod(np.arange(400), 10)
DEPENDENT = [
    ("cluster", {"groups": np.column_stack([UNIT, TIME])}),
    ("HAC", {"maxlags": 2}),
    ("hac-panel", {"groups": UNIT, "maxlags": 2}),
    ("nw-groupsum", {"time": TIME, "maxlags": 2}),
]


@pytest.mark.parametrize("kind", KINDS)
def test_the_labels_of_a_one_way_cluster_fit(df, kind):
    fitted = formula_fit(kind, df, cov_type="cluster", cov_kwds={"groups": UNIT})
    np.testing.assert_array_equal(cluster_labels(fitted), UNIT)
    for cov_type in ("nonrobust", "HC0"):
        assert cluster_labels(formula_fit(kind, df, cov_type=cov_type)) is None


@pytest.mark.parametrize("kind", ["ols", "poisson"])
@pytest.mark.parametrize(("cov_type", "cov_kwds"), DEPENDENT)
def test_other_dependence_has_no_labels(df, kind, cov_type, cov_kwds):
    with pytest.raises(lrb.UnsupportedModelError, match="two ways|over time"):
        cluster_labels(formula_fit(kind, df, cov_type=cov_type, cov_kwds=dict(cov_kwds)))


@pytest.mark.parametrize(("cov_type", "cov_kwds"), DEPENDENT[:2])
@pytest.mark.parametrize(
    "call",
    [
        lrb.bootstrap,
        lrb.compare,
        lrb.select_n_neighbors,
        lambda fitted: lrb.rank_models({"only": fitted}),
        lambda fitted: fitted.get_robustcov_results("lrb"),
    ],
)
def test_every_entry_point_refuses(df, call, cov_type, cov_kwds):
    with pytest.raises(lrb.UnsupportedModelError, match=f"cov_type='{cov_type}'"):
        call(formula_fit("ols", df, cov_type=cov_type, cov_kwds=dict(cov_kwds)))
