"""The ``Literal`` types of the options and of the methods' arguments."""

from typing import Literal

Target = Literal["conditional", "population"]
Adjustment = Literal["auto", "CR2", "CR3"]
SchemeName = Literal[
    "local_residual", "local_response", "residual", "parametric", "pairs", "wild", "multiplier"
]
ResidualName = Literal[
    "auto", "surrogate", "pearson", "sbs", "deviance", "quantile", "raw", "coupling", "functional"
]
Metric = Literal["euclidean", "mahalanobis", "manhattan", "linear_predictor"]
Kernel = Literal["uniform", "triangular", "epanechnikov", "gaussian"]
NeighborCount = int | Literal["auto", "select"]
AutoFlag = bool | Literal["auto"]

IntervalMethod = Literal["percentile", "basic", "normal", "bca", "studentized"]
Alternative = Literal["two-sided", "smaller", "larger"]
Contrast = Literal["difference", "ratio", "odds_ratio"]
Hypothesis = Literal["pairwise", "reference"]
PValueAdjustment = Literal["max-t"]
ComparedMethod = SchemeName | Literal["population", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC"]
Criterion = Literal["loss", "prediction_error", "deviance_error"]
EstimandName = Literal["ATE", "ATT", "ATC", "overlap"]
