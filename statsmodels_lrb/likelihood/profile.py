"""Newton's method for a model with fixed effects, which each step takes out of the design."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array, inverse
from statsmodels_lrb._utils.threads import checkpoint

from .newton import MAX_STEPS
from .objective import Objective

#: A step that raises the loss is halved at most this many times.
_MAX_HALVINGS = 60


class Profiled(NamedTuple):
    """A fit whose design is orthogonal to the effects under the rows' information at ``theta``."""

    objective: Objective
    theta: Array
    converged: bool
    n_steps: int


def profile(
    objective: Objective, theta: Array, y: Array, tolerance: float = 1e-8, steps: int = MAX_STEPS
) -> Profiled:
    """Minimise the loss of ``y``, (n,), over ``theta`` and the objective's effects.

    The fit has converged if a step would change the linear predictor by less than ``tolerance`` in
    root mean square: the whole of it as the rows' information weights it, and the design's part
    without weights. So it converges if only some effects are infinite.
    """
    family, design, effects = objective.family, objective.design, objective.effects
    assert effects is not None
    own = np.zeros((0, 0)) if objective.ridge is None else objective.ridge
    ridge, (eta, extra) = np.pad(own, (len(theta) - len(own), 0)), objective.predictor(theta)

    def loss(eta: Array, theta: Array) -> float:
        deviance = family.deviance(y[None], eta, extra)[0] @ objective.weights
        return float(deviance + theta @ ridge @ theta)

    converged, current = False, np.inf if family.linear else loss(eta, theta)
    for taken in range(steps + 1):
        checkpoint()
        information = np.maximum(family.information(y[None], eta, extra)[0, 0, 0], 1e-150)
        working = family.row_scores(y[None], eta, extra)[0, 0] / information
        effects = effects.at(information * objective.weights)
        within = effects.residuals(np.column_stack([design, working]))
        design, products = within[:, :-1], (within[:, :-1].T * effects.weights) @ within
        step = inverse(products[:, :-1] + ridge) @ (products[:, -1] - ridge @ theta)
        of_design = design @ step
        change = working - within[:, -1] + of_design
        if family.linear:
            eta, theta, converged = eta + change, theta + step, True
            break
        size = max(np.average(change**2, weights=effects.weights), np.mean(of_design**2))
        converged = size < tolerance**2
        if converged or taken == steps:
            break
        for _ in range(_MAX_HALVINGS):
            if (trial := loss(eta + change, theta + step)) <= current + 1e-11 * (abs(current) + 1):
                break
            change, step = change / 2, step / 2
        else:
            break
        eta, theta, current = eta + change, theta + step, trial
    design = np.ascontiguousarray(design)
    held = eta[0] - objective.offset - design @ theta
    solved = replace(objective, design=design, held=held, effects=effects)
    return Profiled(solved, theta, converged, taken)
