"""Every recipe that a message recommends works: the message comes, and goes once it is followed."""

import ast
import re
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete import conditional_models as conditional
from statsmodels.discrete import truncated_model as truncated
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.genmod.qif import QIF
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.process_regression import ProcessMLE
from statsmodels.regression.rolling import RollingOLS
from statsmodels.sandbox.regression.gmm import IV2SLS, IVGMM

import statsmodels_lrb as lrb
from benchmarks.collection.weights import weights_for

from .fits import F, L, boot, make_frame
from .resampling.adapters.test_adapters import Ratio

N = 240
ROW = np.arange(N)
D = make_frame(N).assign(unit=ROW // 12, year=2000 + ROW // 12, month=1 + ROW % 12)
D = D.assign(wave=np.sin(ROW / 3) + D.y / 2, share=np.minimum(D["count"], 10) / 10, ten=10)
X = sm.add_constant(D[["x"]])
POPULATION = {"target": "population"}


def fit(formula="y ~ x", data=D, model=smf.ols, built=None, **options):
    """The bootstrap of a quiet fit of a formula."""
    made = model(formula, data, **built or {})
    quiet = {} if isinstance(made, sm.WLS | sm.GLM) else {"disp": 0, "maxiter": 300}
    return boot(made.fit(**quiet), **options)


def glm(formula, family, data=D, **built):
    return fit(formula, data, smf.glm, {"family": family, **built})


def refused(model):
    return lambda: lrb.joint({"model": model()})


def counts(model, **built):
    return boot(model(D["count"], X, **built).fit(disp=0))


def limited(name, value, call):
    """``call``, with a limit on size so low that small data pass it."""

    def run():
        with mock.patch(f"statsmodels_lrb.{name}", value):
            return call()

    return run


def by_group(model=smf.ols, formula="y ~ x", **built):
    return lambda: fit(formula, D, model, built, groups="unit")


def gee(formula="y ~ x", **built):
    return boot(smf.gee(formula, "unit", D, **built).fit())


def cox():
    return boot(sm.PHReg(D.w, D[["x"]], D.binary).fit())


class Unrounded(Ratio):
    def responses(self, residuals, fitted):
        return residuals * fitted.mean - 1e-12


MODELS = [
    ("Add a little uniform noise", lambda: boot(smf.quantreg("grade ~ g", D).fit()),
     lambda: boot(smf.quantreg("I(grade + w / 1.5) ~ g", D).fit())),
    ("nearer the median", lambda: boot(smf.quantreg("y ~ x", D).fit(0.98)),
     lambda: boot(smf.quantreg("y ~ x", D).fit(0.9))),
    ("Allow it more iterations", lambda: boot(smf.rlm("I(positive**3) ~ x", D).fit(maxiter=1)),
     lambda: boot(smf.rlm("I(positive**3) ~ x", D).fit())),
    ("Use method='percentile'", lambda: boot(smf.rlm("y ~ x", D).fit()).lrb.conf_int(method="bca"),
     lambda: boot(smf.rlm("y ~ x", D).fit()).lrb.conf_int(method="percentile")),
    ("Fit a GEE with cov_type='lrb'", refused(lambda: QIF(D.y, X, D.unit)), gee),
    ("Fit OrderedModel", refused(lambda: sm.OrdinalGEE(D.grade, D[["x"]], D.unit)),
     by_group(OrderedModel.from_formula, "grade ~ x")),
    ("Fit MNLogit", refused(lambda: sm.NominalGEE(D.grade, X, D.unit)),
     by_group(smf.mnlogit, "grade ~ x")),
    ("into the formula or the offset", lambda: gee(constraint=(np.array([[0, 1]]), np.ones(1))),
     lambda: gee("y ~ 1", offset=D.x)),
    ("Pass adjustment='CR3'", lambda: gee("y ~ I(3.0**unit / 1e8)"),
     lambda: boot(smf.gee("y ~ I(3.0**unit / 1e8)", "unit", D).fit(), adjustment="CR3")),
    ("lrb.transform() for any function", lambda: cox().lrb.margeff(),
     lambda: cox().lrb.transform(np.exp)),
    ("summary_frame(exponentiate=True)", lambda: cox().lrb.predict(),
     lambda: cox().lrb.summary_frame(exponentiate=True)),
    ("test the excluded ones", lambda: boot(IV2SLS(D.y, X, sm.add_constant(D.w)).fit()),
     lambda: fit("I(y - 0.5 * x) ~ w", **POPULATION)),
    ("fit OLS with", refused(lambda: ProcessMLE(D.y, X, X, X, None, D.month, D.unit)), by_group()),
    ("fit a GEE", refused(lambda: sm.BinomialBayesMixedGLM(D.binary, X, X.values, [0, 0])),
     lambda: gee("binary ~ x", family=F.Binomial())),
    ("the option time", refused(lambda: sm.GLSAR(D.y, X)), lambda: fit(time=ROW)),
    ("the option time", refused(lambda: sm.tsa.AutoReg(D.y, 1)), lambda: fit(time=ROW)),
    ("such as bs(x, df=5)",
     refused(lambda: GLMGam(D.y, X, BSplines(D[["z"]], [5], [3]), [1], var_weights=D.w)),
     lambda: fit("y ~ bs(x, df=5)", model=smf.glm, built={"var_weights": D.w}, use_t=True)),
    ("two classes at a time",
     refused(lambda: conditional.ConditionalMNLogit(D.grade, D[["x"]], groups=D.unit)),
     lambda: boot(conditional.ConditionalLogit(D.binary, D[["x"]], groups=D.unit).fit())),
    ("Leave zerodist out", lambda: counts(truncated.HurdleCountModel, zerodist="negbin"),
     lambda: counts(truncated.HurdleCountModel)),
    ("offset=np.log(exposure)", lambda: counts(truncated.TruncatedLFPoisson, exposure=3 * D.w),
     lambda: counts(truncated.TruncatedLFPoisson, offset=np.log(3 * D.w))),
    ("fit IV2SLS", refused(lambda: IVGMM(D.y, X, X)), lambda: boot(IV2SLS(D.y, X, X).fit())),
    ("its own cov_type='HC0'", lambda: RollingOLS(D.y, X, 100).fit(cov_type="lrb"),
     lambda: RollingOLS(D.y, X, 100).fit(cov_type="HC0").bse.iloc[-1]),
    ("the plain fit()", lambda: boot(smf.ols("y ~ x", D).fit_regularized()), fit),
]  # fmt: skip

MANY = "likelihood.checks.MAX_PARAMS", 10
SIZES = [
    ("lrb.absorb(", limited(*MANY, lambda: fit("y ~ x + C(unit)")),
     limited(*MANY, lambda: boot(lrb.absorb(smf.ols("y ~ x", D), "unit").fit()))),
    ("Use cov_type='HC0'", lambda: glm("y ~ x", None, freq_weights=D.ten**6),
     lambda: smf.glm("y ~ x", D, freq_weights=D.ten**6).fit(cov_type="HC0")),
    ("replace it with analytic=True", lambda: fit(n_boot=10**7), lambda: fit(analytic=True)),
    ("replace it with analytic=True", lambda: fit(n_boot=5), lambda: fit(analytic=True)),
    ("kernel='uniform'", limited("resampling.neighbors.build.MAX_ENTRIES", 500,
     lambda: fit(kernel="gaussian")),
     limited("resampling.neighbors.build.MAX_ENTRIES", 500,
             lambda: fit(n_neighbors=50, kernel="uniform"))),
    ("n_neighbors='auto'",
     limited("resampling.schemes.size_selection.MAX_ENTRIES", 500,
             lambda: fit(n_neighbors="select")),
     limited("resampling.schemes.size_selection.MAX_ENTRIES", 500,
             lambda: fit(n_neighbors="auto"))),
    ("hypothesis='reference'",
     lambda: fit().lrb.margeff(by=pd.Categorical(ROW), hypothesis="pairwise"),
     lambda: fit("y ~ x * z").lrb.margeff("x", by=pd.Categorical(ROW), hypothesis="reference")),
]  # fmt: skip

UNTIDY = D.unit.map("u{}".format).where(ROW % 2 == 0, D.unit.map("U{} ".format))
PAIRS = pd.Series(list(zip(D.unit // 2, D.month // 2, strict=True)))
WAVES = pd.Series(pd.Categorical(D.unit.map("wave {}".format), ordered=True))
SHORT = pd.Series(pd.Categorical([f"{j // 12:02}/{j % 12:02}" for j in ROW], ordered=True))
DATES = (D.month.astype(str) + "/1/" + D.year.astype(str)).to_numpy()
DATED = D[["wave", "x"]].set_axis(pd.date_range("2020", periods=N))
RUNS = D[["x", "unit"]].assign(y=D.y + 2 * np.sin(D.unit**2))
GAPPY = D.assign(x=D.x.mask(ROW == 0))
LABELS = [
    (".astype(str).str.strip().str.lower()", lambda: fit(groups=UNTIDY),
     lambda: fit(groups=UNTIDY.astype(str).str.strip().str.lower())),
    ("pd.factorize(column)[0]", lambda: fit(groups=UNTIDY),
     lambda: fit(groups=pd.factorize(UNTIDY)[0])),
    ("pd.DataFrame(column.tolist())", lambda: fit(groups=PAIRS),
     lambda: fit(groups=pd.DataFrame(PAIRS.tolist()))),
    ("pd.factorize(column)[0]", lambda: fit(groups=PAIRS),
     lambda: fit(groups=pd.factorize(PAIRS)[0])),
    (".cat.reorder_categories", lambda: fit(time=WAVES),
     lambda: fit(time=WAVES.cat.reorder_categories([f"wave {j}" for j in range(20)]))),
    ("column.cat.codes", lambda: fit(time=SHORT), lambda: fit(time=SHORT.cat.codes)),
    ("pd.to_datetime(column, format=...)", lambda: fit(time=DATES),
     lambda: fit(time=pd.to_datetime(DATES, format="%m/%d/%Y"))),
    ("pd.to_numeric", lambda: fit(time=D.unit.astype(str)),
     lambda: fit(time=pd.to_numeric(D.unit.astype(str)))),
    ("year + month / 12", lambda: fit(time=["year", "month"]),
     lambda: fit(time=D.year + D.month / 12)),
    (".loc[data.index]", lambda: fit(groups=D.unit[::-1]),
     lambda: fit(groups=D.unit[::-1].loc[D.index])),
    (".to_numpy()", lambda: fit(groups=D.unit[::-1]), lambda: fit(groups=D.unit[::-1].to_numpy())),
    ("give each period a dummy", lambda: fit(time=D.month % 4),
     by_group(formula="y ~ x + C(month % 4)")),
    ("Pass only the second", lambda: fit(groups=(ROW // 6, D.unit)), by_group()),
    ("Remove groups", lambda: fit(groups=ROW // 6, time="unit"), lambda: fit(time="unit")),
    ("Pass time='t'", lambda: fit("wave ~ x", D.assign(t=ROW)),
     lambda: fit("wave ~ x", D.assign(t=ROW), time="t")),
    ("time=data.index", lambda: fit("wave ~ x", DATED),
     lambda: fit("wave ~ x", DATED, time=DATED.index)),
    ("add groups='unit'", lambda: fit(data=RUNS), lambda: fit(data=RUNS, groups="unit")),
    ("missing='drop'", lambda: boot(sm.OLS(GAPPY.x, X).fit()),
     lambda: boot(sm.OLS(GAPPY.x, D[["ten", "z"]], missing="drop").fit())),
]  # fmt: skip

CURVED = "I(y + 2 * x**2) ~ x"
FAR = D.assign(x=D.x + 30 * (D.unit == 0) * D.z)
RARE = D.assign(d=1 * (ROW < 3), lone=1 * (D.unit == 0))
FLAT = D.assign(y=D.y.mask(D.unit < 2, 1.0), part=np.minimum(D.unit // 2, 2))
TWINS = D.loc[ROW // 12]
OPTIONS = [
    ("pass target='population':", lambda: fit(CURVED), lambda: fit(CURVED, **POPULATION)),
    ("target='population' with the default scheme",
     lambda: fit(CURVED, scheme="local_response", n_neighbors=3),
     lambda: fit(CURVED, n_neighbors=3, **POPULATION)),
    ("Add target='population'", lambda: fit(adjustment="CR2"),
     lambda: fit(adjustment="CR2", **POPULATION)),
    ("Pass use_t=True", lambda: fit("y ~ d", RARE), lambda: fit("y ~ d", RARE, use_t=True)),
    ("Remove adjustment", lambda: fit(data=FAR, groups="unit", adjustment="CR2", **POPULATION),
     lambda: fit(data=FAR, groups="unit", **POPULATION)),
    ("Remove correction=False", lambda: fit(data=FAR, groups="unit", correction=False),
     lambda: fit(data=FAR, groups="unit")),
    ("Merge the levels", lambda: fit("y ~ lone", RARE, groups="unit"),
     lambda: fit("y ~ I(unit < 8)", groups="unit")),
    ("merge that level",
     lambda: fit("y ~ 0 + C(part)", FLAT, groups="unit", adjustment="CR2", **POPULATION),
     lambda: fit("y ~ 0 + C(part // 2)", FLAT, groups="unit", adjustment="CR2", **POPULATION)),
    ("drop the copies", lambda: fit(data=TWINS, pilot=None),
     lambda: fit(data=TWINS.drop_duplicates(), pilot=None, use_t=True)),
    ("the default scheme with analytic=True",
     lambda: fit("binary ~ g * x", D[:40], smf.logit, scheme="pairs"),
     lambda: fit("binary ~ g * x", D[:40], smf.logit, analytic=True, use_t=True)),
    ("scheme='residual'", lambda: fit("positive ~ x", model=smf.poisson, scheme="parametric"),
     lambda: fit("positive ~ x", model=smf.poisson, scheme="residual")),
    ("Use scheme='multiplier'", lambda: fit("count ~ x", model=smf.negativebinomial, scheme="wild"),
     lambda: fit("count ~ x", model=smf.negativebinomial, scheme="multiplier", n_boot=99)),
    ("use scheme='local_residual'", lambda: fit(scheme="pairs", n_neighbors=5),
     lambda: fit(scheme="local_residual", n_neighbors=5)),
    ("Use the default scheme", lambda: lrb.bootstrap(fit(groups="unit"), scheme="pairs"),
     lambda: lrb.bootstrap(fit(groups="unit"))),
    ("Use a larger radius", lambda: fit(radius=0.001), lambda: fit(radius=0.5)),
    ("Merge those strata", lambda: fit(strata=np.minimum(ROW, 1)), lambda: fit(strata=ROW < 100)),
    ("pilot='auto'", lambda: fit(data=D[:12], pilot="C(month):z + C(month)"),
     lambda: fit(data=D[:12], pilot="auto", use_t=True)),
    ("write bs(x, df=5)", lambda: fit(pilot="s(x)"), lambda: fit(pilot="bs(x, df=5)")),
    ("write I(x**2)", lambda: fit(pilot="x**2"), lambda: fit(pilot="I(x**2)")),
    ("write I((x * z)**2)", lambda: fit(pilot="(x:z)^2"), lambda: fit(pilot="I((x * z)**2)")),
    ("write (x + z)**2", lambda: fit(pilot="(x + z)^2"), lambda: fit(pilot="(x + z)**2")),
    ("Q('...')", lambda: fit(data=D.assign(**{"a b": D.z}), pilot="a b"),
     lambda: fit(data=D.assign(**{"a b": D.z}), pilot="Q('a b')")),
    ("cov_kwds={'rng': 1}", lambda: smf.ols("y ~ x", D).fit(cov_type="lrb", seed=1),
     lambda: smf.ols("y ~ x", D).fit(cov_type="lrb", cov_kwds={"rng": 1})),
    ("fitted.to_support()", lambda: fit("count ~ x", model=smf.poisson, residual=Unrounded()),
     lambda: fit("count ~ x", model=smf.poisson, residual=Ratio())),
]  # fmt: skip

GRADES = D.assign(grade=pd.Categorical(D.grade, [0, 1, 1.5, 2, 3], ordered=True))
ORDERED = OrderedModel.from_formula
BINOMIAL = F.Binomial()
FITS = [
    ("Pass the trials as var_weights", lambda: glm("share ~ x", BINOMIAL, freq_weights=D.ten),
     lambda: glm("share ~ x", BINOMIAL, var_weights=D.ten)),
    ("weights as var_weights", lambda: glm("y ~ x", None, freq_weights=D.w),
     lambda: glm("y ~ x", None, var_weights=D.w)),
    ("two columns", lambda: boot(smf.glm("I(1.1 * share) ~ x", D, family=BINOMIAL).fit()),
     lambda: glm("I(10 * share) + I(10 - 10 * share) ~ x", F.Binomial())),
    (".cat.remove_unused_categories()", lambda: lrb.joint({"a": ORDERED("grade ~ x", GRADES)}),
     lambda: lrb.joint({"a": ORDERED(
         "grade ~ x", GRADES.assign(grade=GRADES.grade.cat.remove_unused_categories()))})),
    ("remove '0 +'", lambda: lrb.joint({"a": ORDERED("grade ~ 0 + g", D, hasconst=False)}),
     lambda: lrb.joint({"a": ORDERED("grade ~ g", D)})),
    ("Use the Poisson", lambda: lrb.joint({"a": smf.negativebinomial("I(grade + 3) ~ x", D)}),
     lambda: fit("I(grade + 3) ~ x", model=smf.poisson)),
    ("or use Poisson", lambda: fit("positive ~ x", model=sm.GeneralizedPoisson.from_formula),
     lambda: fit("positive ~ x", model=smf.poisson)),
    ("Drop the redundant columns", lambda: fit("y ~ x + I(2 * x)"), fit),
    ("such as 'newton'",
     lambda: boot(smf.logit("binary ~ x", D).fit(method="nm", maxiter=2, disp=0)),
     lambda: boot(smf.logit("binary ~ x", D).fit(method="newton", disp=0))),
    *(("method='nm' or 'bfgs'",
       lambda: boot(smf.negativebinomial("count ~ x", D).fit([9, 3, 0.01], maxiter=0, disp=0)),
       lambda method=method: boot(
           smf.negativebinomial("count ~ x", D).fit(method=method, maxiter=500, disp=0)))
      for method in ("nm", "bfgs")),
    ("log for positive means", lambda: glm("I(count * (x > 0)) ~ x", F.Poisson(L.Identity())),
     lambda: fit("I(count * (x > 0)) ~ x", model=smf.poisson, use_t=True)),
]  # fmt: skip


def inflated(exog_infl):
    built = {"exog_infl": exog_infl}
    return fit("count ~ w", D, sm.ZeroInflatedPoisson.from_formula, built, analytic=True).lrb


def logit(**options):
    return fit("binary ~ x", model=smf.logit, n_boot=60, **options).lrb


def ranked(**options):
    return lrb.rank_models({"a": smf.ols("y ~ x", D), "b": smf.ols("y ~ z", D)}, **options).loss


MEMBERS = [
    ("pd.cut", lambda: fit().lrb.margeff(by="z"),
     lambda: fit("y ~ x * z").lrb.margeff(by=pd.cut(D.z, 3))),
    ("means({'x': [...]})", lambda: fit().lrb.means("x"), lambda: fit().lrb.means({"x": [0, 1]})),
    ("Use comparison='ratio'",
     lambda: glm("count ~ x", F.Poisson()).lrb.margeff(comparison="odds_ratio"),
     lambda: glm("count ~ x", F.Poisson()).lrb.margeff(comparison="ratio")),
    ("comparison='difference'", lambda: fit().lrb.margeff(comparison="ratio"),
     lambda: fit().lrb.margeff(comparison="difference")),
    ("margeff(weights=...)", lambda: glm("y ~ x", None, var_weights=D.w).lrb.margeff(),
     lambda: glm("y ~ x", None, var_weights=D.w).lrb.margeff(weights="w")),
    *(("center(x) or standardize(x)", lambda: fit("y ~ I(x - x.mean())").lrb.margeff(),
       lambda term=term: fit(f"y ~ {term}").lrb.margeff())
      for term in ("center(x)", "standardize(x)")),
    ("patsy.dmatrix(terms, data)",
     lambda: inflated(sm.add_constant(np.log(D[["w"]].values))).margeff(),
     lambda: inflated(patsy.dmatrix("np.log(w)", D)).margeff()),
    ("method='normal'", lambda: logit().conf_int(0.01), lambda: logit().conf_int(0.01, "normal")),
    ("n_boot of at least 199", lambda: logit().conf_int(0.01),
     lambda: fit(n_boot=199).lrb.conf_int(0.01)),
    ("n_boot of at least 99", lambda: logit().conf_int(0.01, "normal", True),
     lambda: fit(n_boot=99).lrb.conf_int(0.01, "normal", True)),
    *(("scheme='pairs', which resamples the rows. For an average effect use lrb.margeff(), and "
       "for a function of the parameters alone, lrb.transform()",
       lambda: logit(**POPULATION).statistic(lambda r: r.prsquared), mend)
      for mend in (
          lambda: logit(scheme="pairs").statistic(lambda r: r.prsquared),
          lambda: logit(**POPULATION).margeff(),
          lambda: logit(**POPULATION).transform(np.exp),
      )),
    ("lrb.draws and lrb.transform()", lambda: fit(analytic=True).lrb.params,
     lambda: fit(analytic=True).lrb.draws),
    ("res.lrb.conf_int()", lambda: fit("count ~ x", model=smf.negativebinomial),
     lambda: fit("count ~ x", model=smf.negativebinomial).lrb.conf_int()),
    ("lrb.predict()",
     lambda: fit("grade ~ x", model=smf.mnlogit, time="unit").lrb.plot_predict("unit"),
     lambda: fit("grade ~ x", model=smf.mnlogit, time="unit").lrb.predict()),
    ("Fit a Logit of one class", lambda: fit("grade ~ x", model=smf.mnlogit).lrb.plot_time(),
     lambda: fit("I(1 * (grade == 0)) ~ x", model=smf.logit).lrb.plot_time().axes[0].get_xlim()),
    ("Use scheme='local_residual'", lambda: logit(scheme="pairs").plot_lack_of_fit(),
     lambda: logit(scheme="local_residual").plot_lack_of_fit().axes[0].get_xlim()),
    ("use scheme='pairs'", lambda: ranked(**POPULATION), lambda: ranked(scheme="pairs")),
    ("Pass them as groups", lambda: lrb.compare(fit(), schemes="cluster"),
     lambda: lrb.compare(fit(), schemes="cluster", groups="unit")),
    ("write schemes=['pairs']", lambda: lrb.compare(fit(), scheme="pairs"),
     lambda: lrb.compare(fit(), schemes=["pairs"])),
]  # fmt: skip


def weighted(kind, formula="binary ~ x", **options):
    propensity = smf.logit(formula, D).fit(disp=0)
    weights = weights_for(kind, D.binary, propensity.predict())
    return fit("y ~ binary", D, smf.wls, {"weights": weights}, propensity=propensity, **options)


MAP = D.sample(frac=1, random_state=0).eval("lat = unit").eval("lon = month / 9")
MAP["y"] += 2 * np.sin(MAP.lat)
STEEP = "binary ~ I(y + 2 * binary)"
STUDIES = [
    ("pass estimand='ATT'", lambda: weighted("ATT"), lambda: weighted("ATT", estimand="ATT")),
    ("weights of estimand='overlap'", lambda: weighted("ATE", STEEP),
     lambda: weighted("overlap", STEEP, estimand="overlap")),
    ("pass space=", lambda: fit("y ~ x", MAP),
     lambda: fit("y ~ x", MAP, space={"lat": "lat", "lon": "lon"})),
    ("give psu too", lambda: fit(survey={"fpc": np.full(N, 99)}),
     lambda: fit(survey={"fpc": np.full(N, 99), "psu": "unit"})),
]  # fmt: skip

RECIPES = [*STUDIES, *MODELS, *SIZES, *LABELS, *OPTIONS, *FITS, *MEMBERS]


def outcome(call):
    """A call's value, its error or our warnings, and any notes that come with the value."""
    value, said = None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = call()
        except lrb.LRBError as error:
            said.append(str(error))
    said += [str(each.message) for each in caught if issubclass(each.category, lrb.LRBWarning)]
    notes = (
        value.lrb.notes if hasattr(value, "lrb") else getattr(value, "attrs", {}).get("notes", [])
    )
    return value, said, notes


@pytest.mark.parametrize(("words", "before", "after"), RECIPES, ids=[each[0] for each in RECIPES])
def test_the_advice_works(words, before, after):
    _, said, notes = outcome(before)
    assert words in " ".join([*said, *notes])
    value, said, notes = outcome(after)
    assert not said and words not in " ".join(notes)
    assert np.isfinite(np.asarray(getattr(value, "bse", value), dtype=float)).all()


def test_the_optimum_that_a_warning_spells_out_is_one():
    model = smf.negativebinomial("count ~ x", D)
    (message,) = outcome(lambda: boot(model.fit(maxiter=1, disp=0)))[1]
    start = ast.literal_eval(re.search(r"start_params=(\[.*?\])", message)[1])
    assert not outcome(lambda: boot(model.fit(start_params=start, maxiter=1, disp=0)))[1]


#: Code that messages name only as the cause; and recipes that need a saved file or rare data, with
#: the tests that run them.
CAUSES = {
    *("comparison='odds_ratio'", "method='studentized'", "metric='linear_predictor'"),
    *("n_neighbors='select'", "scheme='parametric'", "scheme='wild'", "lrb.params"),
    *("zerodist='negbin'", "schemes='HAC'", "schemes='cluster'"),
}
ELSEWHERE = {
    "method='bca'": "results/test_record.py",
    "pilot=None": "resampling/pilot/test_runaway.py",
}


def test_no_message_recommends_code_that_is_not_run():
    code = re.compile(r"\b\w+=(?:'\w+'|True|False|None)|\b(?:pd|lrb|cat|str|patsy)\.[a-zA-Z_]+")
    found = set()
    for path in Path(lrb.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and id(node) not in docstrings:
                found.update(code.findall(text) if " " in (text := str(node.value)) else ())
    run = " ".join(words for words, _, _ in RECIPES)
    assert {each for each in found if each not in run} == CAUSES | ELSEWHERE.keys()
