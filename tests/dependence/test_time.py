"""The covariance for rows that are near in time."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import fft, linalg

import statsmodels_lrb as lrb
from benchmarks.designs import arma
from statsmodels_lrb.dependence.spectrum import noise_spectrum

from ..fits import boot


def series(rng, n=200, rho=0.7):
    frame = pd.DataFrame({"t": np.arange(n), "x": arma(rng, n, 0.7), "y": arma(rng, n, rho)})
    return frame.assign(after=1.0 * (frame.t >= n / 2))


def closed(fitted, **options):
    return boot(fitted, **{"time": "t", "analytic": True, **options})


@pytest.mark.parametrize("kind", ["ols", "poisson"])
def test_uncorrected_it_is_the_cosine_estimator(kind):
    rng = np.random.default_rng(0)
    data = series(rng)
    data["y"] = rng.poisson(np.exp(1 + data.y / 2))
    fitted = getattr(smf, kind)("y ~ x", data).fit(**({} if kind == "ols" else {"disp": 0}))
    scores = fitted.model.exog * (data.y - fitted.predict()).to_numpy()[:, None]
    influence = fft.dct(scores, axis=0, norm="ortho")[1:11] @ fitted.normalized_cov_params.values
    expected = np.sqrt(200 * np.mean(influence**2, axis=0))
    options = {"time": "t", "bandwidth": 20, "target": "population", "correction": False}
    np.testing.assert_allclose(closed(fitted, **options).bse, expected, rtol=1e-6)
    np.testing.assert_allclose(boot(fitted, n_boot=4000, **options).bse, expected, rtol=0.05)


def test_the_correction_and_the_freedom_against_matrices_of_rows_by_rows():
    """Unequal periods, weights and a trend. Under the working model the estimator is unbiased."""
    rng, length, count = np.random.default_rng(1), 40, 8
    t = np.repeat(np.arange(length), rng.integers(1, 5, length))
    n, w = len(t), rng.uniform(0.5, 2, len(t))
    x = np.column_stack([t**0, t, rng.normal(size=n) + arma(rng, length, 0.8)[t]])
    fitted = sm.WLS(arma(rng, length, 0.6)[t] + rng.normal(size=n), x, w).fit()
    result = closed(fitted, time=t, bandwidth=length / count, target="population")

    z, by_period = x * np.sqrt(w)[:, None], np.eye(length)[t] * np.sqrt(w)[:, None]
    waves = fft.dct(np.eye(length), axis=0, norm="ortho")
    shocks = by_period / np.sqrt(w.sum() / length) @ waves.T
    sigma = np.eye(n) + (shocks * result._lrb_record.freedom.excess) @ shocks.T
    assert np.ptp(result._lrb_record.freedom.excess) > 1
    pinv = np.linalg.pinv(z)
    maps = [(pinv * wave[t]) @ (np.eye(n) - z @ pinv) for wave in waves[1 : count + 1]]
    maps = np.sqrt(length / count) * np.array(maps)
    expected, true = sum(m @ sigma @ m.T for m in maps), pinv @ sigma @ pinv.T
    mapping = linalg.sqrtm(true @ np.linalg.inv(expected)).real
    pieces = mapping @ maps @ fitted.wresid
    np.testing.assert_allclose(result.cov_params(), pieces.T @ pieces, rtol=1e-5)

    g = [m @ sigma @ m.T for m in (mapping @ maps).swapaxes(0, 1)]
    df = [np.trace(each) ** 2 / np.sum(each**2) for each in g]
    np.testing.assert_allclose(result.lrb.diagnostics().df, df, rtol=1e-5)
    both = np.linalg.inv(np.linalg.cholesky(true[1:, 1:])) @ (mapping @ maps)[:, 1:]
    blocks = np.array([[a @ sigma @ b.T for b in both] for a in both]).reshape(-1, 2, 2)
    eta = 6 / sum(np.trace(p @ p) + np.trace(p) ** 2 for p in blocks)
    assert result.f_test(np.eye(3)[1:]).df_denom == pytest.approx(eta - 1, rel=1e-5)


@pytest.mark.parametrize("rho", [0, 0.5, 0.8])
def test_the_spectrum_of_a_long_autoregression(rho):
    rng, n = np.random.default_rng(0), 500
    design = np.full((n, 1, 1), n**-0.5)
    noises = arma(rng, (30, n), rho)
    spectra = [
        noise_spectrum((e - e.mean())[:, None], np.ones((n, 1, 1)), design, 100) for e in noises
    ]
    true = (1 - rho**2) / np.abs(1 - rho * np.exp(1j * np.pi * np.arange(n) / n)) ** 2
    np.testing.assert_allclose(
        np.median(spectra, axis=0)[[3, 20, 60]], true[[3, 20, 60]], rtol=0.25
    )


@pytest.mark.filterwarnings("ignore::statsmodels_lrb.ResamplingWarning")
def test_an_interrupted_series_has_errors_of_the_true_size():
    rng = np.random.default_rng(0)
    fits = [smf.ols("y ~ t + after", series(rng, 120)).fit() for _ in range(120)]
    results = [closed(fitted) for fitted in fits]
    pinv = fits[0].model.pinv_wexog
    true = np.sqrt(np.diag(pinv @ linalg.toeplitz(0.7 ** np.arange(120)) @ pinv.T))
    ratios = np.sqrt(np.mean([result.bse**2 for result in results], axis=0)) / true
    assert np.all((ratios > 0.9) & (ratios < 1.3))
    assert np.mean([result.pvalues < 0.05 for result in results]) < 0.09
    assert np.mean([bool(result.lrb.pilot_terms) for result in results]) < 0.05


def test_the_pilot_takes_a_fast_curve_and_no_slow_one():
    rng = np.random.default_rng(0)
    data = series(rng, 400, 0.5).assign(x=rng.normal(size=400))
    data["y"] += 2 * data.x**2 + np.sin(data.t / 20)
    result = closed(smf.ols("y ~ x + t", data).fit())
    assert result.lrb.pilot_terms == ["x^2"]
    errors = result.lrb.diagnostics()
    assert errors.bse_conditional["x"] < 0.4 * errors.bse_population["x"]


def test_a_pilot_with_a_term_for_each_period_leaves_their_shocks_in():
    rng, t = np.random.default_rng(0), np.arange(300) // 10
    data = pd.DataFrame({"t": t, "x": rng.normal(size=30)[t], "y": rng.normal(size=30)[t]})
    data["y"] += rng.normal(size=300)
    fitted = smf.ols("y ~ x", data).fit()
    population = closed(fitted, target="population")
    np.testing.assert_allclose(closed(fitted, pilot="C(t)").bse, population.bse)


def test_a_random_walk_warns_and_a_lasting_autoregression_does_not(recwarn):
    rng, warned = np.random.default_rng(0), {}
    for name, draw in {"walk": np.cumsum, "fading": lambda e: arma(rng, 200, 0.8)}.items():
        fits = [
            smf.ols("y ~ x", series(rng).assign(y=draw(rng.normal(size=200)))) for _ in range(25)
        ]
        notes = [closed(model.fit(), pilot=None).lrb.notes[-1] for model in fits]
        warned[name] = np.mean(["random walk" in note for note in notes])
    assert warned["walk"] > 0.6 and warned["fading"] < 0.1
    assert recwarn.pop(lrb.ResamplingWarning)


def test_a_pulse_rests_on_one_period_and_period_effects_get_a_note():
    rng = np.random.default_rng(0)
    data = series(rng, rho=0).assign(pulse=np.arange(200) == 50, z=rng.normal(size=200))
    with pytest.warns(lrb.LRBWarning) as caught:
        result = closed(smf.ols("y ~ x + pulse", data).fit())
    assert any("single period: pulse" in str(warning.message) for warning in caught)
    assert result.bse["pulse[T.True]"] == pytest.approx(data.y.std(), rel=0.1)
    effects = closed(smf.ols("y ~ z + C(t)", data.assign(t=data.t // 10)).fit())
    assert "periods' own effects" in effects.lrb.notes[-1] and np.all(effects.bse > 0)


def test_long_series_are_summed_in_stretches_and_keep_no_array_of_their_length():
    data = series(np.random.default_rng(0), 20_000)
    result = closed(smf.ols("y ~ x", data).fit(), target="population")
    true = np.sqrt(np.array([1.7 / 0.3, 1.49 / 0.51]) / 20_000)
    np.testing.assert_allclose(result.bse, true, rtol=0.2)
    assert max(map(len, vars(result._lrb_record.freedom).values())) <= 512


@pytest.mark.parametrize("seed", range(3))
def test_the_default_target_does_not_jump_when_a_term_enters_the_pilot(seed):
    rng = np.random.default_rng(seed)
    data = series(rng, n=100, rho=0.5).assign(x=np.exp(rng.standard_normal(100) / 2))

    def ratio(curve):
        fitted = smf.ols("y ~ x", data.assign(y=data.y + curve * data.x**2)).fit()
        return closed(fitted).bse["x"] / closed(fitted, target="population").bse["x"]

    absent, present = 0.0, 2.0
    assert ratio(absent) == 1 and ratio(present) < 0.8
    for _ in range(10):
        middle = (absent + present) / 2
        absent, present = (middle, present) if ratio(middle) == 1 else (absent, middle)
    assert ratio(present) == pytest.approx(1, abs=0.03)
