"""Parse coefficient names, to select coefficients by term and to recognise fixed effects."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError, listing

#: A factor with at least this many coefficients in one linear predictor counts as fixed effects.
_MANY_LEVELS = 10
#: statsmodels puts this before the name of a multinomial coefficient, as in "vote=2: age".
_CLASS = re.compile(r"^[^=()\[\]]+=(?P<label>.*?): ")
#: A level in square brackets, where it ends a factor's name.
_LEVEL = re.compile(r"\[.*?\](?=:|$)")
_WRAPPED = re.compile(r"C\((\w+)(,.*?)?\)(?=:|$)")


def split_class(name: str) -> tuple[str | None, str]:
    """Split "vote=2: age" into ("2", "age"). The class is None if the name has no such prefix."""
    found = _CLASS.match(name)
    return (found["label"], name[found.end() :]) if found else (None, name)


def term_of(name: str) -> str:
    """The term of a coefficient: ``C(year):x`` for ``C(year)[T.2]:x``."""
    rest, term = split_class(name)[1], ""
    while rest:
        # Brackets within a call, as in C(g, levels=[2, 1]), hold no level.
        level = _LEVEL.match(rest) if term.count("(") == term.count(")") else None
        term, rest = (term, rest[level.end() :]) if level else (term + rest[0], rest[1:])
    return term


def plain_term(name: str) -> str:
    """`term_of` without C() and spaces, and with its factors sorted: ``x:year``."""
    return _plain(term_of(name))


def _plain(term: str) -> str:
    return ":".join(sorted(_WRAPPED.sub(r"\1", term.replace(" ", "")).split(":")))


def picked(known: list[str], names: str | Sequence[str], argument: str = "names") -> list[int]:
    """The positions in ``known`` of the coefficients that ``names`` selects.

    Each name is that of a coefficient or of a whole term. A term may be written without C(), and
    with its factors in any order. ``argument`` names the user's argument in the message.
    """
    wanted = [names] if isinstance(names, str) else list(names) if np.iterable(names) else [names]
    terms, positions = [plain_term(name) for name in known], []
    for each in wanted or [""]:
        found = [j for j, name in enumerate(known) if each in (name, split_class(name)[1])]
        found = found or [j for j, term in enumerate(terms) if term == _plain(str(each))]
        if not found:
            raise OptionError(
                f"{argument}={names!r} must be among the parameters or their terms: "
                f"{listing(dict.fromkeys(map(term_of, known)), 40)}."
            )
        positions += found
    return list(dict.fromkeys(positions))


def fixed_effects(known: list[str]) -> Array:
    """A mask of the coefficients that belong to factors with many levels.

    If that would leave only the intercept, the factor with the fewest levels is taken to be the one
    of interest, and is not masked.
    """
    keys = [(split_class(name)[0], term_of(name)) for name in known]
    counts = Counter(keys)
    sizes = np.array([counts[key] for key in keys])
    is_level = np.array(
        [name.endswith("]") and ":" not in key[1] for name, key in zip(known, keys, strict=True)]
    )
    # A spline's columns are numbered in brackets too.
    is_level &= [not re.match(r"(bs|cr|cc|te|poly)\(", term) for _, term in keys]
    mask = is_level & (sizes >= _MANY_LEVELS)
    if (mask | intercepts(known)).all() and mask.any():
        mask &= sizes > sizes[mask].min()
    return mask


def intercepts(known: list[str]) -> Array:
    """A mask of the constant terms."""
    pattern = re.compile("(inflate_|precision-)?(Intercept|const)")
    return np.array([pattern.fullmatch(split_class(name)[1]) is not None for name in known])
