"""The tasks of the calibration study. Each gives some rows of its part's results."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from statsmodels_lrb import tuning

from ..designs import SCENARIOS, TABLES, Scenario, paper, real, run_scenario
from ..designs.ratios import Methods
from ..designs.tables import LARGE
from ..internals import search
from ..study import Study, Task
from . import (
    crossed,
    groups,
    lengths,
    noise,
    noisy_units,
    nulls,
    panels,
    population,
    ranking,
    refitted,
    report,
    series,
    several,
    steadiness,
)

PUBLISHED = {"correction": False, "pilot": None}
COMPARATORS: dict[str, dict[str, Any]] = {
    "parametric": {"scheme": "parametric"},
    "pairs": {"scheme": "pairs"},
    "wild": {"scheme": "wild"},
    "multiplier": {"scheme": "multiplier"},
    "residual": {"scheme": "residual", "correction": False},
    "local_response": {"scheme": "local_response", "correction": False},
}
#: Replicates for every method but the default call.
FEWER = {"n_boot": 255}


@dataclass(frozen=True)
class Effort:
    """Data sets: simulated and real designs, other methods, the size of a test, and the truth."""

    main: int = 100
    real: int = 150
    side: int = 20
    tests: int = 600
    truth: int = 10_000


QUICK = Effort(main=12, real=4, side=3, tests=12, truth=1000)


def _study(part: str, scenario: Scenario, methods: Methods, effort: Effort) -> Task:
    return Task(part, scenario.name, partial(run_scenario, scenario, methods, effort.truth))


def _scenarios(effort: Effort) -> Iterator[Task]:
    methods: Methods = {
        "default": ({}, effort.main),
        "nonrobust": (None, effort.main),
        "HC0": (None, effort.main),
        "published": (PUBLISHED | FEWER, effort.side),
    }
    others = {name: (options | FEWER, effort.side) for name, options in COMPARATORS.items()}
    for scenario in SCENARIOS.values():
        chosen = {**methods, **others} if scenario.group == "paper" else methods
        yield _study("scenarios", scenario, chosen, effort)


def _real(effort: Effort) -> Iterator[Task]:
    methods: Methods = dict.fromkeys(("HC0", "HC3"), (None, effort.real))
    methods = {"default": ({}, effort.real), **methods}
    return (_study("real", scenario, methods, effort) for scenario in real.scenarios())


def _awkward(effort: Effort) -> Iterator[Task]:
    for part, names in (("weights", refitted.WEIGHTS), ("levels", refitted.LEVELS)):
        for name in names:
            yield Task(part, name, partial(refitted.run, name, effort.main, effort.truth // 5))
    for name in TABLES:
        yield Task("seeds", name, partial(noise.run_seeds, name, max(3, effort.side // 2)))
    for name in steadiness.STEADY:
        yield Task("steadiness", name, partial(steadiness.run, name, effort.main))
    yield Task("joint", "150 dummies", partial(noise.run_joint, 2 * effort.main))


def _questions(effort: Effort) -> Iterator[Task]:
    for name, n in product((*population.SIMULATED, *population.REAL), population.SIZES):
        yield Task(
            "population", f"{name} n={n}", partial(population.run, name, n, effort.tests // 2)
        )
    for name in (*groups.KINDS, *groups.REAL):
        yield Task("placebo", name, partial(groups.run_placebo, name, 12, effort.tests))
    for name in groups.KINDS:
        yield Task(
            "placebo", f"{name} 30", partial(groups.run_placebo, name, 30, effort.tests // 2)
        )
    methods = {
        target: ({"groups": "g", "target": target, "analytic": True}, effort.main)
        for target in ("conditional", "population")
    }
    yield from (_study("grouped", scenario, methods, effort) for scenario in groups.scenarios())


def _panels(effort: Effort) -> Iterator[Task]:
    return (Task("panels", n, partial(panels.run, n, effort.tests // 2)) for n in panels.PANELS)


def _dependent(effort: Effort) -> Iterator[Task]:
    parts = {
        "series": series.simulated(),
        "independent-series": series.independent(),
        "published-series": series.published(),
        "uneven-series": series.uneven(),
        "two-way": crossed.two_way(),
        "common-shocks": crossed.panels(),
        "published-crossed": crossed.published(),
    }
    for part, each in parts.items():
        yield from (Task(part, null.name, partial(nulls.run, null, effort.tests)) for null in each)
    methods = {
        target: ({"time": "t", "target": target, "analytic": True}, 3 * effort.main)
        for target in ("conditional", "population")
    }
    yield from (_study("curved-series", s, methods, effort) for s in series.curved())


def _several(effort: Effort) -> Iterator[Task]:
    for name, target in product(several.DESIGNS, several.TARGETS):
        label = f"{name} {target}"
        yield Task("differences", label, partial(several.differences, name, target, effort.main))
        yield Task("choice", label, partial(several.choice, name, target, 300, 2 * effort.main))
    for name in several.OUTCOMES:
        yield Task("outcomes", name, partial(several.outcomes, name, effort.tests))
    for name in several.DEPENDENT:
        yield Task("dependent-models", name, partial(several.dependent, name, 3 * effort.main))
    for kind, n in product(several.KINDS, (200, 1000, 5000)):
        yield Task("shrinking", f"{kind} {n}", partial(several.shrinking, kind, n, effort.main))


def _sweep(effort: Effort) -> Iterator[Task]:
    chosen = {"default": {}, "published": PUBLISHED}
    chosen |= {name: COMPARATORS[name] for name in ("parametric", "pairs")}
    methods = {name: (options | FEWER, effort.side) for name, options in chosen.items()}
    for kind, last in (("probit", -2), ("logit", -2), ("ordinal", -1)):
        for curve in np.linspace(0, last, 5):
            scenario = Scenario(
                f"{kind} {curve:g}", kind, kind, partial(paper.sc1, kind=kind, curve=curve)
            )
            yield _study("sweep", scenario, methods, effort)


def _sizes(effort: Effort) -> Iterator[Task]:
    chosen = {"default": {}, "corrected": {"pilot": None}, "published": PUBLISHED}
    methods = {
        f"{name} {size}": (options | FEWER | {"n_neighbors": size}, effort.side)
        for name, options in chosen.items()
        for size in (2, 4, 8, 13, 32, 128)
    }
    return (_study("sizes", SCENARIOS[name], methods, effort) for name in ("SC1 probit", "SC10"))


def _counts(effort: Effort) -> Iterator[Task]:
    methods = {r: ({"residual": r} | FEWER, 4 * effort.side) for r in ("pearson", "quantile")}
    for name, scenario in SCENARIOS.items():
        if "counts" in name and scenario.group == "hard" or name == "negbin n=200 d=4":
            yield _study("counts", scenario, methods, effort)


def _both_searches(scenario: Scenario, effort: Effort, seed: int) -> pd.DataFrame:
    def run(label: str) -> pd.DataFrame:
        methods = {label: ({"analytic": True}, max(2, effort.side // 2))}
        return run_scenario(scenario, methods, effort.truth // 2, seed)

    with (
        mock.patch.object(search, "EXACT_POINTS", 10**9),
        mock.patch.object(tuning, "BOX_ROWS", 10**9),
    ):
        exact = run("exact")
    return pd.concat([exact, run("approximate")])


def _searches(effort: Effort) -> Iterator[Task]:
    for name, scenario in SCENARIOS.items():
        if "d=8" in name or name in ("logit n=2000 d=10", "unequal variance, n=2000 (ols)"):
            build = partial(scenario.build, n=20_000)
            large = replace(scenario, name=name.replace("n=2000", "n=20000"), build=build)
            yield Task("search", large.name, partial(_both_searches, large, effort))
    for table in LARGE:
        large = real.scenario_of(table, 40_000)
        yield Task("search", large.name, partial(_both_searches, large, effort))


def _rankings(effort: Effort) -> Iterator[Task]:
    chosen = {"default": {}, "published": PUBLISHED}
    chosen |= {name: COMPARATORS[name] for name in ("parametric", "pairs", "wild", "residual")}
    for case in ranking.CANDIDATES:
        for name, options in chosen.items():
            run = partial(ranking.run_case, case, name, options | FEWER, effort.main // 2)
            yield Task("ranking", f"Case {case} {name}", run)
        published = partial(ranking.run_case, case, "published", PUBLISHED | FEWER, effort.side)
        for design in range(2, 7):
            yield Task("ranking", f"Case {case} design {design}", partial(published, design=design))


def tasks(given: Namespace) -> list[Task]:
    effort = QUICK if given.quick else Effort()
    return [
        *_scenarios(effort),
        *_real(effort),
        *_awkward(effort),
        *_questions(effort),
        *_panels(effort),
        *_dependent(effort),
        *lengths.tasks(effort.tests),
        *_several(effort),
        *_sweep(effort),
        *_sizes(effort),
        *_counts(effort),
        *_searches(effort),
        *noisy_units.tasks(effort.side),
        *_rankings(effort),
    ]


STUDY = Study(
    "Standard errors, coverage and rejection rates, compared with a known truth.",
    tasks,
    report.tables,
    page="calibration.md",
    save=report.save,
)
