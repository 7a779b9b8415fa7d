"""The Titanic analysis of Li, Qin and Li (arXiv:2312.11393)."""

from __future__ import annotations

import argparse
import codecs
import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

COLUMNS = ["survived", "pclass", "sex", "age", "sibsp", "fare"]
MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"]
FORMULAS = {
    "I": "survived ~ male + age + fare + male:age",
    "II": "survived ~ male + age + fare",
    "class": "survived ~ sex*C(pclass) + age + sibsp",
    "constant": "survived ~ 1",
}
PUBLISHED = {"correction": False, "pilot": None}


def decode(raw: bytes) -> str:
    """The text of a file as spreadsheets save it: UTF-16, UTF-8 or a Windows code page."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be")
    # Only ASCII columns are used, so an accent in another one need not be read rightly.
    return raw.decode("utf-8-sig", errors="replace")


def cells(text: str) -> pd.DataFrame:
    """The text of `COLUMNS`, indexed by line number. Lines above the header are skipped."""
    missing = COLUMNS
    for delimiter in ",;\t|":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        for row in rows:
            header = [name.strip().lower() for name in row]
            missing = min(missing, [name for name in COLUMNS if name not in header], key=len)
            if missing:
                continue
            table = {}
            for row in rows:
                values = [value.strip().lower() for value in row]
                if not any(values) or values == header:
                    continue
                if any(values[len(header) :]) or len(values) <= max(map(header.index, COLUMNS)):
                    raise ValueError(
                        f"line {rows.line_num} has {len(values)} fields, not {len(header)}"
                    )
                table[rows.line_num] = [values[header.index(name)] for name in COLUMNS]
            return pd.DataFrame(list(table.values()), list(table), COLUMNS, dtype=object)
    raise ValueError(f"its header does not name {', '.join(missing)}")


def require(valid: pd.Series, column: pd.Series, rule: str) -> None:
    if not valid.all():
        line = valid.idxmin()
        raise ValueError(f"line {line} has {column.name} {column[line]!r}, which must be {rule}")


def numbers(column: pd.Series) -> pd.Series:
    """Numbers with a decimal point, or all of them with a decimal comma."""
    commas = column.str.contains(",")
    # Only a value such as 7,25 shows that the comma in 1,234 does not mark thousands.
    decimal = (commas & ~column.str.fullmatch(r"[1-9]\d{0,2},\d{3}")).any()
    if not decimal or column.str.contains(".", regex=False).any():
        require(~commas, column, "written with a decimal point and no other separator")
    values = pd.to_numeric(column.str.replace(",", "."), errors="coerce")
    require(np.isfinite(values) & (values >= 0), column, "a finite number, 0 or more")
    return values


def read(path: Path) -> pd.DataFrame:
    """The passengers with no value missing, with age and fare standardised."""
    text = cells(decode(path.read_bytes()))
    text = text[~text.isin(MISSING).any(axis=1)]
    require(text.sex.isin(["male", "female"]), text.sex, "male or female")
    if text.sex.nunique() < 2:
        raise ValueError("it needs both men and women with no value missing")
    table = text.assign(**{name: numbers(text[name]) for name in COLUMNS if name != "sex"})
    require(table.survived.isin([0, 1]), text.survived, "0 or 1")
    for name in ("age", "fare"):
        if table[name].nunique() < 2:
            raise ValueError(f"{name} is the same for every passenger")
        table[name] = (table[name] - table[name].mean()) / table[name].std()
    return table.assign(male=(table.sex == "male").astype(int)).reset_index(drop=True)


def analyse(data: pd.DataFrame) -> None:
    probit = sm.families.Binomial(sm.families.links.Probit())
    fits = {name: smf.glm(formula, data, family=probit).fit() for name, formula in FORMULAS.items()}
    for name in ("I", "II"):
        result = lrb.bootstrap(fits[name], rng=0)
        print(f"Model {name}: {FORMULAS[name]}\n{result.summary()}\n")
        print(f"P-values\n{lrb.compare(fits[name], rng=0).pvalues.round(3).to_string()}\n")
    both = {name: fits[name] for name in ("I", "II")}
    published = lrb.rank_models(both, criterion="prediction_error", rng=0, **PUBLISHED)
    print(f"Ranking as published\n{published.round(3)}\n")
    print(f"Ranking by default\n{lrb.rank_models(fits, rng=0).round(3)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help=f"a CSV file with {', '.join(COLUMNS)}")
    path = parser.parse_args().path
    try:
        data = read(path)
    except (OSError, ValueError, csv.Error) as error:
        parser.error(f"cannot read {path}: {error}.")
    try:
        analyse(data)
    except lrb.LRBError as error:
        parser.error(f"cannot analyse {path}: {error}")


if __name__ == "__main__":
    main()
