"""Draw the pictures of the README and the manual: ``python -m benchmarks.pictures``."""

from __future__ import annotations

import re

import matplotlib.pyplot as plt
import numpy as np  # noqa: F401  (the formula uses it)
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from .pages import IMAGES


def main() -> None:
    page = (IMAGES.parent / "cases.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    for number, name in zip(plt.get_fignums(), re.findall(r"images/(\S+png)", page), strict=True):
        plt.figure(number).savefig(IMAGES / name, dpi=90)

    counties = sm.datasets.cancer.load_pandas().data
    counties["thousands"] = counties.population / 1000
    result = lrb.bootstrap(smf.ols("np.sqrt(cancer) ~ thousands", counties).fit(), rng=0)
    result.lrb.plot_lack_of_fit().savefig(IMAGES / "lack_of_fit.png", dpi=90)
    result.lrb.plot_diagnostics().savefig(IMAGES / "diagnostics.png", dpi=90)


if __name__ == "__main__":
    main()
