"""The plot of marginal effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from statsmodels_lrb._utils.choices import Contrast
from statsmodels_lrb.models.coefficients import fixed_effects, plain_term
from statsmodels_lrb.models.supported import reader_of

from ..effects.cells import At, Request
from ..effects.changes import Covariates
from ..effects.marginal import effects_table
from ..effects.mean_function import MeanFunction
from ..intervals.draws import ParameterDraws
from .canvas import AxesLike, escaped, left_out, response_name
from .estimates import confidence_label, forest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def effects_plot(
    source: ParameterDraws,
    variables: Any,
    at: At,
    dummy: bool,
    comparison: Contrast,
    request: Request,
    ax: AxesLike | None,
) -> Figure:
    """See `BootstrapDetails.plot_margeff`."""
    known, note = reader_of(source.model).names(), ""
    if variables is None and source.has_data and fixed_effects(known).any():
        hidden = {plain_term(name) for name in np.compress(fixed_effects(known), known)}
        covariates = Covariates(MeanFunction.of(source.model).designs, {})
        variables, note = (
            [name for name in covariates.names if name not in hidden],
            left_out(known, []),
        )
    table = effects_table(source, variables, at, dummy, comparison, request)

    kind = "probability" if source.problem.family.categorical else "mean"
    response = escaped(response_name(source.model))
    of = f"the {kind} of {response}"
    label = {
        "difference": f"Effect at the means on {of}" if at == "mean" else f"Average effect on {of}",
        "ratio": f"Ratio of {of}",
        "odds_ratio": f"Odds ratio for {response}",
    }[comparison]
    if request.hypothesis is not None:
        label = f"Differences in the {label[0].lower()}{label[1:]}"
    label += f"\nwith {confidence_label(request.alpha, request.simultaneous)}{note}"
    is_ratio = comparison != "difference" and request.hypothesis is None
    return forest(table, label, 1 if is_ratio else 0, ax)
