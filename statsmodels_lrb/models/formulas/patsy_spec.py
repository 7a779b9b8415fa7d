"""patsy's ``DesignInfo`` as terms and factors."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import patsy

from statsmodels_lrb._utils.arrays import Array

from .terms import Factor, Product, Scope, Spec, Term, columns_used


@dataclass(frozen=True)
class PatsySpec(Spec):
    info: patsy.DesignInfo

    def terms(self, columns: Collection[Hashable], scope: Scope) -> list[Term]:
        factors = {}
        for key, info in self.info.factor_infos.items():
            levels = None if info.categories is None else list(info.categories)
            variables = columns_used(key.name(), columns)
            factors[key] = Factor(key.name(), variables, levels, partial(_evaluate, info))

        def products(term: patsy.Term) -> Iterator[Product]:
            for subterm in self.info.term_codings[term]:
                contrasts = {f: coding.matrix for f, coding in subterm.contrast_matrices.items()}
                yield 1.0, {factors[f]: contrasts.get(f, slice(None)) for f in subterm.factors}

        names = self.info.column_names
        return [
            Term([factors[f] for f in term.factors], names[span], partial(products, term))
            for term, span in self.info.term_slices.items()
        ]

    def _build(self, formula: str, table: pd.DataFrame, scope: Scope) -> Array:
        # patsy drops rows with missing values, so they are put back by position.
        table = table.reset_index(drop=True)
        built = patsy.dmatrix(formula, table, patsy.EvalEnvironment([scope]), "drop", "dataframe")
        return built.reindex(table.index).to_numpy(dtype=float)


def _evaluate(info: patsy.FactorInfo, table: pd.DataFrame) -> Any:
    raw = info.factor.eval(info.state, table)
    # C() wraps its data in a private class, with the contrasts.
    return raw.data if type(raw).__module__ == "patsy.categorical" else raw
