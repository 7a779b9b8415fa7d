"""Tables with notes, as text and as HTML."""

from __future__ import annotations

from abc import ABC, abstractmethod
from html import escape

import pandas as pd

_NUMBER = "{:.4g}".format
#: A longer table shows only its first and last rows, as in pandas.
_MAX_ROWS = 100


class Displayed(ABC):
    """A mixin that builds ``__repr__`` and ``_repr_html_`` from a title, a table and notes."""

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


class NotedFrame(pd.DataFrame):
    """A frame that prints ``attrs["notes"]`` under itself. Frames made from it are plain ones."""

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", [])])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if table is None:  # pandas' option for HTML is off.
            return None
        notes = "<br>".join(map(escape, self.attrs.get("notes", [])))
        return f"{table}<p><small>{notes}</small></p>"


def noted(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """``table`` with the ``notes`` under it, if there are any."""
    if notes:
        table = NotedFrame(table)
        table.attrs["notes"] = notes
    return table
