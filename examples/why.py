"""Two regressions in which the usual robust errors mislead. The data come with statsmodels."""

import numpy as np  # noqa: F401  (the formula uses it)
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb  # noqa: F401  (the import registers cov_type="lrb")

counties = sm.datasets.cancer.load_pandas().data
counties["thousands"] = counties.population / 1000
line = smf.ols("np.sqrt(cancer) ~ thousands", counties)
ours, usual = line.fit(cov_type="lrb", cov_kwds={"rng": 0}), line.fit(cov_type="HC3")
print(f"""\
1. Deaths from breast cancer against population, in all 301 counties of three states.

                 slope   standard error
   "HC3"         {usual.params["thousands"]:.4f}  {usual.bse["thousands"]:.4f}
   "lrb"         {ours.params["thousands"]:.4f}  {ours.bse["thousands"]:.4f}

   The straight line misses a curve, and HC3 counts that curve as noise. With new counts in
   the same counties the curve would be there again, so it adds nothing to the slope's
   variance. The local residual bootstrap leaves it in place.
""")

firms = sm.datasets.grunfeld.load_pandas().data
panel = smf.ols("invest ~ value + capital", firms)
ours = panel.fit(cov_type="lrb", cov_kwds={"groups": "firm", "target": "population"})
usual = panel.fit(cov_type="cluster", cov_kwds={"groups": firms.firm.factorize()[0]})
capital = ours.lrb.diagnostics().loc["capital"]
print(f"""\
2. Investment against capital, in 11 firms over 20 years, clustered by firm.

                 slope   standard error  p-value
   "cluster"     {usual.params["capital"]:.4f}  {usual.bse["capital"]:.4f}          \
{usual.pvalues["capital"]:.3f}
   "lrb"         {ours.params["capital"]:.4f}  {ours.bse["capital"]:.4f}          \
{ours.pvalues["capital"]:.3f}

   One firm gives {capital.largest_share:.0%} of this slope's variance, and the fit bends \
toward it and hides its
   noise. "lrb" corrects for that leverage, and tests on {capital.df:.1f} degrees of freedom.""")
