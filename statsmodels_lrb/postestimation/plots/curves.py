"""What the two kinds of predicted curve share: along a variable, and along time."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from statsmodels_lrb.exceptions import listing

from ..intervals.arguments import check_flag
from .estimates import confidence_label

#: Matplotlib's cycle has this many colours.
MAX_CURVES = 10


@dataclass(frozen=True)
class Curves:
    """The arguments of `BootstrapDetails.plot_predict`."""

    x: Any
    by: Hashable | None
    at: Mapping[Any, Any]
    observed: bool
    alpha: float
    simultaneous: bool = True

    def __post_init__(self) -> None:
        check_flag("observed", self.observed)


def format_values(values: Mapping[Any, Any]) -> str:
    """Format values as "age = 40, sex = f", with no-break spaces around the equals signs."""
    equals = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
    return listing(
        f"{name}{equals}{f'{value:.4g}' if isinstance(value, float) else value}"
        for name, value in values.items()
    )


def curve_title(
    curves: Curves, held: Mapping[Any, Any], no_offset: bool, kind: str, width: int
) -> str:
    """A title that names the ``kind`` of limits, and the values of the ``held`` variables."""
    title = "With " + confidence_label(curves.alpha, curves.simultaneous, kind)
    if words := list(filter(None, [format_values(held), "exposure 1, offset 0" * no_offset])):
        title += f", at {', '.join(words)}"
    return textwrap.fill(title, width)
