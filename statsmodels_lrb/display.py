"""A titled table with notes, as text and as HTML."""

from __future__ import annotations

from abc import ABC, abstractmethod
from html import escape

import pandas as pd

_NUMBER = "{:.4g}".format
#: Longer tables show their two ends, as pandas' own do.
_MAX_ROWS = 100


class Displayed(ABC):
    """Gives a class the forms that a terminal and a notebook show."""

    @abstractmethod
    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        """The title, the table and the notes."""

    def __repr__(self) -> str:
        title, table, notes = self._display()
        body = table.to_string(float_format=_NUMBER, max_rows=_MAX_ROWS)
        return "\n".join([title, body, *notes])

    def _repr_html_(self) -> str:
        title, table, notes = self._display()
        body = table.to_html(float_format=_NUMBER, max_rows=_MAX_ROWS, border=0)
        lines = "<br>".join(escape(note) for note in notes)
        return f"<div><p><b>{escape(title)}</b></p>{body}<p><small>{lines}</small></p></div>"
