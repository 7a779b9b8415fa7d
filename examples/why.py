"""A logit model of Fair's survey data, which come with statsmodels."""

import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

data = sm.datasets.fair.load_pandas().data
data["affair"] = (data["affairs"] > 0).astype(int)
formula = "affair ~ rate_marriage + age + yrs_married + religious"
model = smf.glm(formula, data, family=sm.families.Binomial())

result = model.fit(cov_type="lrb", cov_kwds={"rng": 0})
print(result.summary())

print("\nStandard errors by method")
print(lrb.compare(result, schemes=["local_residual", "population"], rng=0).bse.round(4))
