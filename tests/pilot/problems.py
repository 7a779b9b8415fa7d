"""Pilots fitted straight to a problem, without the rest of the bootstrap."""

from dataclasses import replace

from benchmarks.calibration.truth import solved, stock_fit
from statsmodels_lrb.dependence.groups import Groups
from statsmodels_lrb.pilot.pilot import fit_pilot
from statsmodels_lrb.threads import computing


def pilot_of(model, groups=None, fixed_weights=None):
    fit = solved(stock_fit(model))
    with computing():
        problem = replace(fit.problem, dependence=Groups(groups))
        return fit_pilot(replace(fit, problem=problem), "auto", fixed_weights)
