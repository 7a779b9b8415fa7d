"""What the wrapped methods do when they are asked for "lrb".

OLS and GLM swallow keywords that they do not know, so those of ``fit`` are checked here.
"""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from statsmodels_lrb.exceptions import OptionError, UnsupportedModelError, callers
from statsmodels_lrb.likelihood.checks import check_parameter_count
from statsmodels_lrb.models.readers import ROW_INPUTS
from statsmodels_lrb.models.supported import method_refusal, reader_of, unwrap
from statsmodels_lrb.options import NAMES, OTHER_SPELLINGS, Options

from ..fit import lrb_results
from .importlib_bootstrap_frame import Call, is_lrb

#: What statsmodels' fits and optimisers read, whether or not the signature of ``fit`` shows it.
#: Any model may have any of them, since one set of keywords often serves a loop over models.
_STOCK = {
    *("start_params", "method", "maxiter", "full_output", "disp", "fargs", "callback", "retall"),
    *("skip_hessian", "warn_convergence", "cov_params_func", "extra_fit_funcs"),
    *("atol", "rtol", "tol_criterion", "wls_method", "attach_wls", "optim_hessian"),
    *("tol", "ridge_factor", "gtol", "norm", "epsilon", "xtol", "ftol", "maxfun", "start_direc"),
    *("m", "pgtol", "factr", "approx_grad", "bounds", "loglike_and_score", "iprint"),
    *("fhess_p", "avextol", "niter", "niter_success", "T", "stepsize", "interval", "minimizer"),
    *("min_method", "constraints"),
}


def handle(name: str, original: Callable[..., Any], owner: Any, named: dict[str, Any]) -> Call:
    """Serve a call of the method ``name``: a model's fit, or ``get_robustcov_results``."""
    if name == "get_robustcov_results":
        _take_cov_type(named)
        use_t = named.pop("use_t", None)
        return Call(
            None, lambda fitted: lrb_results(unwrap(fitted), Options.parse(named), use_t)[0]
        )
    reader = reader_of(owner)
    if name != "fit":
        raise method_refusal(reader.model_class, name)
    # acorr_lm hands cov_type to an ordinary OLS of residuals on their lags, so only the stack
    # tells. A function cannot be wrapped as a method can: the user may have imported it already.
    for frame in callers():
        caller = frame.f_globals.get("__name__"), frame.f_code.co_name
        if caller == ("statsmodels.stats.diagnostic", "acorr_lm"):
            raise UnsupportedModelError.of(
                "acorr_lm, whose rows are a time series", "Use cov_type='HC0' or 'HAC'."
            )
    _take_cov_type(named)
    options, use_t = _take_options(original, named)
    # statsmodels' own fit of so many parameters is slow, so the refusal comes before it.
    columns = sum(len(block.names) * len(block.coefficients) for block in reader.blocks())
    check_parameter_count(columns, options.dependence["groups"] is not None)
    return Call(named, lambda fitted: lrb_results(unwrap(fitted), options, use_t)[0])


def _take_cov_type(named: dict[str, Any]) -> None:
    """Remove ``cov_type="lrb"`` from a call's arguments. Refuse "lrb" under any other keyword."""
    for key, value in named.items():
        if key != "cov_type" and is_lrb(value):
            raise OptionError(
                f"{key}={value!r} does not choose a covariance. Write cov_type='lrb'."
            )
    del named["cov_type"]


def _take_options(fit: Callable[..., Any], named: dict[str, Any]) -> tuple[Options, bool | None]:
    """Remove the options and ``use_t`` from ``named``, and check that the rest suit ``fit``."""
    given, use_t = named.pop("cov_kwds", None), named.pop("use_t", None)
    method = str(named.get("method")).lower()
    known = _STOCK | set(inspect.signature(fit).parameters)
    if method == "basinhopping":
        known |= {"seed", "rng"}
    for key in named.keys() - known:
        _refuse_misplaced(key, named[key])
        # These two pass any keyword on to an optimiser, which checks it.
        if method != "minimize" and "extra_fit_funcs" not in named:
            close = difflib.get_close_matches(key, sorted(known), 1)
            raise OptionError(
                f"{key} is not an argument of fit(), and would be ignored. "
                + (f"Did you mean {close[0]}? " if close else "")
                + f"The bootstrap's options go in cov_kwds: {', '.join(NAMES)}."
            )
    if isinstance(given, Mapping) and "use_t" in given:
        # Stock statsmodels takes use_t in either place.
        if use_t is not None and use_t != given["use_t"]:
            raise OptionError("use_t is given twice, in fit() and in cov_kwds. Remove one.")
        use_t, given = given["use_t"], {k: v for k, v in given.items() if k != "use_t"}
    return Options.parse(given), use_t


def _refuse_misplaced(key: str, value: Any) -> None:
    """Raise, with the right spelling, if the keyword belongs somewhere else."""
    word, text = key.lower(), repr(value)
    shown = text if len(text) < 30 and "\n" not in text else "..."
    # A misspelt option has at most about one letter in six wrong.
    close = difflib.get_close_matches(OTHER_SPELLINGS.get(word, word), NAMES, 1, cutoff=0.8)
    if key in ROW_INPUTS:
        advice = "Give it to the model when you build it."
    elif close:
        advice = f"Write fit(cov_type='lrb', cov_kwds={{{close[0]!r}: {shown}}})."
    elif isinstance(value, Mapping) and (word.startswith("cov") or value.keys() & set(NAMES)):
        advice = f"Write fit(cov_type='lrb', cov_kwds={shown})."
    else:
        return
    raise OptionError(f"{key} is not an argument of fit(). {advice}")
