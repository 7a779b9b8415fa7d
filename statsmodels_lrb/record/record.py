"""What a result keeps of its bootstrap: a versioned dict of builtins and arrays.

Any change to its keys or their meaning needs a new `VERSION` and a step in `upgraded`.
"""

from __future__ import annotations

import pickle
from typing import Any

import numpy as np

from ..arrays import Array
from ..exceptions import UnavailableError
from ..options import NAMES, Options
from ..problem import Problem
from ..resampling.batches import Batches
from ..run import Run
from ..schemes import SCHEMES
from ..schemes.base import Plan
from ..variance.dispersion import DISPERSION_NOTE, dispersion_law
from .diagnostics import diagnostic_columns
from .notes import description, notes

VERSION = 3


def make_record(run: Run, options: Options, columns: dict[str, Any]) -> dict[str, Any]:
    plan, facts = run.plan, run.plan.facts()
    plain = {
        n: getattr(options, n) for n in NAMES if n not in ("neighbor_data", "strata", "groups")
    }
    adapter = None
    if not isinstance(options.residual, str):
        plain["residual"], adapter = facts.residual, _pickled(options.residual)
    dispersion = dispersion_law(plan.estimate, run.covariance) if options.correction else None
    return {
        "version": VERSION,
        "options": plain,
        "adapter": adapter,
        "custom_adapter": not isinstance(options.residual, str),
        "columns": columns,
        "residual": facts.residual,
        "n_neighbors": facts.n_neighbors,
        "pilot_terms": list(plan.pilot.terms) if plan.pilot else [],
        "share_clipped": facts.share_clipped,
        "succeeded": run.succeeded,
        "params": run.params,
        "adjusted": run.adjusted if options.correction else None,
        "diverged": None if run.diverged is None else np.flatnonzero(run.diverged),
        "fixed_weights": plan.pilot is None or plan.pilot.fixed_weights,
        # A search could end elsewhere on another CPU or in a later release.
        "pilot": plan.pilot.saved() if plan.pilot and plan.pilot.terms else None,
        "formula_terms": list(plan.pilot.formula_terms) if plan.pilot else [],
        "diagnostics": diagnostic_columns(run),
        "grouped": plan.estimate.problem.groups is not None,
        "freedom": None if run.freedom is None else dict(vars(run.freedom)),
        "resting": facts.resting,
        "description": description(run, options, facts),
        "checksum": checksum(plan.estimate.problem),
        "dispersion": dispersion,
        "unidentified": plan.estimate.unidentified,
        "unbounded": plan.estimate.unbounded,
        "fingerprint": None if options.analytic else fingerprint(plan),
        "notes": notes(run, options, facts) + [DISPERSION_NOTE] * (dispersion is not None),
    }


def _pickled(adapter: Any) -> bytes | None:
    """Kept as bytes, so that a result still loads where the adapter's class is unknown."""
    try:
        return pickle.dumps(adapter)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None


def fingerprint(plan: Plan) -> float:
    """A number that changes if the seed no longer gives the same responses.

    One replicate would not show how the random numbers are dealt among the replicates of a batch.
    """
    batches = Batches(plan.sampler, plan.seed)
    y, multipliers, _ = batches.sample(2)
    return batches.batch_size * _weighted_sum(y if multipliers is None else multipliers)


def checksum(problem: Problem) -> float:
    """A number that changes if the model's data do."""
    parts = problem.endog, problem.exog.sum(axis=1), problem.offset, problem.weights
    return sum(_weighted_sum(part / (np.abs(part).max() or 1.0)) for part in parts)


def _weighted_sum(values: Array) -> float:
    return float(np.sum(values * np.sin(np.arange(values.size)).reshape(values.shape)))


def recorded_options(record: dict[str, Any]) -> Options:
    options = dict(record["options"])
    if record["custom_adapter"]:
        try:
            options["residual"] = pickle.loads(record["adapter"])
        except (pickle.UnpicklingError, AttributeError, ImportError, TypeError) as error:
            raise UnavailableError(
                f"The adapter {record['residual']} could not be restored with this result. Define "
                "its class in an importable module, or fit the model again."
            ) from error
    return Options(**options)


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """A loaded record in the current format."""
    if record["version"] > VERSION:
        raise UnavailableError(
            f"This result was saved in format {record['version']}, and this statsmodels-lrb reads "
            f"up to format {VERSION}. Upgrade statsmodels-lrb."
        )
    if record["version"] == 1:
        # Format 1 held weights fixed, and left out every refit in which anything diverged.
        added: dict[str, Any] = dict.fromkeys(("pilot", "dispersion", "diagnostics", "freedom"))
        added |= {"diverged": np.zeros(0, np.intp), "fixed_weights": True, "description": []}
        added["grouped"] = False
        added["formula_terms"] = None if record["pilot_terms"] else []
        target = SCHEMES[record["options"]["scheme"]].target
        options = {**record["options"], "fixed_weights": True, "target": target}
        record = {**record, **added, "checksum": None, "options": options, "version": 2}
    if record["version"] == 2:
        # Its degrees of freedom stay as they are, and `format2` reads them.
        options = {**record["options"], "adjustment": "auto"}
        record = {**record, "resting": None, "options": options, "version": 3}
    return dict(record)
