"""CR2 and CR3 against the stored numbers of R's clubSandwich, estimatr and sandwich."""

import json

import numpy as np
import pytest
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from .cases import CASES, HERE, load

VALUES = json.loads((HERE / "values.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:One group dominates")


def having(key):
    return [name for name in CASES if key in VALUES[name]]


def ours(name, adjustment):
    table, kind, formula, groups, weights = CASES[name]
    data = load(table)
    model = getattr(smf, kind)(formula, data, **({"weights": data[weights]} if weights else {}))
    options = {"target": "population", "adjustment": adjustment, "analytic": True}
    return lrb.bootstrap(model.fit(), groups=groups, **options)


@pytest.mark.parametrize(("name", "kind"), [(n, k) for k in ("CR2", "CR3") for n in having(k)])
def test_club_sandwich(name, kind):
    result, expected = ours(name, kind), VALUES[name][kind]
    np.testing.assert_allclose(result.bse[-2:], expected["bse"], rtol=1e-5)
    np.testing.assert_allclose(result.lrb.diagnostics().df[-2:], expected["df"], rtol=1e-4)
    # With weights, clubSandwich 0.5.8 gives NaN for the joint test under CR2.
    if name != "weighted":
        joint = result.f_test(np.eye(len(result.params))[-2:])
        found = joint.fvalue, joint.df_denom
        np.testing.assert_allclose(found, (expected["F"], expected["df_denom"]), rtol=1e-3)


@pytest.mark.parametrize("name", having("estimatr"))
def test_estimatr(name):
    result, expected = ours(name, "CR2"), VALUES[name]["estimatr"]
    np.testing.assert_allclose(result.bse[-2:], expected["bse"], rtol=1e-5)
    np.testing.assert_allclose(result.lrb.diagnostics().df[-2:], expected["df"], rtol=1e-4)


@pytest.mark.parametrize("power", "23")
@pytest.mark.parametrize("name", having("HC2"))
def test_sandwich(name, power):
    found = ours(name, f"CR{power}").bse[-2:]
    np.testing.assert_allclose(found, VALUES[name][f"HC{power}"], rtol=1e-5)
