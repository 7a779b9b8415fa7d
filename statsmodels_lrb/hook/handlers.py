"""What the wrapped methods do when they are asked for "lrb"."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from statsmodels.base.model import Model, Results

from ..api import bootstrapped
from ..diagnostics.fit import check_parameter_count
from ..exceptions import UnsupportedModelError, callers
from ..options import Options
from ..plugin.models import method_refusal, reader_of, unwrap
from .importlib_bootstrap_frame import Call
from .keywords import take_cov_type, take_options


def fit(original: Callable[..., Any], model: Model, named: dict[str, Any]) -> Call:
    reader = reader_of(model)
    if original.__name__ != "fit":
        raise method_refusal(reader.model_class, original.__name__)
    _refuse_lagged_regression()
    take_cov_type(named)
    options, use_t = take_options(original, named)
    # statsmodels' own fit of so many parameters is slow, so the refusal comes before it.
    columns = sum(len(block.names) * len(block.coefficients) for block in reader.blocks())
    check_parameter_count(columns, options.groups is not None)
    return Call(named, lambda fitted: bootstrapped(unwrap(fitted), options, use_t))


def _refuse_lagged_regression() -> None:
    # acorr_lm hands cov_type to an ordinary OLS of residuals on their lags, so only the stack
    # tells. A function cannot be wrapped as a method can: the user may have imported it already.
    for frame in callers():
        caller = frame.f_globals.get("__name__"), frame.f_code.co_name
        if caller == ("statsmodels.stats.diagnostic", "acorr_lm"):
            raise UnsupportedModelError.of(
                "acorr_lm, whose rows are a time series", "Use cov_type='HC0' or 'HAC'."
            )


def get_robustcov_results(
    original: Callable[..., Any], results: Results, named: dict[str, Any]
) -> Call:
    take_cov_type(named)
    use_t = named.pop("use_t", None)
    return Call(None, lambda fitted: bootstrapped(unwrap(fitted), Options.parse(named), use_t))
