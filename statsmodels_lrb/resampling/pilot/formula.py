"""The pilot's terms as formula code that both patsy and formulaic read."""

from __future__ import annotations

import ast
from itertools import product

from .basis import POWERS


def variable_code(name: str) -> str | None:
    """The formula code for the variable ``name``, quoted with ``Q`` if it needs that.

    Returns None for one column of a basis, such as ``bs(x, df=4)[0]``, which has no code.
    """
    try:
        node = ast.parse(name, mode="eval").body
    except (SyntaxError, ValueError):
        node = None
    if isinstance(node, ast.Call) or (isinstance(node, ast.Name) and node.id == name):
        return name
    return None if "[" in name and "(" in name else f"Q({name!r})"


def functions_code(code: str, factor: bool, count: int) -> list[str]:
    """The terms that span the first ``count`` functions of the variable ``code``."""
    if factor:
        return [code if code.startswith("C(") else f"C({code})"]
    if count > POWERS:
        return [f"bs({code}, df={count})"]
    return [code, *(f"I({code}**{power})" for power in range(2, count + 1))]


def product_code(sides: list[list[str]]) -> list[str]:
    """Every product of one term from each of ``sides``."""
    return [":".join(parts) for parts in product(*sides)]
