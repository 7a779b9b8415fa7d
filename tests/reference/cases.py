"""Models on statsmodels' bundled data, and R's numbers for them.

``python -m tests.reference.cases`` writes ``values.json`` again. It needs R with clubSandwich,
estimatr, sandwich and jsonlite; the tests do not.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import statsmodels.api as sm

HERE = Path(__file__).parent
#: Data, model, formula, the column of groups if there is one, and the column of weights.
CASES = {
    "linear": ("grunfeld", "ols", "invest ~ value + capital", "firm", None),
    "fixed effects": ("grunfeld", "ols", "invest ~ firm + value + capital", "firm", None),
    "weighted": ("grunfeld", "wls", "invest ~ value + capital", "firm", "capital"),
    "unequal groups": ("anes96", "ols", "selfLR ~ age + educ + PID", "income", None),
    "logit": ("anes96", "logit", "vote ~ age + educ + selfLR", "income", None),
    "poisson": ("anes96", "poisson", "TVnews ~ age + educ + selfLR", "income", None),
    "linear rows": ("stackloss", "ols", "STACKLOSS ~ AIRFLOW + WATERTEMP + ACIDCONC", None, None),
    "logit rows": ("spector", "logit", "GRADE ~ GPA + TUCE + PSI", None, None),
    "poisson rows": (
        "cpunish",
        "poisson",
        "EXECUTIONS ~ SOUTH + PERBLACK + PERPOVERTY",
        None,
        None,
    ),
}


def load(name):
    return getattr(sm.datasets, name).load_pandas().data


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, *_ in CASES.values():
            load(name).to_csv(Path(folder) / f"{name}.csv", index=False)
        (Path(folder) / "cases.json").write_text(json.dumps(CASES))
        subprocess.run(["Rscript", HERE / "values.R", folder, HERE / "values.json"], check=True)


if __name__ == "__main__":
    main()
