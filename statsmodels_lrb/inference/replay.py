"""A result's replicate data, made again from its seed rather than stored."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine import seeds
from ..engine.plan import Plan, make_plan
from ..engine.replicates import Draws
from ..exceptions import UnavailableError
from ..plugin.reading import read_problem
from ..plugin.rebuild import rebuilt_results
from ..plugin.scale import model_as_fitted
from ..refit.estimate import estimate
from ..threads import computing
from .record import fingerprint, recorded_options


def replayed_plan(results: Any) -> Plan:
    """The plan that ran, made again for a result that was saved."""
    record = results._lrb_record
    if record["columns"] is None or results.model.endog is None:
        raise UnavailableError(
            "This needs the model's data, which remove_data() has removed. Fit the model "
            f"again with rng={record['options']['rng']}."
        )
    if results._lrb_plan is None:
        options = recorded_options(record)
        with computing():
            problem = read_problem(results, options, record["columns"])[0]
            plan = make_plan(estimate(problem), options)
            expected = record["fingerprint"]
            if expected is not None and not np.isclose(fingerprint(plan), expected, 1e-6, 0):
                raise UnavailableError(
                    "The seed no longer gives this result's responses: its data or the "
                    "libraries have changed since it was saved. Fit the model again."
                )
        results._lrb_plan = plan
    return results._lrb_plan


def replicate_data(plan: Plan, succeeded: Array) -> Iterator[tuple[Array, Array | None]]:
    """Each successful replicate's responses and weight multipliers, for the rows resampled."""
    for batch, multipliers in Draws(plan.sampler, plan.options.rng).batches(succeeded):
        for b, y in enumerate(batch):
            yield y, None if multipliers is None else multipliers[b]


def replicate_responses(results: Any) -> Iterator[Array]:
    """Each successful replicate's responses, with one for each row of the model."""
    record = results._lrb_record
    scheme = record["options"]["scheme"]
    if scheme in ("pairs", "multiplier"):
        raise UnavailableError(
            f"scheme={scheme!r} reweights the rows and regenerates no responses. Use "
            "statistic(), or another scheme."
        )
    plan, observed = replayed_plan(results), results.model.endog
    rows = plan.estimate.problem.rows
    copies = np.bincount(rows, minlength=len(observed))
    return (
        np.where(copies > 0, np.bincount(rows, y, len(copies)) / np.maximum(copies, 1), observed)
        for y, _ in replicate_data(plan, record["succeeded"])
    )


def replicate_results(results: Any) -> Iterator[Any]:
    """An ordinary statsmodels result for each successful replicate."""
    record, plan = results._lrb_record, replayed_plan(results)
    rows, pairs = plan.estimate.problem.rows, plan.options.scheme == "pairs"
    model, data = model_as_fitted(results), replicate_data(plan, record["succeeded"])
    for params, (y, multipliers) in zip(record["params"], data, strict=True):
        yield rebuilt_results(model, params, rows, y, multipliers, pairs)


def residual_sample(plan: Plan) -> tuple[Array, Array]:
    """Each row's own residual, and one drawn for it from its neighbourhood."""
    if plan.lending is None or plan.neighborhoods is None:
        raise UnavailableError(
            f"scheme={plan.options.scheme!r} resamples no residuals. Use scheme='local_residual'."
        )
    n = plan.estimate.problem.n
    rows = slice(0, n)
    donors = plan.neighborhoods.draw(seeds.stream(plan.options.rng, seeds.PROBE), 1, rows)[0]
    return plan.lending.lent(np.arange(n), rows), plan.lending.lent(donors, rows)
