"""Survey models, and a script that stores R's values for them: python -m tests.reference.surveys

NHANES and the api samples come with R's package survey, and are not kept here.
"""

import json
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import statsmodels.api as sm

HERE = Path(__file__).parent

_API = {"linear": "api00", "logit": "I(1 * (api00 > 650))", "poisson": "enroll"}
_NHANES = {"linear": "HI_CHOL", "logit": "HI_CHOL", "poisson": "HI_CHOL"}
_VOTERS = {"linear": "selfLR", "logit": "vote", "poisson": "TVnews"}
#: Each table with its responses, its terms, its weights, its design and a subpopulation.
_TABLES = [
    ("apistrat", _API, "ell + meals", "pw", {"strata": "stype", "fpc": "fpc"}, "meals > 30"),
    ("apiclus1", _API, "ell + meals", "pw", {"psu": "dnum", "fpc": "fpc"}, "ell > 25"),
    ("apiclus2", _API, "ell + meals", "pw", {"psu": "dnum", "fpc": "fpc1"}, "meals > 30"),
    ("apisrs", _API, "ell + meals", "pw", {"fpc": "fpc"}, "meals > 30"),
    ("nhanes", _NHANES, "agecat + RIAGENDR", "WTMEC2YR", {"strata": "SDMVSTRA", "psu": "SDMVPSU"},
     "race == 3"),
    ("voters", _VOTERS, "age + educ", "weight", {"strata": "band", "psu": "unit", "fpc": "units"},
     "income > 20"),
]  # fmt: skip


def voters():
    """Bundled data with an invented design, whose units are numbered afresh in each stratum."""
    data = sm.datasets.anes96.load_pandas().data
    band = np.digitize(data.popul, [1, 10, 50, 300])
    unit = data.PID % (3 + band) + 7 * (data.income > 18)
    return data.assign(band=band, unit=unit, units=20 + 5 * band, weight=1 + data.income % 4)


def cases():
    found = {}
    for table, responses, terms, weights, design, subset in _TABLES:
        plain = {key: name for key, name in design.items() if key != "fpc"}
        designs = {"": plain} | ({", fpc": design} if "fpc" in design else {})
        for model, fpc, part in product(responses, designs, ("", ", subpopulation")):
            case = {"table": table, "model": model, "formula": f"{responses[model]} ~ {terms}"}
            case |= {"weights": weights, "survey": designs[fpc]}
            found[f"{table}, {model}{fpc}{part}"] = case | ({"subset": subset} if part else {})
    return found


def main():
    with tempfile.TemporaryDirectory() as folder:
        voters().to_csv(Path(folder, "voters.csv"), index=False)
        Path(folder, "cases.json").write_text(json.dumps(cases()))
        stored = Path(folder, "values.json")
        subprocess.run(["Rscript", HERE / "surveys.R", folder, stored], check=True)
        values = json.loads(stored.read_text())
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in values.items())
    (HERE / "surveys.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
