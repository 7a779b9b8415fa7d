"""The methods side by side."""

import numpy as np
import pytest

import statsmodels_lrb as lrb

from .models import boot, formula_fit


def test_compare(df):
    fitted = formula_fit("glm", df)
    found = lrb.compare(fitted, rng=0, n_boot=100, n_neighbors=5)
    assert len(found.bse.columns) == 9 and not found.skipped
    np.testing.assert_allclose(found.bse["nonrobust"], fitted.bse)
    np.testing.assert_allclose(found.bse["HC0"], formula_fit("glm", df, cov_type="HC0").bse, 1e-4)
    ours = boot(fitted, n_boot=100, n_neighbors=5)
    np.testing.assert_allclose(found.pvalues["local_residual"], ours.pvalues)
    np.testing.assert_allclose(found.conf_int().xs("local_residual", level=1), ours.conf_int())
    with pytest.raises(lrb.OptionError, match="does not use n_neighbors"):
        lrb.compare(fitted, schemes=["pairs"], n_neighbors=5)


def test_compare_says_what_it_skipped(df):
    fitted = formula_fit("ordered", df)
    assert "Skipped wild" in repr(lrb.compare(fitted, rng=0, n_boot=40))
    with pytest.raises(lrb.OptionError, match="wild"):
        lrb.compare(fitted, schemes=["wild"])
