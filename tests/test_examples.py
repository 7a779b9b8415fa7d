"""The Titanic script reads a table however a spreadsheet saved it, or says what is wrong."""

import runpy
from pathlib import Path

import numpy as np
import pytest

read = runpy.run_path(str(Path(__file__).parents[1] / "examples/titanic.py"))["read"]

TEXT = """Survived,Pclass,Sex,Age,SibSp,Fare,Name
0,3,male,20.5,1,7.25,André
1,1,female,30.5,0,8.125,B
1,2,female,,0,13,C
0,3,male,40.5,2,9,D
"""
COMMAS = TEXT.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT, "cp1252"),
        (TEXT, "utf-16-be"),
        (TEXT.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (COMMAS, "utf-8-sig"),
        ("Passengers, by age\n\n" + COMMAS + ";;;;;;\n", "utf-8"),
    ],
)
def test_the_same_table_saved_in_other_ways(tmp_path, text, encoding):
    path = tmp_path / "passengers.csv"
    path.write_bytes(text.encode(encoding))
    table = read(path)
    np.testing.assert_allclose(table[["age", "fare"]], [[-1, -1], [0, 0], [1, 1]], atol=1e-12)
    assert table[["survived", "male", "sibsp"]].values.tolist() == [[0, 1, 1], [1, 0, 0], [0, 1, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("40.5", "inf"), "line 5 has age 'inf'"),
        (TEXT.replace("40.5", "-999"), "line 5 has age '-999'"),
        (TEXT.replace("7.25", "7,25"), "line 2 has 8 fields"),
        (TEXT.replace("7.25", '"7,25"'), "line 2 has fare '7,25'"),
        (COMMAS.replace("7,25", "7"), "line 3 has fare '8,125'"),
        (TEXT.replace("0,3,male,40", "2,3,male,40"), "line 5 has survived '2'"),
        (TEXT.replace("female", "f"), "line 3 has sex 'f'"),
        (TEXT.splitlines()[0], "both men and women"),
        ("", "does not name survived"),
    ],
)
def test_a_bad_or_ambiguous_value_is_named(tmp_path, text, message):
    path = tmp_path / "passengers.csv"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        read(path)
