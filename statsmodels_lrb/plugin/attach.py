"""Run the bootstrap on a result and return a new result that carries it."""

from __future__ import annotations

from typing import Any

from ..engine.run import run_bootstrap
from ..exceptions import OptionError
from ..inference.record import make_record
from ..options import Options
from ..results import CLASSES, recast
from .reading import read_problem


def bootstrapped(results: Any, options: Options, use_t: bool | None) -> Any:
    if use_t not in (None, True, False):
        raise OptionError(f"use_t must be True or False, not {use_t!r}.")
    problem, columns = read_problem(results, options)
    run = run_bootstrap(problem, options)
    cls, wrapper = CLASSES[getattr(results, "_stock", type(results))]
    new = recast(results, cls)
    new._lrb_record = record = make_record(run, columns)
    new._lrb_plan = None if options.analytic else run.plan
    new.cov_params_default = run.covariance
    new.cov_type = "lrb"
    new.cov_kwds = {"description": record["notes"][0], **record["options"]}
    new.use_t = bool(use_t)
    return wrapper(new)
