"""formulaic's ``ModelSpec`` as terms and factors."""

from __future__ import annotations

import copy
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import model_matrix
from formulaic.transforms import TRANSFORMS
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval

from statsmodels_lrb._utils.arrays import Array

from .terms import Factor, Product, Scope, Spec, Term, columns_used


@dataclass(frozen=True)
class FormulaicSpec(Spec):
    spec: Any

    def terms(self, columns: Collection[Hashable], scope: Scope) -> list[Term]:
        factors: dict[str, Factor] = {}
        terms = []
        for term in self.spec.structure:
            codes = [f.expr for f in term.term.factors if f.eval_method.value != "literal"]
            for code in codes:
                if code not in factors:
                    levels = self._state(code).get("categories")
                    evaluate = partial(self._evaluate, code, scope)
                    factors[code] = Factor(code, columns_used(code, columns), levels, evaluate)
            products = partial(self._products, term, factors)
            terms.append(Term([factors[code] for code in codes], list(term.columns), products))
        return terms

    def _build(self, formula: str, table: pd.DataFrame, scope: Scope) -> Array:
        return np.asarray(model_matrix(formula, table, context=scope, na_action="ignore"), float)

    def _state(self, code: str) -> dict[str, Any]:
        """The state that formulaic stored for a factor: its categories and contrasts."""
        return self.spec.encoder_state.get(code, (None, {}))[1]

    def _products(self, term: Any, factors: dict[str, Factor]) -> Iterator[Product]:
        for scoped in term.scoped_terms:
            codings: dict[Factor, Any] = {}
            for part in scoped.factors:
                factor = factors[part.factor.expr]
                kind, state = self.spec.encoder_state[factor.code]
                if factor.levels is not None:
                    contrasts = state["contrasts"].get_coding_matrix(part.reduced)
                    codings[factor] = np.asarray(contrasts, float)
                elif part.reduced and kind.value == "numerical":
                    # A basis that spans the intercept loses its first column.
                    codings[factor] = slice(1, None)
                else:
                    codings[factor] = slice(None)
            yield scoped.scale, codings

    def _evaluate(self, code: str, scope: Scope, table: pd.DataFrame) -> Any:
        spec, state = self.spec, self._state(code)
        layers = LayeredMapping(LayeredMapping(table, name="data"), TRANSFORMS, scope, {"pd": pd})
        # Evaluation modifies the transforms' state, which belongs to the user's model.
        wrapped = stateful_eval(code, layers, None, copy.deepcopy(spec.transform_state), spec)
        metadata = getattr(wrapped, "__formulaic_metadata__", None)
        raw = getattr(wrapped, "__wrapped__", wrapped)
        if metadata and metadata.encoder and "categories" not in state:
            # hashed() records no levels, so its dummies are taken as a numerical factor.
            reduced = any(
                part.reduced and part.factor.expr == code
                for term in spec.structure
                for scoped in term.scoped_terms
                for part in scoped.factors
            )
            return np.asarray(metadata.encoder(raw, reduced, [], copy.deepcopy(state), spec), float)
        if isinstance(raw, dict):
            return np.column_stack([v for key, v in raw.items() if not str(key).startswith("__")])
        return raw
