"""The option survey against the stored numbers of R's svyglm."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from .surveys import HERE, cases, voters

VALUES, CASES = json.loads((HERE / "surveys.json").read_text()), cases()
FAMILIES = {"logit": sm.families.Binomial, "poisson": sm.families.Poisson}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("surveys")
    if shutil.which("Rscript"):
        subprocess.run(["Rscript", HERE / "surveys.R", folder], capture_output=True)

    def read(name):
        if name == "voters":
            return voters()
        if not (folder / f"{name}.csv").exists():
            pytest.skip("This table comes with R's package survey.")
        return pd.read_csv(folder / f"{name}.csv")

    return read


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
@pytest.mark.parametrize("name", CASES)
def test_standard_errors_are_those_of_svyglm(name, table):
    case = CASES[name]
    data = table(case["table"])
    weights = data[case["weights"]] * data.eval(case.get("subset", "index >= 0"))
    if case["model"] == "linear":
        model = smf.wls(case["formula"], data, weights=weights)
    else:
        family = FAMILIES[case["model"]]()
        model = smf.glm(case["formula"], data, family=family, freq_weights=weights)
    result = model.fit(cov_type="lrb", cov_kwds={"survey": case["survey"]})
    # R puts the dummies of a factor in the place of its term, which is first in these formulas.
    np.testing.assert_allclose(result.params, VALUES[name]["params"], rtol=1e-5)
    np.testing.assert_allclose(result.bse, VALUES[name]["bse"], rtol=1e-4)
