"""The module paths that earlier releases wrote into pickles, or showed in their manual."""

import subprocess
import sys

import pytest

#: The classes and functions that the release of format 5 could write into a pickle.
PICKLED = {
    "api": ["bootstrap"],
    "comparison": ["Comparison"],
    "display": ["NotedFrame"],
    "intervals.draws": ["ParameterDraws"],
    "intervals.estimates": ["Estimates"],
    "intervals.regression": ["Regression"],
    "plugin.summaries": ["NotedSummary", "NotedSummary2"],
    "residuals.base": ["Adapter", "Fitted"],
    "results": ["LRBOLSResults", "LRBLogitResultsWrapper"],
    "selection.neighborhood_size": ["NeighborSelection"],
    "selection.ranking": ["rank_models"],
    "several.choice": ["ModelSelection"],
    "several.draws": ["JointDraws"],
    "several.joint": ["JointResults"],
    "statistic.format1": ["OwnDraws"],
    "statistic.statistic": ["BootstrapStatistic"],
}
LOAD = """
import pickle
for module, names in {}.items():
    for name in names:
        assert pickle.loads(f"cstatsmodels_lrb.{{module}}\\n{{name}}\\n.".encode()).__name__ == name
"""
DOCUMENTED = """
from statsmodels_lrb.schemes.base import Plan, Scheme, model_fit
from statsmodels_lrb.schemes import SCHEMES
from statsmodels_lrb.resampling.sampler import Sampler
from statsmodels_lrb.resampling import schemes
assert SCHEMES is schemes.SCHEMES and issubclass(SCHEMES["wild"], Scheme)
"""
NOTHING_IS_LOADED = """
import sys, statsmodels_lrb
for name, module in list(sys.modules.items()):
    if name.startswith("statsmodels_lrb"):
        getattr(module, "__file__", None)
assert "statsmodels_lrb.run" not in sys.modules
"""


@pytest.mark.parametrize(
    "program", [LOAD.format(PICKLED), DOCUMENTED, NOTHING_IS_LOADED], ids=["load", "docs", "lazy"]
)
def test_old_paths_work_in_a_new_process(program):
    subprocess.run([sys.executable, "-c", program], check=True)
