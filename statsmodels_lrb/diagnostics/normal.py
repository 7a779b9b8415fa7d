"""Whether normal quantiles will do, given the degrees of freedom of each coefficient's variance."""

from __future__ import annotations

from .. import tuning
from ..exceptions import ResamplingWarning, caution
from ..schemes.base import Plan
from ..variance.estimator import Variance


def check_normal_tests(plan: Plan, variance: Variance) -> list[str]:
    """A note on the coefficients with few degrees of freedom, and a warning on the worst."""
    if plan.donors is not None and not plan.donors.local:
        return []  # Every coefficient borrows its noise from all the rows.
    problem, known = plan.estimate.problem, ~plan.estimate.unidentified
    borrows = not variance.uses_t and plan.pilot is not None and plan.pilot.spread is None
    too_few = known & (variance.df * (tuning.BORROWED_DF if borrows else 1) < tuning.TOO_FEW_DF)
    few = known & (variance.df < tuning.FEW_DF) & ~too_few
    units, notes = problem.dependence.units, []
    mend = "Pass use_t=True, which gives each its own degrees of freedom."
    if few.any():
        notes.append(
            f"These coefficients rest on few {units}, so their normal intervals are somewhat too "
            f"short: {problem.named(few)}. {mend}"
        )
    if too_few.any():
        message = (
            f"These coefficients rest on so few {units} that a normal 95% interval may cover less "
            f"than 90%: {problem.named(too_few)}. {mend}"
        )
        notes.append(caution(message, ResamplingWarning))
    return notes
