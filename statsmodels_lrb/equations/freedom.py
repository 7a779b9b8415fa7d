"""The interface of small-sample degrees of freedom, and how they are saved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from statsmodels_lrb._utils.arrays import Array


@dataclass(frozen=True)
class DegreesOfFreedom(ABC):
    """The degrees of freedom of an estimated covariance, for any contrasts of the p parameters.

    Each subclass is a dataclass. Its name and its fields are saved with a result, so they stay.
    """

    _subclasses: ClassVar[dict[str, type[DegreesOfFreedom]]] = {}

    def __init_subclass__(cls) -> None:
        cls._subclasses[cls.__name__] = cls

    @property
    @abstractmethod
    def max_rank(self) -> int:
        """The most contrasts that the covariance can test together."""

    @abstractmethod
    def per_contrast(self, contrasts: Array | None = None) -> Array:
        """The degrees of freedom of each column of ``contrasts``, (p, q), or of each parameter."""

    @abstractmethod
    def for_joint_test(self, contrasts: Array) -> float:
        """The eta for which (eta - q + 1) / eta times Wald's F is about F(q, eta - q + 1)."""

    def identified_by_one_cluster(self, contrasts: Array) -> Array:
        """A mask of the ``contrasts`` that rest on a single unit, and so have no test."""
        return np.zeros(contrasts.shape[1], dtype=bool)

    @property
    def unmasked(self) -> DegreesOfFreedom:
        """The same, but with a number for the contrasts that rest on a single unit too."""
        return self

    def compacted(self) -> DegreesOfFreedom:
        """The same without arrays of the data's length."""
        return self

    def saved(self) -> dict[str, Any]:
        """Builtins and arrays, from which `load` makes the object again."""
        values = {field.name: _saved(getattr(self, field.name)) for field in fields(self)}
        return {"kind": type(self).__name__, **values}

    @classmethod
    def load(cls, saved: dict[str, Any]) -> DegreesOfFreedom:
        values = {name: _loaded(value) for name, value in saved.items() if name != "kind"}
        return cls._subclasses[saved["kind"]](**values)


def _saved(value: Any) -> Any:
    if isinstance(value, tuple):
        return [part.saved() for part in value]
    return value.saved() if isinstance(value, DegreesOfFreedom) else value


def _loaded(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(DegreesOfFreedom.load, value))
    return DegreesOfFreedom.load(value) if isinstance(value, dict) else value
