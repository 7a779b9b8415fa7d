"""A quick, seeded slice of the generator of fits."""

import pytest
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.miscmodels.count import PoissonGMLE

from benchmarks import runner as command
from benchmarks.generator import checks
from benchmarks.generator.cases import make_case
from benchmarks.generator.models import ABSORBED, EVERY
from benchmarks.generator.options import OPTIONS
from statsmodels_lrb import options
from statsmodels_lrb.api.absorb import _CLASSES
from statsmodels_lrb.models.readers import READERS


def covering_cases(count):
    """Those of the first cases that bring a new model, option, or engine for a check."""
    seen = set()
    for case in map(make_case, range(count)):
        features = {case.model, *case.options, (case.engine, checks.invariance_of(case))}
        features.add((case.engine, checks.feature_of(case)))
        if features - seen:
            yield case
        seen |= features


@pytest.mark.parametrize("case", list(covering_cases(100)), ids=lambda case: str(case.number))
def test_case(case):
    checks.check(case)


@pytest.mark.parametrize("number", [3056, 5940])
def test_equal_rows_share_a_bin_of_the_variance_function_in_any_units(number):
    checks.check(make_case(number))


def test_every_model_class_and_option_is_drawn_from():
    drawn = {model.cls for model in EVERY.values()} - {PoissonGMLE}
    drawn |= {_CLASSES[model.cls] for model in ABSORBED.values()}
    assert drawn == set(READERS) - {GenericLikelihoodModel}
    assert set(options.NAMES) - set(OPTIONS) == {"rng", "n_jobs", "progress"}


def test_a_fault_is_found_and_a_second_call_resumes(tmp_path, monkeypatch, capsys):
    arguments = ["generator", "--count", "2", "--jobs", "1", "--cache", str(tmp_path)]
    with monkeypatch.context() as patch:
        patch.setattr(checks, "errors", lambda result: -result.bse)
        assert command.main(arguments) == 1
    first = capsys.readouterr().out
    assert "with no warning" in first
    assert command.main(arguments) == 1 and capsys.readouterr().out == first
    assert command.main([*arguments, "--fresh"]) == 0
