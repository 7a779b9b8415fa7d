"""Summaries of a result: its coefficient table as a data frame, and text with notes.

The bootstrap's notes follow statsmodels' own, and are escaped for HTML, LaTeX and CSV.
"""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary, summary2

from statsmodels_lrb._utils.display import noted
from statsmodels_lrb.exceptions import listing
from statsmodels_lrb.models.coefficients import picked
from statsmodels_lrb.models.supported import reader_of

from .hypotheses import recorded_freedom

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


def summary_frame(
    results: Any,
    labels: pd.Index | None,
    exponentiate: bool,
    drop: str | Sequence[str] | None,
    alpha: float,
) -> pd.DataFrame:
    """See `BootstrapDetails.summary_frame`."""
    reader = reader_of(results.model)
    names, limits = reader.names(), np.reshape(results.conf_int(alpha), (-1, 2))
    df = results.df_resid if results.use_t else np.inf
    columns = {
        "estimate": np.ravel(results.params, order="F"),
        "bse": np.ravel(results.bse, order="F"),
        "statistic": np.ravel(results.tvalues, order="F"),
        "df": float(df) if recorded_freedom(results) is None else results._lrb_record.df,
        "lower": limits[:, 0],
        "upper": limits[:, 1],
        "pvalue": np.ravel(results.pvalues, order="F"),
    }
    table = pd.DataFrame(columns, pd.Index(names) if labels is None else labels, copy=True)
    kept = np.ones(len(names), dtype=bool)
    if drop is not None and (isinstance(drop, str) or len(drop)):
        kept[picked(names, drop, "drop")] = False
    if not exponentiate:
        return table[kept]

    exponentiated = reader.in_predictors()
    with np.errstate(over="ignore"):
        scaled = ["estimate", "lower", "upper"]
        table.loc[exponentiated, scaled] = np.exp(table.loc[exponentiated, scaled].to_numpy())
        table.loc[exponentiated, "bse"] *= table.loc[exponentiated, "estimate"].to_numpy()
    unchanged = np.array(names)[kept & ~exponentiated]
    notes = [f"Not exponentiated: {listing(unchanged)}."] if len(unchanged) else []
    return noted(table[kept], notes)


def _latex(note: str) -> str:
    # After the end of a table's row, LaTeX would read these as arguments.
    return "{}" * note.startswith(("[", "*")) + note.translate(_LATEX)


def _csv(note: str) -> str:
    return '"' + note.replace('"', '""') + '"'


def _wrapped(note: str) -> str:
    return textwrap.fill(note, 78, break_on_hyphens=False, break_long_words=False)


class NotedSummary(summary.Summary):
    """A summary with the bootstrap's notes after statsmodels' own."""

    def __init__(self, base: summary.Summary, notes: list[str]) -> None:
        self.__dict__.update(vars(base))
        # A linear model has printed the first note already.
        self.notes = [note for note in notes if note not in (base.extra_txt or "")]

    def _with_notes(self, escape: Callable[[str], str]) -> summary.Summary:
        base = summary.Summary()
        vars(base).update(vars(self))
        lines = [self.extra_txt or "Notes:", *map(escape, self.notes)]
        base.extra_txt = "\n".join(lines)
        return base

    def as_text(self) -> str:
        return self._with_notes(_wrapped).as_text()

    def as_html(self) -> str:
        return self._with_notes(html.escape).as_html()

    def as_latex(self) -> str:
        return self._with_notes(_latex).as_latex()

    def as_csv(self) -> str:
        return self._with_notes(_csv).as_csv()


class NotedSummary2(summary2.Summary):
    """A ``summary2`` summary with the bootstrap's notes after statsmodels' own."""

    def __init__(self, base: summary2.Summary, notes: list[str]) -> None:
        self.__dict__.update(vars(base))
        self.notes = [note for note in notes if note not in "\n".join(base.extra_txt)]

    def _with_notes(self, escape: Callable[[str], str]) -> summary2.Summary:
        base = summary2.Summary()
        vars(base).update(vars(self))
        base.extra_txt = [*self.extra_txt, *map(escape, self.notes)]
        return base

    def as_text(self) -> str:
        return "\n".join([summary2.Summary.as_text(self).rstrip("\n"), *map(_wrapped, self.notes)])

    def as_html(self) -> str:
        return self._with_notes(html.escape).as_html()

    def as_latex(self, *args: Any, **kwargs: Any) -> str:
        return self._with_notes(_latex).as_latex(*args, **kwargs)


class TableSummary(NotedSummary2):
    """A summary of a single data frame, whose title and row names are escaped too."""

    def __init__(self, title: str, table: pd.DataFrame, notes: list[str]) -> None:
        base = summary2.Summary()
        base.add_title(title)
        base.add_df(table)
        super().__init__(base, notes)

    def _render(self, form: str, escape: Callable[[str], str], *args: Any, **kwargs: Any) -> str:
        """Render the table by the method named ``form``.

        statsmodels escapes only some characters, so it is given placeholders for the row names,
        which are replaced by the escaped names afterwards.
        """
        base, (table, *others) = self._with_notes(escape), self.tables
        base.title = escape(self.title)
        base.tables = [table.set_axis([f"\0{j}\0" for j in range(len(table))]), *others]
        text = getattr(base, form)(*args, **kwargs)
        return re.sub("\0(\\d+)\0", lambda found: escape(table.index[int(found[1])]), text)

    def as_html(self) -> str:
        return self._render("as_html", html.escape)

    def as_latex(self, *args: Any, **kwargs: Any) -> str:
        return self._render("as_latex", _latex, *args, **kwargs)
