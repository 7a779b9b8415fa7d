"""Summaries whose notes stay plain text in HTML, LaTeX and CSV."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def _latex(note: str) -> str:
    # After the end of a table's row, LaTeX would read these as arguments.
    return "{}" * note.startswith(("[", "*")) + note.translate(_LATEX)


def _csv(note: str) -> str:
    return '"' + note.replace('"', '""') + '"'


def _wrapped(note: str) -> str:
    return textwrap.fill(note, 78, break_on_hyphens=False, break_long_words=False)


class NotedSummary(summary.Summary):
    """A summary with the bootstrap's notes after statsmodels' own."""

    def __init__(self, stock: summary.Summary, notes: list[str]) -> None:
        self.__dict__.update(vars(stock))
        # A linear model has printed the first note already.
        self.notes = [note for note in notes if note not in (stock.extra_txt or "")]

    def _with_notes(self, escape: Callable[[str], str]) -> summary.Summary:
        stock = summary.Summary()
        vars(stock).update(vars(self))
        lines = [self.extra_txt or "Notes:", *map(escape, self.notes)]
        stock.extra_txt = "\n".join(lines)
        return stock

    def as_text(self) -> str:
        return self._with_notes(_wrapped).as_text()

    def as_html(self) -> str:
        return self._with_notes(html.escape).as_html()

    def as_latex(self) -> str:
        return self._with_notes(_latex).as_latex()

    def as_csv(self) -> str:
        return self._with_notes(_csv).as_csv()


class NotedSummary2(summary2.Summary):
    """The same for ``summary2``."""

    def __init__(self, stock: summary2.Summary, notes: list[str]) -> None:
        self.__dict__.update(vars(stock))
        self.notes = [note for note in notes if note not in "\n".join(stock.extra_txt)]

    def _with_notes(self, escape: Callable[[str], str]) -> summary2.Summary:
        stock = summary2.Summary()
        vars(stock).update(vars(self))
        stock.extra_txt = [*self.extra_txt, *map(escape, self.notes)]
        return stock

    def as_text(self) -> str:
        return "\n".join([summary2.Summary.as_text(self).rstrip("\n"), *map(_wrapped, self.notes)])

    def as_html(self) -> str:
        return self._with_notes(html.escape).as_html()

    def as_latex(self, *args: Any, **kwargs: Any) -> str:
        return self._with_notes(_latex).as_latex(*args, **kwargs)


class TableSummary(NotedSummary2):
    """A summary of one ``table`` of ours, whose title and row names are escaped too."""

    def __init__(self, title: str, table: pd.DataFrame, notes: list[str]) -> None:
        stock = summary2.Summary()
        stock.add_title(title)
        stock.add_df(table)
        super().__init__(stock, notes)

    def _written(self, form: str, escape: Callable[[str], str], *args: Any, **kwargs: Any) -> str:
        """statsmodels escapes only some characters, so it gets stand-ins for the rows' names."""
        stock, (table, *others) = self._with_notes(escape), self.tables
        stock.title = escape(self.title)
        stock.tables = [table.set_axis([f"\0{j}\0" for j in range(len(table))]), *others]
        text = getattr(stock, form)(*args, **kwargs)
        return re.sub("\0(\\d+)\0", lambda found: escape(table.index[int(found[1])]), text)

    def as_html(self) -> str:
        return self._written("as_html", html.escape)

    def as_latex(self, *args: Any, **kwargs: Any) -> str:
        return self._written("as_latex", _latex, *args, **kwargs)
