"""Serve the calls of statsmodels' methods that have "lrb" as an argument.

OLS and GLM silently ignore unknown keywords, so the keywords of ``fit`` are checked here.
"""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from statsmodels_lrb.exceptions import LRBWarning, OptionError, UnsupportedModelError, callers, warn
from statsmodels_lrb.likelihood.checks import check_parameter_count
from statsmodels_lrb.models.readers import ROW_INPUTS
from statsmodels_lrb.models.readers.base import EquationsReader, Reader
from statsmodels_lrb.models.supported import penalty_refusal, reader_of, unwrap
from statsmodels_lrb.options import NAMES, OTHER_SPELLINGS, Options

from ..fit import bootstrap, lrb_results
from .importlib_bootstrap_frame import Call, is_lrb

#: The keywords that statsmodels' fits and optimisers read, even if the signature of ``fit`` does
#: not show them. All are accepted for every model, since users often loop over models with one set
#: of keywords.
_STATSMODELS_KEYWORDS = {
    *("start_params", "method", "maxiter", "full_output", "disp", "fargs", "callback", "retall"),
    *("skip_hessian", "warn_convergence", "cov_params_func", "extra_fit_funcs"),
    *("atol", "rtol", "tol_criterion", "wls_method", "attach_wls", "optim_hessian"),
    *("tol", "ridge_factor", "gtol", "norm", "epsilon", "xtol", "ftol", "maxfun", "start_direc"),
    *("m", "pgtol", "factr", "approx_grad", "bounds", "loglike_and_score", "iprint"),
    *("fhess_p", "avextol", "niter", "niter_success", "T", "stepsize", "interval", "minimizer"),
    *("min_method", "constraints", "eps", "maxcor", "maxls"),
}


def handle(name: str, original: Callable[..., Any], owner: Any, arguments: dict[str, Any]) -> Call:
    """Validate a call of the method ``name``, and return the `Call` that serves it.

    ``owner`` is a model for the ``fit`` methods, and a result for ``get_robustcov_results``.
    """
    if name == "get_robustcov_results":
        _pop_cov_type(arguments)
        use_t = arguments.pop("use_t", None)
        return Call(None, lambda fitted: bootstrap(fitted, use_t=use_t, **arguments))
    reader = reader_of(owner)
    if name == "fit_regularized":
        raise penalty_refusal(reader.model_class)
    if name == "fit_constrained":
        if isinstance(reader, EquationsReader) or hasattr(owner, "smoother"):
            instead = "Write the constraint into the formula or the offset."
            raise UnsupportedModelError.of(f"a constrained {type(owner).__name__}", instead)
        # Its further keywords are those of fit.
        original = type(owner).fit
    # acorr_lm passes cov_type to an ordinary OLS of residuals on their lags, so only the call stack
    # reveals it. It cannot be patched as a method can, since the user may have imported the
    # function already.
    for frame in callers():
        caller = frame.f_globals.get("__name__"), frame.f_code.co_name
        if caller == ("statsmodels.stats.diagnostic", "acorr_lm"):
            raise UnsupportedModelError.of(
                "acorr_lm, whose rows are a time series", "Use cov_type='HC0' or 'HAC'."
            )
    _pop_cov_type(arguments)
    options, use_t = _pop_options(original, arguments, reader)
    for key in arguments.keys() & reader.covariance_keywords:
        if arguments[key] != inspect.signature(original).parameters[key].default:
            message = f"{key} affects only statsmodels' own covariance, and not 'lrb'. Remove it."
            warn(message, LRBWarning)
    # Refuse too many parameters now, since statsmodels would take long to fit them.
    columns = sum(len(block.names) * len(block.coefficients) for block in reader.blocks())
    check_parameter_count(columns)
    return Call(arguments, lambda fitted: lrb_results(unwrap(fitted), options, use_t)[0])


def _pop_cov_type(arguments: dict[str, Any]) -> None:
    """Remove ``cov_type="lrb"`` from a call's arguments. Refuse "lrb" under any other keyword."""
    for key, value in arguments.items():
        if key != "cov_type" and is_lrb(value):
            raise OptionError(
                f"{key}={value!r} does not choose a covariance. Write cov_type='lrb'."
            )
    del arguments["cov_type"]


def _pop_options(
    fit: Callable[..., Any], arguments: dict[str, Any], reader: Reader
) -> tuple[Options, bool | None]:
    """Remove ``cov_kwds`` and ``use_t`` from ``arguments``, and check the others for ``fit``."""
    cov_kwds, use_t = arguments.pop("cov_kwds", None), arguments.pop("use_t", None)
    method = str(arguments.get("method")).lower()
    known = _STATSMODELS_KEYWORDS | set(inspect.signature(fit).parameters)
    if method == "basinhopping":
        known |= {"seed", "rng"}
    for key in arguments.keys() - known:
        _refuse_misplaced(key, arguments[key])
        # With "minimize" or a custom optimiser, statsmodels passes any keyword on to be checked.
        if method != "minimize" and "extra_fit_funcs" not in arguments:
            close = difflib.get_close_matches(key, sorted(known), 1)
            raise OptionError(
                f"{key} is not an argument of fit(), and would be ignored. "
                + (f"Did you mean {close[0]}? " if close else "")
                + f"The bootstrap's options go in cov_kwds: {', '.join(NAMES)}."
            )
    if isinstance(cov_kwds, Mapping) and "use_t" in cov_kwds:
        # statsmodels accepts use_t both in fit() and in cov_kwds.
        if use_t is not None and use_t != cov_kwds["use_t"]:
            raise OptionError("use_t is given twice, in fit() and in cov_kwds. Remove one.")
        use_t, cov_kwds = cov_kwds["use_t"], {k: v for k, v in cov_kwds.items() if k != "use_t"}
    return Options.parse(cov_kwds, reader.target), use_t


def _refuse_misplaced(key: str, value: Any) -> None:
    """Raise if the keyword belongs in ``cov_kwds`` or in the model's constructor, and say which."""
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
