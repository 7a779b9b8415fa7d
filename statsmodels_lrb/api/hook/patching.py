"""Patch statsmodels' ``fit`` methods, since it has no registry of covariance types."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from statsmodels.base.model import Model
from statsmodels.regression.linear_model import RegressionResults
from statsmodels.regression.rolling import RollingWLS

from .importlib_bootstrap_frame import Call, intercept

Method = Callable[..., Any]

#: For each class and method name: statsmodels' original method, and our wrapper of it.
_patched: dict[tuple[type, str], tuple[Method, Method]] = {}
_active = False


def _handle(name: str, original: Method, owner: Any, arguments: dict[str, Any]) -> Call | None:
    # The first request loads the rest of the package, which keeps its import quick.
    from .handlers import handle

    return handle(name, original, owner, arguments) if _active else None


def _patch(cls: type, name: str) -> None:
    original = vars(cls).get(name)
    if inspect.isfunction(original) and (cls, name) not in _patched:
        _patched[cls, name] = original, intercept(original, partial(_handle, name))
        setattr(cls, name, _patched[cls, name][1])


def _patch_model(cls: type) -> None:
    """Wrap the ``fit`` methods of a statsmodels class.

    Unsupported models are wrapped too, so that they raise a clear exception. Otherwise some would
    ignore ``cov_type``, and others would pass it on to OLS.
    """
    if cls.__module__.startswith(("statsmodels.", "statsmodels_lrb.")):
        for name in ("fit", "fit_regularized", "fit_constrained"):
            _patch(cls, name)


def _patch_new_model(cls: Any, /, **keywords: Any) -> None:
    super(Model, cls).__init_subclass__(**keywords)
    _patch_model(cls)


#: Installed as ``Model.__init_subclass__``, to patch models that are imported after this package.
_ON_SUBCLASS: Any = classmethod(_patch_new_model)


def _subclasses(cls: type[Model]) -> Iterator[type]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def register() -> None:
    """Make ``fit(cov_type="lrb")`` work, by wrapping the ``fit`` methods of statsmodels' models.

    Importing the package does this, so it is needed only after `unregister`. Repeating it is
    harmless. Calls with any other ``cov_type`` go straight to statsmodels.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_lrb as lrb
    >>> model = sm.OLS.from_formula("PID ~ age", sm.datasets.anes96.load_pandas().data)
    >>> lrb.register()
    >>> model.fit(cov_type="lrb", cov_kwds={"analytic": True}).cov_type
    'lrb'
    """
    global _active
    _patch(RegressionResults, "get_robustcov_results")
    for cls in (RollingWLS, *_subclasses(Model)):
        _patch_model(cls)
    if "__init_subclass__" not in vars(Model):
        Model.__init_subclass__ = _ON_SUBCLASS
    _active = True


def unregister() -> None:
    """Restore statsmodels' own ``fit`` methods, until `register` is called.

    `bootstrap` and existing results go on working. Repeating it is harmless.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_lrb as lrb
    >>> model = sm.OLS.from_formula("PID ~ age", sm.datasets.anes96.load_pandas().data)
    >>> lrb.unregister()
    >>> lrb.bootstrap(model.fit(), analytic=True).cov_type
    'lrb'
    >>> lrb.register()
    """
    global _active
    _active = False
    if vars(Model).get("__init_subclass__") is _ON_SUBCLASS:
        del Model.__init_subclass__
    for (cls, name), (original, wrapper) in list(_patched.items()):
        # A wrapper that another library has since wrapped stays in place, inactive.
        if vars(cls).get(name) is wrapper:
            setattr(cls, name, original)
            del _patched[cls, name]
