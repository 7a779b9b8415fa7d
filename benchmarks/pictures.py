"""Draw the pictures of the README and the manual."""

from __future__ import annotations

import re
import zlib
from argparse import Namespace
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np  # noqa: F401  (the formula uses it)
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from .pages import IMAGES
from .study import Results, Study, Tables, Task


def _png(figure: Any) -> bytes:
    file = BytesIO()
    figure.savefig(file, format="png", dpi=90)
    return file.getvalue()


def _cases(page: str) -> dict[str, bytes]:
    """Run the code of the ``page``, and name its figures after the images that the page shows."""
    import matplotlib.pyplot as plt

    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    figures = zip(re.findall(r"images/(\S+png)", page), plt.get_fignums(), strict=True)
    return {name: _png(plt.figure(number)) for name, number in figures}


def _diagnostics() -> dict[str, bytes]:
    counties = sm.datasets.cancer.load_pandas().data
    counties["thousands"] = counties.population / 1000
    result = lrb.bootstrap(smf.ols("np.sqrt(cancer) ~ thousands", counties).fit(), rng=0)
    return {
        "lack_of_fit.png": _png(result.lrb.plot_lack_of_fit()),
        "diagnostics.png": _png(result.lrb.plot_diagnostics()),
    }


def _quantiles() -> dict[str, bytes]:
    model = smf.quantreg("np.log(foodexp) ~ np.log(income)", sm.datasets.engel.load_pandas().data)
    fits = {q: model.fit(q) for q in (0.1, 0.25, 0.5, 0.75, 0.9)}
    figure = lrb.joint(fits, target="population", rng=0).plot(simultaneous=True)
    figure.axes[0].set_xlabel("Quantile")
    return {"quantiles.png": _png(figure)}


def tasks(given: Namespace) -> Iterator[Task]:
    page = (IMAGES.parent / "cases.md").read_text(encoding="utf-8")
    # With a checksum in the task's name, an edit to the page invalidates the cached pictures.
    yield Task("cases", f"docs/cases.md {zlib.crc32(page.encode()):08x}", lambda seed: _cases(page))
    yield Task("diagnostics", "breast cancer by county", lambda seed: _diagnostics())
    yield Task("quantiles", "food expenditure", lambda seed: _quantiles())


def tables(part: str, results: Results) -> Tables:
    (pictures,) = results.values()
    return {part: pd.DataFrame({"Picture": list(pictures)})}


def save(part: str, results: Results) -> None:
    (pictures,) = results.values()
    for name, png in pictures.items():
        (IMAGES / name).write_bytes(png)


STUDY = Study(
    "The pictures of the README and the manual.", tasks, tables, save=save, parallel=False
)
