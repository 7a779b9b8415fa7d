import os
import sys

import pytest
import statsmodels.formula

from .fits import make_frame

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def df():
    return make_frame()


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request):
    options = getattr(statsmodels.formula, "options", None)
    if options is None:
        if request.param != "patsy":
            pytest.skip("this statsmodels has only patsy")
        yield request.param
        return
    before, options.formula_engine = options.formula_engine, request.param
    yield request.param
    options.formula_engine = before
