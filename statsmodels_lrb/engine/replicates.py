"""Replicates in batches, each with its own random stream, on any joblib backend."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

def refit_all(plan: Plan) -> Refits:
    """The refits of every replicate."""
    options, problem = plan.options, plan.estimate.problem
    drawn, draws = plan.drawn, Draws(plan.sampler, options.rng)
    probe = draws.sample()[0]
    solver = make_solver(plan.estimate, drawn.centre, drawn.information, drawn.covariance, probe)
    job = Job(draws, solver, options.n_boot)
    count = -(-options.n_boot // job.draws.batch_size)
    batches = []
    with progress_bar(options.progress, options.n_boot) as report:
        for batch in run_batches(refit_batch, job, count, options.n_jobs, problem.n):
            batches.append(batch)
            report(min(options.n_boot, len(batches) * job.draws.batch_size))
    return Refits(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))
