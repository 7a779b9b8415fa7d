"""A model's fixed effects, and the rows that they leave to the slopes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from statsmodels_lrb._utils.arrays import Array, combine_codes, is_constant_within
from statsmodels_lrb.exceptions import FitError, listing


class Effects(NamedTuple):
    """The fixed effects of a model's rows."""

    #: Each factor's codes from 0, (n,), by its name.
    factors: dict[str, Array]
    #: How many rows were set aside, by the phrase that gives the reason.
    set_aside: dict[str, int]

    @property
    def distinct(self) -> list[Array]:
        """The factors without any that a finer one implies, as state by year implies year."""
        kept: list[Array] = []
        for codes in sorted(self.factors.values(), key=lambda codes: -codes.max()):
            if not any(is_constant_within(codes, finer) for finer in kept):
                kept.append(codes)
        return kept

    @property
    def note(self) -> str:
        """Sentences for the summary."""
        sizes = (f"{name} ({codes.max() + 1:,} levels)" for name, codes in self.factors.items())
        note = f"The fixed effects of {' and '.join(sizes)} are absorbed."
        counts = [
            f"{count:,} {phrase.format(rows='row' if count == 1 else 'rows')}"
            for phrase, count in self.set_aside.items()
            if count
        ]
        return f"{note} The fit sets aside {' and '.join(counts)}." if counts else note


def informative_rows(
    factors: dict[str, Array], copies: Array, counts: Array | None
) -> tuple[Array, Effects]:
    """The positions of the rows that can inform a slope, and their effects.

    ``copies`` are the rows' frequencies, with 0 for a row of no weight, and ``counts`` are the
    responses of a Poisson model. Setting a row aside can leave another alone in its level.
    """
    missing = np.any([codes < 0 for codes in factors.values()], axis=0)
    kept = ~missing & (copies > 0)
    n_labelled, n_weighted, n_zeros = np.sum(~missing), kept.sum(), 0
    while (before := kept.sum()) > 0:
        for codes in (np.maximum(each, 0) for each in factors.values()):
            if counts is not None:
                zeros = kept & (np.bincount(codes, kept * counts) == 0)[codes]
                kept, n_zeros = kept & ~zeros, n_zeros + zeros.sum()
            kept &= (np.bincount(codes, kept) > 1)[codes] | (copies > 1)
        if kept.sum() == before:
            break
    if not kept.any():
        raise FitError(
            f"The effects of {listing(factors)} fit every row exactly, and leave none for the "
            "slopes. Absorb coarser factors, whose levels have several rows."
        )
    rows = np.flatnonzero(kept)
    set_aside = {
        "{rows} with a missing level": int(missing.sum()),
        "{rows} of zero weight": int(n_labelled - n_weighted),
        "{rows} in levels whose counts are all zero": int(n_zeros),
        "singleton {rows}, alone in a level": int(n_weighted - n_zeros - len(rows)),
    }
    renumbered = {name: combine_codes([each[rows]], len(rows)) for name, each in factors.items()}
    return rows, Effects(renumbered, set_aside)
