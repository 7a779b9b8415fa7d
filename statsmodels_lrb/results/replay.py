"""A result's replicate data, regenerated from its seed rather than stored."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.dependence.sample import Fit
from statsmodels_lrb.exceptions import ResamplingWarning, UnavailableError, warn
from statsmodels_lrb.likelihood.estimate import estimate
from statsmodels_lrb.models.readers.base import EquationsReader
from statsmodels_lrb.models.reading import read_equations, read_problem
from statsmodels_lrb.models.rebuild import rebuilt_results
from statsmodels_lrb.models.snapshot import with_fitted_data
from statsmodels_lrb.models.supported import reader_of
from statsmodels_lrb.resampling.batches import Batches
from statsmodels_lrb.resampling.pilot.pilot import Pilot
from statsmodels_lrb.resampling.sampler import Replicates
from statsmodels_lrb.resampling.schemes.base import Plan
from statsmodels_lrb.run import run_bootstrap

from .record import Record, StoredRefits, checksum, fingerprint, replicates_of

#: Checksums from another CPU differ by rounding, which is far below these tolerances.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
#: Two solvers' refits of one data set agree to this many standard errors.
_SAME_REFIT = 0.01


class Replay(NamedTuple):
    """A plan, and the replicates that it gives."""

    plan: Plan
    replicates: StoredRefits


def replayed(results: Any) -> Replay:
    """The result's replicates, with the plan that makes their data.

    If the seed no longer gives the stored replicates, it warns and gives new ones.
    """
    record, plan = results._lrb_record, replayed_plan(results)
    if results._lrb_redrawn is None:
        return Replay(plan, record.replicates())
    warn(
        "These draws are no longer the stored ones: the method or the CPU has changed since this "
        "result was saved. They were drawn afresh, and do not match the rows of lrb.params. Fit "
        "the model again to bring its standard errors up to date.",
        ResamplingWarning,
    )
    return results._lrb_redrawn


def replayed_plan(results: Any) -> Plan:
    """The result's plan, which is rebuilt if the result was loaded from a pickle."""
    record = _record_with_data(results)
    if results._lrb_plan is not None:
        return results._lrb_plan
    options = record.restored_options()
    with computing():
        problem = read_problem(with_fitted_data(results), options, record.columns)[0]
        fit = estimate(problem)
        if _differs(checksum(fit.problem), record.checksum):
            raise UnavailableError(
                "The model's data are no longer those that this result was fitted to. Fit the "
                "model again."
            )
        pilot = record.findings().pilot
        saved = Pilot.from_saved(pilot) if pilot else None
        plan = options.make_scheme(problem).prepare(fit, options.rng, saved)
        if record.replicates and _differs(fingerprint(plan), record.replicates().fingerprint):
            run = run_bootstrap(problem, options)
            plan, again = run.plan or plan, replicates_of(run)
            if not _are_stored(again, record.replicates()):
                results._lrb_redrawn = Replay(plan, again)
    results._lrb_plan = plan
    return plan


def replayed_fit(results: Any) -> Fit:
    """The result's fit, also for a model that gives only its equations."""
    record, fitted = _record_with_data(results), with_fitted_data(results)
    if isinstance(reader := reader_of(fitted.model), EquationsReader):
        return read_equations(fitted, reader, record.options, record.columns)[0]
    return replayed_plan(results).estimate


def _record_with_data(results: Any) -> Record:
    record = results._lrb_record
    if record.columns is None or results.model.endog is None:
        raise UnavailableError(
            "This needs the model's data, which remove_data() has removed. Fit the model "
            f"again with rng={record.options.rng}."
        )
    return record


def diagnosed_plan(results: Any) -> Plan:
    """The plan that holds the result's pilot and donors."""
    plan = replayed_plan(results)
    results._lrb_record.findings()  # On a new result, this searches with threads and progress bars.
    with computing():
        return plan.diagnosed


def _differs(value: float, stored: float | None) -> bool:
    return stored is not None and not np.isclose(value, stored, rtol=_RELATIVE, atol=_ABSOLUTE)


def _are_stored(again: StoredRefits, record: StoredRefits) -> bool:
    """Whether the new refits equal the stored ones, as they may despite a changed fingerprint."""
    if not np.array_equal(again.succeeded, record.succeeded):
        return False
    gaps = np.abs(again.params - record.params)
    return bool(np.all(gaps <= _SAME_REFIT * record.params.std(axis=0)))


def replicate_data(plan: Plan, succeeded: Array) -> Iterator[Replicates]:
    """Each successful replicate's data, for the rows resampled."""
    for batch in Batches(plan.sampler, plan.seed).kept(succeeded):
        yield from map(batch.take, range(len(batch.endog)))


def replicate_responses(results: Any) -> Iterator[Array]:
    """Each successful replicate's responses, with one for each row of the model."""
    (plan, replicates), observed = replayed(results), with_fitted_data(results).model.endog.copy()
    if not plan.sampler.regenerates:
        raise UnavailableError(
            "These replicates reweight the rows or their scores, and regenerate no responses. Use "
            "statistic(), or the default target and scheme without groups or time."
        )
    rows = plan.estimate.problem.rows
    copies = np.bincount(rows, minlength=len(observed))
    return (
        np.where(copies > 0, np.bincount(rows, y, len(copies)) / np.maximum(copies, 1), observed)
        for y, *_ in replicate_data(plan, replicates.succeeded)
    )


def replicate_results(results: Any, replay: Replay, start: int = 0) -> Iterator[Any]:
    """An ordinary statsmodels result for each successful replicate, from number ``start`` on."""
    problem, pairs = replay.plan.estimate.problem, replay.plan.sampler.repeats_rows
    rows, order = problem.rows, problem.model_order
    model = reader_of(results.model).as_fitted(results)
    data = replicate_data(replay.plan, replay.replicates.succeeded)
    for params, replicate in islice(zip(replay.replicates.params, data, strict=True), start, None):
        # On a single replicate, `take` selects rows. Here it puts them in the model's order.
        yield rebuilt_results(model, params, rows[order], *replicate.take(order), pairs)
