"""Tables of results, printed or written into their page of this folder."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from .study import Tables

PAGES = Path(__file__).parent
IMAGES = PAGES.parent / "docs" / "images"


def wide(cells: pd.Series, index: list[str], columns: list[str]) -> pd.DataFrame:
    """A table of ``cells``, with some levels of their index down it and the others across."""
    table = cells.rename("cell").reset_index()
    table["column"] = table[columns].astype(str).agg(", ".join, axis=1)
    wide = table.pivot_table("cell", index, "column", aggfunc="first", sort=False).fillna("")
    return wide.reset_index().rename(columns={name: name.capitalize() for name in index})


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.fillna("").to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def show(tables: Tables) -> None:
    for name, table in tables.items():
        print(f"\n{name}\n\n{markdown(table)}", flush=True)


def publish(tables: Tables, page: str) -> None:
    """Put each table between its ``<!-- name -->`` and ``<!-- end -->`` marks in ``page``."""
    text = (PAGES / page).read_text(encoding="utf-8")
    for name, table in tables.items():
        marked = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if marked is None:
            raise ValueError(f"benchmarks/{page} has no place for the table {name!r}.")
        text = f"{text[: marked.start(1)]}\n{markdown(table)}\n\n{text[marked.end(1) :]}"
    (PAGES / page).write_text(text, encoding="utf-8")
