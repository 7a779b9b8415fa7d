"""The code in the README, the docs and the examples runs, and the docs are complete."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb
from statsmodels_lrb.options import NAMES, SCHEMES

ROOT = Path(__file__).parent.parent
PATHS = ROOT / "README.md", *sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("benchmarks/*.md")])
PAGES = {p: p.read_text("utf-8") for p in PATHS}
CODE = {p: "\n".join(re.findall(r"```python\n(.*?)```", t, re.DOTALL)) for p, t in PAGES.items()}


@pytest.mark.filterwarnings(
    "error::statsmodels_lrb.LRBWarning",
    "ignore:The residuals have slow noise",  # The interrupted series explains this one.
)
@pytest.mark.parametrize("page", [p for p in PAGES if CODE[p]], ids=lambda page: page.name)
def test_the_code_runs_and_gives_a_bootstrap(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile(CODE[page], str(page), "exec"), names)
    plt.close("all")
    results = [value for value in names.values() if getattr(value, "cov_type", None) == "lrb"]
    assert results and all(np.all(result.bse > 0) for result in results)


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_public_name_is_documented():
    text = PAGES[ROOT / "docs/reference.md"] + PAGES[ROOT / "docs/models.md"]
    members = [name for name in vars(lrb.BootstrapDetails) if not name.startswith("_")]
    wanted = [*NAMES, *SCHEMES, *lrb.__all__, *members]
    assert [name for name in wanted if not re.search(rf'`"?{name}\b', text)] == []
    site = (ROOT / "docs/api.rst").read_text("utf-8")
    assert set(re.findall(r"auto(?:function|class|exception):: (\w+)", site)) == set(lrb.__all__)


def test_the_citation_has_this_version():
    assert f"\nversion: {lrb.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("adjustment", ["auto", "CR2"])
@pytest.mark.filterwarnings("ignore::statsmodels_lrb.LRBWarning")
def test_demeaning_gives_the_numbers_of_the_dummies(adjustment):
    firms = sm.datasets.grunfeld.load_pandas().data[7:]
    columns = firms[["invest", "value", "capital"]]
    within = (columns - columns.groupby(firms.firm).transform("mean")).assign(firm=firms.firm)
    options = {"groups": "firm", "target": "population", "adjustment": adjustment}
    demeaned, dummies = (
        lrb.bootstrap(smf.ols(f"invest ~ value + capital {rest}", rows).fit(), **options).lrb
        for rest, rows in (("- 1", within), ("+ firm", firms))
    )
    expected = dummies.summary_frame(drop=["Intercept", "firm"])
    np.testing.assert_allclose(demeaned.summary_frame(), expected, rtol=1e-6)


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


def test_the_readmes_example(monkeypatch, capsys):
    run_example("why.py", monkeypatch)
    errors = re.findall(r'"(?:HC3|lrb|cluster)" +[\d.]+ +(\S+)', capsys.readouterr().out)
    hc3, conditional, cluster, corrected = map(float, errors)
    assert conditional < 0.7 * hc3 and corrected > 1.3 * cluster


def test_the_titanic_script_on_made_up_passengers(tmp_path, monkeypatch, capsys):
    rng, n = np.random.default_rng(0), 400
    sex = rng.choice(["male", "female"], n)
    table = pd.DataFrame(
        {
            "Survived": 1 * (rng.random(n) < np.where(sex == "male", 0.3, 0.7)),
            "Pclass": rng.integers(1, 4, n),
            "Sex": sex,
            "Age": np.where(rng.random(n) < 0.1, np.nan, rng.uniform(1, 70, n)),
            "SibSp": rng.poisson(0.5, n),
            "Fare": rng.gamma(4, 8, n),
        }
    )
    path = tmp_path / "passengers.csv"
    table.to_csv(path, sep=";", index=False, encoding="utf-8-sig")
    run_example("titanic.py", monkeypatch, path)
    assert capsys.readouterr().out.splitlines()[-1].startswith("constant")
    table.drop(columns="Fare").to_csv(path)
    with pytest.raises(SystemExit):
        run_example("titanic.py", monkeypatch, path)
    assert "does not name fare" in capsys.readouterr().err
