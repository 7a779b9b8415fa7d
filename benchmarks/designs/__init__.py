"""Simulated and published designs that the studies and the tests share."""

# ruff: noqa: F401  (other modules import these names from here)
from . import own, paper
from .ratios import run_scenario
from .scenario import Built, Draw, Rng, Scenario, arma, make_model, named_rng, normals, responses
from .tables import TABLES, Table, main_effects
from .truth import find_truth, solved, stock_fit

#: The paper's scenarios and our own, by name.
SCENARIOS = {scenario.name: scenario for scenario in (*paper.scenarios(), *own.scenarios())}
