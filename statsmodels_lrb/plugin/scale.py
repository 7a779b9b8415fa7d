"""The rule by which a GLM's fit estimated its scale."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from .copies import twin


def model_as_fitted(results: Any) -> Any:
    """The result's model, or for a GLM a copy with the ``scale`` rule of this result's own fit.

    statsmodels keeps the rule on the model, where each later fit overwrites it. So it is
    recovered as the rule that gives the result's scale; if none does, the scale was a number.
    """
    if not isinstance(results.model, GLM):
        return results.model
    model = twin(results.model)
    if isinstance(model.family, Binomial):
        # A Binomial family remembers the trials of the model that it was last given to.
        model.family = copy.copy(model.family)
        model.family.n = model.n_trials
    mean = model.predict(np.asarray(results.params))
    for rule in (getattr(model, "scaletype", None), None, "x2", "dev", float(results.scale)):
        model.scaletype = rule
        if np.isclose(model.estimate_scale(mean), results.scale, rtol=1e-6, atol=0):
            break
    return model
