"""Labels as people type them: those that stand for nothing, and two that stand for one thing."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

import pandas as pd

from statsmodels_lrb._utils.arrays import Array

#: A blank cell, and what ``astype(str)`` makes of a missing value. "NA" and "None" are not here,
#: since they can be real labels.
_BLANKS = {"", "nan", "nat", "<na>"}


def sorted_codes(labels: pd.Series) -> Array:
    """A code from 0 for each label, in the labels' sorted order."""
    try:
        return pd.factorize(labels, sort=True)[0]
    except TypeError:  # Labels of types that cannot be compared.
        return pd.factorize(labels.map(repr), sort=True)[0]


def is_blank(label: Any) -> bool:
    return isinstance(label, str) and label.strip().casefold() in _BLANKS


def _plain(label: Any) -> str:
    """A label's text without its case, its spare spaces, or a whole number's padding."""
    if isinstance(label, Real) and float(label).is_integer():
        return str(int(float(label))) if abs(float(label)) < 2**53 else str(label)
    text = " ".join(str(label).split()).casefold()
    digits = text.removesuffix(".0")
    return digits.lstrip("0") or "0" if digits.isdecimal() else text


def lookalikes(labels: Iterable[Any]) -> list[tuple[Any, Any]]:
    """The pairs among distinct ``labels`` that differ only in case, spaces, padding or type."""
    first: dict[str, Any] = {}
    pairs = []
    for label in labels:
        plain = _plain(label)
        if plain in first:
            pairs.append((first[plain], label))
        else:
            first[plain] = label
    return pairs


def label_cautions(option: str, values: pd.Series) -> list[str]:
    """What to warn of in one complete column of labels."""
    if values.dtype.kind != "O":
        return []
    labels, cautions = values.unique().tolist(), []
    if pairs := lookalikes(labels):
        others = f", as are those of {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
        cautions.append(
            f"{option} has the labels {pairs[0][0]!r} and {pairs[0][1]!r}, which are taken as "
            f"different{others}. If they are the same, clean the column, as "
            ".astype(str).str.strip().str.lower() does for spaces, case and types. If they are "
            "not, number the labels with pd.factorize(column)[0]."
        )
    if blanks := [label for label in labels if is_blank(label)]:
        cautions.append(
            f"{option} has the label {blanks[0]!r} in {values.isin(blanks).sum():,} rows, which "
            "are taken to belong together. If their labels are missing, fill them in, or drop "
            "those rows before fitting."
        )
    if option == "groups" and isinstance(labels[0], tuple):
        cautions.append(
            f"groups holds tuples such as {labels[0]!r}, and each distinct tuple is taken as one "
            "group. To cluster in two ways, pass pd.DataFrame(column.tolist()). If a tuple is one "
            "group's name, pass pd.factorize(column)[0]."
        )
    return cautions
