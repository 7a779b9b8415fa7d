"""Pilots fitted straight to a problem, without the rest of the bootstrap."""

from dataclasses import replace

from benchmarks.designs import solved, stock_fit
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.dependence.clusters import Groups
from statsmodels_lrb.resampling.pilot.pilot import fit_pilot


def pilot_of(model, groups=None, fixed_weights=None):
    fit = solved(stock_fit(model))
    if groups is not None:
        fit = replace(fit, problem=replace(fit.problem, dependence=Groups(groups)))
    with computing():
        return fit_pilot(fit, "auto", fixed_weights)
