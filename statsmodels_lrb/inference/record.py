"""What a result keeps of its bootstrap: a versioned dict of builtins and arrays.

Any change to its keys or their meaning needs a new `VERSION` and a step in `upgraded`.
"""

from __future__ import annotations

import pickle
from typing import Any

import numpy as np

from ..engine.plan import Plan
from ..engine.replicates import Draws
from ..engine.run import Run
from ..exceptions import UnavailableError
from ..options import NAMES, Options
from .notes import notes, share_clipped

VERSION = 1


def make_record(run: Run, columns: dict[str, Any]) -> dict[str, Any]:
    plan, options = run.plan, run.plan.options
    plain = {n: getattr(options, n) for n in NAMES if n not in ("neighbor_data", "strata")}
    residual = (
        None if plan.lending is None or plan.lending.name == "response" else plan.lending.name
    )
    adapter = None
    if not isinstance(options.residual, str):
        plain["residual"], adapter = residual, _pickled(options.residual)
    clipped = share_clipped(plan)
    return {
        "version": VERSION,
        "options": plain,
        "adapter": adapter,
        "custom_adapter": not isinstance(options.residual, str),
        "columns": columns,
        "residual": residual,
        "n_neighbors": plan.n_neighbors,
        "pilot_terms": list(plan.lending.pilot_terms) if plan.lending else [],
        "share_clipped": clipped,
        "succeeded": run.succeeded,
        "params": run.params,
        "adjusted": run.adjusted if options.correction else None,
        "unidentified": plan.estimate.unidentified,
        "fingerprint": None if options.analytic else fingerprint(plan),
        "notes": notes(run, clipped),
    }


def _pickled(adapter: Any) -> bytes | None:
    """Kept as bytes, so that a result still loads where the adapter's class is unknown."""
    try:
        return pickle.dumps(adapter)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None


def fingerprint(plan: Plan) -> float:
    """A number that changes if the seed no longer gives the same responses."""
    y, multipliers = Draws(plan.sampler, plan.options.rng).sample()
    values = y if multipliers is None else multipliers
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
    return dict(record)
