"""Choosing the neighbourhood size: Algorithm 2."""

import numpy as np
import pandas as pd
import pytest

import statsmodels_lrb as lrb

from ..fits import KINDS, PUBLISHED, boot, formula_fit, make_frame


@pytest.mark.parametrize("kind", KINDS)
def test_selection_rests_on_the_closed_form(df, kind):
    fitted = formula_fit(kind, df)
    found = lrb.select_n_neighbors(fitted, rng=0, grid=[8, 3, 12], K=5, m=300, pilot=None)
    assert list(found.errors.index) == [3, 8, 12] and found.path[0] == 8
    steps = [
        round(found.errors.iloc[:, t].idxmin() * (4 / 3) ** (1 / 3))
        for t in range(len(found.path) - 1)
    ]
    assert found.path[1:] == steps and found.n_neighbors == steps[-1]
    np.testing.assert_allclose(
        found.bse.loc[8], boot(fitted, n_neighbors=8, analytic=True, pilot=None).bse, 0.04
    )


def test_the_option_runs_the_selection(df):
    fitted = formula_fit("probit", df)
    chosen = lrb.select_n_neighbors(fitted, rng=0).n_neighbors
    result = boot(fitted, n_neighbors="select")
    assert result.lrb.n_neighbors == chosen
    np.testing.assert_array_equal(result.bse, boot(fitted, n_neighbors=chosen).bse)


def test_uncorrected_selection_is_pulled_to_small_sizes():
    df = make_frame(2000)
    fitted = formula_fit("ols", df, "x")
    published = lrb.select_n_neighbors(fitted, rng=0, **PUBLISHED)
    assert list(published.errors.index) == list(range(2, 17, 2))
    assert published.n_neighbors <= 6 < lrb.select_n_neighbors(fitted, rng=0).n_neighbors
    rescaled = formula_fit("ols", df.assign(x=df.x * 1e6), "x")
    pd.testing.assert_frame_equal(
        lrb.select_n_neighbors(rescaled, rng=0, **PUBLISHED).errors, published.errors
    )


@pytest.mark.parametrize(
    "options", [{"grid": [1]}, {"grid": []}, {"grid": 5}, {"K": 0}, {"m": 500}, {"n_boot": 9}]
)
def test_selection_errors(df, options):
    with pytest.raises(lrb.OptionError, match=next(iter(options))):
        lrb.select_n_neighbors(formula_fit("ols", df), **options)
