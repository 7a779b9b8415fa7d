"""No number or note changes unless a change is meant to. Other tests say that they are right."""

import json
from pathlib import Path

import numpy as np
import pytest

from .cases import CASES, outcome

STORED = json.loads(Path(__file__).with_name("values.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_and_notes_are_the_stored_ones(name):
    (numbers, sentences), (stored_numbers, stored_sentences) = outcome(*CASES[name]), STORED[name]
    assert sentences == stored_sentences
    assert numbers.keys() == stored_numbers.keys()
    for key, values in numbers.items():
        # Refits are solved in single precision.
        np.testing.assert_allclose(values, stored_numbers[key], rtol=5e-4, err_msg=key)
