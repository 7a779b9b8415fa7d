"""Draw the pictures of the README and the tutorial: ``python -m benchmarks.pictures``."""

from __future__ import annotations

import numpy as np  # noqa: F401  (the formula uses it)
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

from .pages import DOCS


def main() -> None:
    counties = sm.datasets.cancer.load_pandas().data
    counties["thousands"] = counties.population / 1000
    result = lrb.bootstrap(smf.ols("np.sqrt(cancer) ~ thousands", counties).fit(), rng=0)
    result.lrb.plot_lack_of_fit().savefig(DOCS / "images" / "lack_of_fit.png", dpi=90)
    result.lrb.plot_diagnostics().savefig(DOCS / "images" / "diagnostics.png", dpi=90)


if __name__ == "__main__":
    main()
