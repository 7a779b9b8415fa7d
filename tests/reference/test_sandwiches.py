"""The models that get a sandwich, against the stored numbers of R."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.sandbox.regression.gmm import IV2SLS

import statsmodels_lrb as lrb

from .sandwiches import HERE, firms, voters

VALUES = json.loads((HERE / "sandwiches.json").read_text())
VOTERS, FIRMS, PANEL = voters(), firms(), "invest ~ value + capital"
RAW = {"correction": False}


def cox(ties, **keywords):
    return smf.phreg("age ~ selfLR + TVnews", VOTERS, status="vote", ties=ties, **keywords).fit()


def full_cox(ties):
    return cox(ties, entry="entry", strata="band", offset=VOTERS.PID / 10)


def conditional(model, data, response, groups):
    exog = data[["selfLR", "age"]]
    return model(data[response], exog, groups=data[groups]).fit(method="newton")


def matched():
    single = VOTERS[VOTERS.groupby("id").vote.transform("sum") == 1]
    return conditional(ConditionalLogit, single, "vote", "id")


def mixed(**keywords):
    return smf.mixedlm(PANEL, FIRMS, groups="firm", **keywords).fit(gtol=1e-9)


def gls():
    firm, year = FIRMS.firm.to_numpy(), FIRMS.year.to_numpy()
    return smf.gls(
        PANEL, FIRMS, sigma=(firm[:, None] == firm) * 0.6 ** abs(year[:, None] - year)
    ).fit()


def iv():
    exog, instruments = (
        sm.add_constant(VOTERS[c]) for c in (["age", "PID"], ["age", "vote", "ClinLR"])
    )
    return IV2SLS(VOTERS.selfLR, exog, instruments).fit()


CASES = {
    "cox breslow": (lambda: cox("breslow"), RAW),
    "cox efron": (lambda: cox("efron"), RAW),
    "cox with everything breslow": (lambda: full_cox("breslow"), {"groups": "income", **RAW}),
    "cox with everything efron": (lambda: full_cox("efron"), {"groups": "income", **RAW}),
    "conditional logit": (matched, RAW),
    "conditional poisson": (
        lambda: conditional(ConditionalPoisson, VOTERS, "TVnews", "income"),
        RAW,
    ),
    "mixed": (mixed, {}),
    "mixed in coarser clusters": (mixed, {"groups": "pair"}),
    "mixed slopes": (lambda: mixed(re_formula="~trend"), {}),
    "gls": (gls, {}),
    "iv clusters": (iv, {"groups": VOTERS.income, "adjustment": "CR2"}),
    "iv estimatr": (iv, {"groups": VOTERS.income, "adjustment": "CR2"}),
    "iv uncorrected": (iv, RAW),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CASES)
def test_it_equals_r(name):
    (fit, options), expected = CASES[name], VALUES[name]
    table = lrb.bootstrap(fit(), **options).lrb.summary_frame()
    for column, values in expected.items():
        np.testing.assert_allclose(table[column].iloc[: len(values)], values, rtol=2e-4)
