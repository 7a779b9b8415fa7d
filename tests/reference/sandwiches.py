"""The models that get a sandwich, on statsmodels' bundled data, and R's numbers for them.

``python -m tests.reference.sandwiches`` writes ``sandwiches.json`` again. It needs R with AER,
clubSandwich, estimatr, jsonlite, MASS, nlme, sandwich and survival; the tests do not.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import statsmodels.api as sm

HERE = Path(__file__).parent


def voters():
    """Age at the interview stands in for a time with many ties, and the vote for its event."""
    data = sm.datasets.anes96.load_pandas().data
    entry = np.where(data.TVnews > 4, data.age // 2 + 0.5, 0)
    return data.assign(
        entry=entry, band=data.educ // 3, region=data.income // 2, id=data.index // 4
    )


def firms():
    """An unbalanced panel."""
    data = sm.datasets.grunfeld.load_pandas().data
    number = data.firm.factorize()[0]
    logs = {name: np.log(data[name]) for name in ("invest", "value", "capital")}
    return data.assign(**logs, pair=number // 2, trend=data.year / 10 - 194.5)[
        data.year >= 1935 + number
    ].reset_index(drop=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        for table in (voters, firms):
            table().to_csv(Path(folder) / f"{table.__name__}.csv", index=False)
        script = ["Rscript", HERE / "sandwiches.R", folder, HERE / "sandwiches.json"]
        subprocess.run(script, check=True)


if __name__ == "__main__":
    main()
