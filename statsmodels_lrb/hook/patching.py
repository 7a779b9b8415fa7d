"""The hook that teaches ``fit`` the covariance type "lrb"; statsmodels has no registry."""

from __future__ import annotations

import difflib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

# Loads the models that would otherwise ignore an unknown cov_type, so that they can refuse it.
import statsmodels.formula.api  # noqa: F401
from statsmodels.base.model import Model
from statsmodels.regression.linear_model import RegressionResults
from statsmodels.regression.rolling import RollingWLS

from ..api import bootstrapped
from ..exceptions import OptionError
from ..options import NAMES, OTHER_SPELLINGS, Options
from ..plugin.models import MODELS, refusal, unwrap
from .importlib_bootstrap_frame import intercept

Method = Callable[..., Any]

#: For each class and method name: the stock method, and our wrapper of it.
_patched: dict[tuple[type, str], tuple[Method, Method]] = {}
_active = False


def _subclasses(cls: Any) -> Iterator[type]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _keywords(original: Method, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """All of a call's arguments by name, but for ``cov_type``."""
    bound = inspect.signature(original).bind(None, *args, **kwargs).arguments
    named = {**dict(zip(list(bound)[1:], args, strict=False)), **kwargs}
    del named["cov_type"]
    return named


def _fit(original: Method, model: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if not _active:
        return original(model, *args, **kwargs)
    if type(model) not in MODELS:
        raise refusal(type(model).__name__)
    if original.__name__ != "fit":
        raise refusal(f"{type(model).__name__}.{original.__name__}")
    # Autoregressions hand cov_type to an OLS fit on lagged responses. Importing them is slow.
    caller = sys._getframe(2)
    if caller.f_globals.get("__name__", "").startswith("statsmodels.tsa."):
        raise refusal(f"the time-series model {type(caller.f_locals.get('self')).__name__}")
    named = _keywords(original, args, kwargs)
    given, use_t = named.pop("cov_kwds", None), named.pop("use_t", None)
    for key, value in named.items():
        close = difflib.get_close_matches(OTHER_SPELLINGS.get(key.lower(), key), NAMES, 1, 0.85)
        if close and (key, named.get("method")) != ("seed", "basinhopping"):
            shown = repr(value) if len(repr(value)) < 30 else "..."
            raise OptionError(
                f"{key} is not an argument of fit(). Write "
                f"fit(cov_type='lrb', cov_kwds={{{close[0]!r}: {shown}}})."
            )
    if isinstance(given, Mapping) and "use_t" in given:
        # Stock statsmodels takes use_t in either place.
        if use_t is not None and use_t != given["use_t"]:
            raise OptionError("use_t is given twice, in fit() and in cov_kwds. Remove one.")
        use_t, given = given["use_t"], {k: v for k, v in given.items() if k != "use_t"}
    options = Options.parse(given)
    return bootstrapped(unwrap(original(model, **named)), options, use_t)


def _robust(original: Method, results: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if not _active:
        return original(results, *args, **kwargs)
    named = _keywords(original, args, kwargs)
    use_t = named.pop("use_t", None)
    return bootstrapped(unwrap(results), Options.parse(named), use_t)


def register() -> None:
    """Make ``fit(cov_type="lrb")`` work. Importing the package does this; repeating is harmless."""
    global _active
    targets: list[tuple[type, str, Any]] = [(RegressionResults, "get_robustcov_results", _robust)]
    targets.append((RollingWLS, "fit", _fit))
    for cls in _subclasses(Model):
        if cls.__module__.startswith("statsmodels.") and ".tsa." not in cls.__module__:
            targets += [(cls, name, _fit) for name in ("fit", "fit_regularized", "fit_constrained")]
    for cls, name, handler in targets:
        original = vars(cls).get(name)
        if inspect.isfunction(original) and (cls, name) not in _patched:
            _patched[cls, name] = original, intercept(original, handler)
            setattr(cls, name, _patched[cls, name][1])
    _active = True


def unregister() -> None:
    """Restore statsmodels' own methods. `bootstrap` and existing results go on working."""
    global _active
    _active = False
    for (cls, name), (original, wrapper) in list(_patched.items()):
        # A wrapper that another library has since wrapped stays in place, inactive.
        if vars(cls).get(name) is wrapper:
            setattr(cls, name, original)
            del _patched[cls, name]
