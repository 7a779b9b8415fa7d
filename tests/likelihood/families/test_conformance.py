"""What every family must do, each held to statsmodels' own answer where there is one."""

import pickle
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_lrb as lrb
from statsmodels_lrb.models.readers import READERS
from statsmodels_lrb.models.readers.base import EquationsReader
from statsmodels_lrb.models.reading import read_unsorted
from statsmodels_lrb.options import Options
from statsmodels_lrb.resampling.adapters import available
from statsmodels_lrb.resampling.pilot.pilot import Pilot
from statsmodels_lrb.resampling.residuals import take_residuals

from .zoo import DATA, MODELS, flat, make_model, optimum, stock

pytestmark = pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
close = np.testing.assert_allclose

#: Once it is read, each of these runs the same code as the model that it maps to.
SAME_CODE = {"OLS": "WLS", "Probit": "Logit", "NB1": "NBP", "GP1": "GP2"}
each_family = pytest.mark.parametrize("name", [name for name in MODELS if name not in SAME_CODE])


@pytest.fixture(params=MODELS)
def name(request):
    return request.param


def boot(name, **options):
    count = {} if options.get("analytic") else {"n_boot": 200}
    return lrb.bootstrap(stock(name), **{"rng": 0, **count, **options})


@cache
def default(name):
    return boot(name)


@cache
def closed_form(name):
    return boot(name, analytic=True)


@cache
def problem(name):
    return read_unsorted(stock(name)._results, Options())[0]


def robust(name, groups=None):
    """The sandwich standard errors, from statsmodels' own scores and Hessian."""
    model, params = stock(name).model, flat(stock(name).params)
    if name in ("OLS", "WLS"):
        scores = model.wexog * np.asarray(stock(name).wresid)[:, None]
        hessian = model.wexog.T @ model.wexog
    else:
        scale = {"scale": 1} if name == "Gamma" else {}
        scores = model.score_obs(params, **scale)
        hessian = approx_fprime(params, model.score, 1e-4, kwargs=scale, centered=True)
    scores = scores if groups is None else pd.DataFrame(scores).groupby(groups).sum().to_numpy()
    return np.linalg.norm(scores @ np.linalg.inv(hessian), axis=0)


def test_every_reader_is_covered():
    # These cannot be stopped at given parameters, and have tests of their own in tests/models.
    elsewhere = {"RLM", "QuantReg", "GLMGam", "HurdleCountModel"}
    likelihoods = {c for c, reader in READERS.items() if not issubclass(reader, EquationsReader)}
    # Absorbed models have their parents' families. tests/api compares them with dummies.
    likelihoods = {c for c in likelihoods if not READERS[c].absorbs}
    assert {c.__name__ for c in likelihoods - {cls for cls, *_ in MODELS.values()}} == elsewhere


def test_derivatives_and_information(name):
    family, y = problem(name).family, problem(name).endog[None]
    eta, extra = problem(name).predictor(problem(name).params)
    size, terms = len(eta), family.terms(y, eta, extra)
    scores, curvatures = family.row_scores(y, eta, extra), []
    for step in 1e-5 * np.eye(len(scores)):
        up, down = ((eta + s * step[:size, None, None], extra + s * step[size:]) for s in (1, -1))
        slope = (family.terms(y, *down).loss - family.terms(y, *up).loss) / 2e-5
        close(scores[step.argmax()], slope, 1e-5, 1e-5)
        curvatures.append((family.row_scores(y, *down) - family.row_scores(y, *up)) / 2e-5)
    curvatures = np.array(curvatures)
    close(terms.score, scores[:size], 1e-9, 1e-9)
    close(terms.curvature, curvatures[:size, :size], 1e-3, 1e-4)
    if family.n_extra:
        close(terms.cross, curvatures[size:, :size], 1e-3, 1e-4)
        close(terms.block[0], curvatures[size:, size:].sum(axis=(2, 3)), 1e-3, 1e-6)
    for dtype, tolerance in (("f8", 1e-9), ("f4", 1e-4)):
        quick = family.scores(y.astype(dtype), eta.astype(dtype), extra)[0]
        assert quick.dtype == dtype
        close(quick, terms.score, tolerance, tolerance)
    # The expected information is the observed one's mean, which 600 rows show roughly.
    expected = family.row_information(y, eta, extra)[:, :, 0]
    assert np.linalg.eigvalsh(expected.transpose(2, 0, 1)).min() > -1e-9
    units = np.sqrt(np.outer(*[np.diag(expected.sum(axis=2))] * 2))
    close(expected.sum(axis=2) / units, curvatures.sum(axis=(2, 3)) / units, atol=0.2)


def test_every_residual_keeps_to_the_support_and_gives_similar_standard_errors(name):
    data = problem(name)
    eta, extra = data.predictor(data.params)
    pilot, own = Pilot(eta[:, 0], extra[0], len(data.params)), np.arange(data.n)[None]
    for residual in available(data):
        responses = take_residuals(data, pilot, residual, False, 0).responses(own, slice(None))
        close(responses[0], data.endog, 1e-6, 1e-9)
        if residual not in ("functional", default(name).lrb.residual):
            close(boot(name, residual=residual, analytic=True).bse, default(name).bse, 0.3)
    y = np.array(list(islice(default(name).lrb.responses(), 20)))
    assert data.support.low <= y.min() and y.max() <= data.support.high
    assert data.support.steps is None or np.array_equal(y, np.rint(y))
    assert np.isfinite(data.family.terms(y, eta, extra).loss).all()


def test_refits_are_statsmodels_own(name):
    result = default(name)
    draws, bse = np.asarray(result.lrb.params), flat(result.bse)
    farthest = np.argmax(np.abs((draws - draws.mean(axis=0)) / bse).max(axis=1))
    assert result.lrb.n_failed == 0
    for b, y in enumerate(result.lrb.responses()):
        if b in (0, 1, farthest):
            exact = optimum(make_model(name, endog=y), result.params)
            assert np.max(np.abs(draws[b] - exact) / bse) < 1e-3


def test_fit_gives_the_models_own_results_with_our_standard_errors(name):
    keywords = {}
    if name not in ("OLS", "WLS", "Gamma"):
        keywords = {"start_params": flat(stock(name).params), "method": "bfgs", "disp": 0}
    result = make_model(name).fit(cov_type="lrb", cov_kwds={"rng": 0, "n_boot": 200}, **keywords)
    assert isinstance(result, type(stock(name))) and result.cov_type == "lrb"
    close(result.bse, default(name).bse, 1e-3)
    close(result.bse, stock(name).bse, 0.2)
    assert result.cov_params().index.equals(stock(name).cov_params().index)
    assert result.lrb.conf_int().index.equals(result.cov_params().index)
    close(result.lrb.draws.std(), flat(result.bse))
    close(result.conf_int(), result.lrb.conf_int(method="normal"))
    last = np.eye(result.params.size)[-1:]
    close(result.t_test(last).sd, flat(result.bse)[-1])
    close(result.wald_test(last, scalar=True).pvalue, flat(result.pvalues)[-1], 1e-6)
    if hasattr(result, "set_null_options"):
        result.set_null_options(llnull=-1e4)  # Spares statsmodels' slow fit of the null model.
    text = str(result.summary())
    assert "local residual bootstrap" in text and f"{flat(result.bse)[1]:.3f}" in text


def test_closed_form(name):
    close(closed_form(name).bse, default(name).bse, 0.04)


@each_family
def test_published_algorithm(name):
    close(boot(name, correction=False, pilot=None).bse, default(name).bse, 0.3)


@each_family
def test_population_target(name):
    result = boot(name, target="population", n_boot=30)
    close(result.bse, boot(name, target="population", analytic=True).bse, 1e-6)
    close(flat(result.bse), robust(name), 0.05)


@each_family
@pytest.mark.parametrize("target", ["conditional", "population"])
def test_clusters(name, target):
    groups = np.arange(len(DATA)) // 6
    result = boot(name, groups=groups, target=target, n_boot=30)
    close(result.bse, boot(name, groups=groups, target=target, analytic=True).bse, 1e-6)
    close(flat(result.bse), robust(name, groups), 0.06)
    freedom = result.lrb.diagnostics()["df"]
    assert result.use_t and freedom.between(15, 99).all()
    close(result.conf_int(), result.lrb.conf_int(method="normal"))
    close(result.t_test(np.eye(len(freedom))).pvalue, flat(result.pvalues), 1e-6)


@each_family
def test_every_scheme_runs_or_says_why_not(name):
    result = lrb.compare(stock(name), rng=0, n_boot=100)
    assert set(result.skipped) == (set() if problem(name).family.linear_score else {"wild"})
    close(result.bse["HC0"], robust(name), 2e-3)
    ratios = result.bse.div(result.bse["HC0"], axis=0).drop(columns="local_response")
    assert ratios.min(axis=None) > 0.65 and ratios.max(axis=None) < 1.45


def test_predictions_and_effects(name):
    model, shape = stock(name).model, stock(name).params.shape
    exposure = {"exposure": "t"} if problem(name).offset.any() else {}
    moved = [make_model(name, DATA.assign(x=DATA.x + step)) for step in (-1e-4, 1e-4)]

    def predictions(params):
        return model.predict(params.reshape(shape, order="F"))[:5].ravel()

    def effects(params):
        low, high = (np.mean(m.predict(params.reshape(shape, order="F")), axis=0) for m in moved)
        return np.ravel(high - low) / 2e-4

    for result in (default(name), closed_form(name)):
        params, covariance = flat(result.params), np.asarray(result.cov_params())
        for table, function in (
            (result.lrb.predict(DATA[:5], **exposure), predictions),
            (result.lrb.margeff("x"), effects),
        ):
            close(table["estimate"], function(params), 1e-5, 1e-8)
            slopes = approx_fprime(params, function, centered=True).reshape(len(table), -1)
            close(table["bse"], np.sqrt(np.sum(slopes @ covariance * slopes, axis=1)), 0.06)


def test_statistic_gets_whole_refits(name):
    with pytest.warns(lrb.ResamplingWarning):
        result = boot(name, n_boot=3)
    draws = result.lrb.statistic(lambda refit: [refit.llf, *flat(refit.params)]).draws
    close(draws[:, 1:], result.lrb.params, 1e-3, 1e-4)
    model, params = make_model(name, endog=next(result.lrb.responses())), draws[0, 1:]
    close(draws[0, 0], model.fit().llf if name == "Gamma" else model.loglike(params), 1e-6)
    close(result.lrb.transform(lambda params: 2 * params).bse, 2 * result.bse)


def test_saving(name):
    if name == "Ordered":
        pytest.skip("statsmodels cannot pickle an OrderedModel from a formula")
    result = default(name)
    loaded = pickle.loads(pickle.dumps(result))
    assert type(loaded) is type(result)
    np.testing.assert_array_equal(loaded.bse, result.bse)
    np.testing.assert_array_equal(next(loaded.lrb.responses()), next(result.lrb.responses()))
    further = {"exog_infl": DATA[["one", "z", "x"]][:3]} if name.startswith("ZI") else {}
    expected = result.lrb.predict(DATA[:3])
    loaded.remove_data()
    pd.testing.assert_frame_equal(loaded.lrb.predict(DATA[:3], **further), expected)
    pd.testing.assert_frame_equal(loaded.lrb.conf_int(), result.lrb.conf_int())
