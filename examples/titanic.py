"""The Titanic analysis of Li, Qin and Li (arXiv:2312.11393)."""

from __future__ import annotations

import argparse
import csv
from pathlib import Path

import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_lrb as lrb

COLUMNS = ["survived", "pclass", "sex", "age", "sibsp", "fare"]
FORMULAS = {
    "I": "survived ~ male + age + fare + male:age",
    "II": "survived ~ male + age + fare",
    "class": "survived ~ sex*C(pclass) + age + sibsp",
    "constant": "survived ~ 1",
}
PUBLISHED = {"correction": False, "pilot": None}


def read(path: Path) -> pd.DataFrame:
    """The passengers whose age is known, with age and fare standardised."""
    table = pd.read_csv(
        path, sep=None, engine="python", encoding="utf-8-sig", skipinitialspace=True
    )
    table = table.rename(columns=lambda name: name.strip().lower())
    if missing := [name for name in COLUMNS if name not in table]:
        raise ValueError(f"its first line does not name {', '.join(missing)}")
    table = table[COLUMNS].dropna()
    table["sex"] = table.sex.astype(str).str.strip().str.lower()
    if set(table.sex) != {"male", "female"}:
        raise ValueError("sex must be 'male' or 'female'")
    for name in table.columns.drop("sex"):
        try:
            table[name] = pd.to_numeric(table[name])
        except ValueError as error:
            raise ValueError(f"{name} must hold numbers with a decimal point ({error})") from error
    numbers = table[["age", "fare"]]
    table[["age", "fare"]] = (numbers - numbers.mean()) / numbers.std()
    return table.assign(male=(table.sex == "male").astype(int))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help=f"a UTF-8 CSV file with {', '.join(COLUMNS)}")
    path = parser.parse_args().path
    try:
        data = read(path)
    except (OSError, ValueError, csv.Error) as error:
        parser.error(f"cannot read {path}: {error}. Give the Titanic table as a UTF-8 CSV file.")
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


if __name__ == "__main__":
    main()
