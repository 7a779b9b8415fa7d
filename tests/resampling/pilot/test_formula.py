"""The pilot's terms as formula code."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf

from .problems import pilot_of


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_the_code_spans_the_missing_terms(engine):
    build = patsy.dmatrix if engine == "patsy" else pytest.importorskip(engine).model_matrix
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-2, 2, (2000, 3)), columns=["x", "odd name", "z"])
    data["g"] = rng.integers(3, size=2000)
    mean = data["odd name"] ** 2 + data.x * (data.g == 1) + np.sin(3 * data.z)
    data["y"] = mean + rng.normal(size=2000)
    right = "x + Q('odd name') + z + C(g)"
    code = pilot_of(smf.ols(f"y ~ {right}", data)).formula_terms
    assert "I(Q('odd name')**2)" in code
    design = np.asarray(build(" + ".join([right, *code]), data), dtype=float)
    assert np.std(mean - design @ np.linalg.lstsq(design, mean, rcond=None)[0]) < 0.15
