"""Every option, defined and validated once."""

from __future__ import annotations

import difflib
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, TypedDict, get_args

import numpy as np

from ._utils.choices import (
    Adjustment,
    AutoFlag,
    EstimandName,
    Kernel,
    Metric,
    NeighborCount,
    ResidualName,
    SchemeName,
    Target,
)
from .dependence import DECLARING_OPTIONS, DEPENDENCE_OPTIONS, DESIGN_OPTIONS, KINDS
from .dependence.propensity import ESTIMANDS
from .dependence.sample import Sample
from .dependence.variance import Method
from .exceptions import OptionError
from .resampling import adapters as residuals
from .resampling.adapters.base import Adapter
from .resampling.schemes import SCHEMES
from .resampling.schemes.base import Scheme

#: More replicates change no printed digit of a standard error, and are probably a typing mistake.
MAX_BOOT = 1_000_000
#: The options whose values may be arrays.
DATA_OPTIONS = ("neighbor_data", "strata", *DECLARING_OPTIONS)
#: The options for resampling single rows from their neighbours. Dependent rows do not use them.
_FOR_ROWS = ("residual", "n_neighbors", "neighbor_data", "metric", "strata", "radius", "kernel")


@dataclass(frozen=True, eq=False)
class Options:
    """The keys of ``cov_kwds``. After `parse`, ``rng`` is an integer seed."""

    target: Target = "conditional"
    n_boot: int = 999
    rng: Any = None
    residual: ResidualName | Adapter = "auto"
    n_neighbors: NeighborCount = "auto"
    neighbor_data: Any = field(default=None, repr=False)
    metric: Metric | float = "euclidean"
    strata: Any = field(default=None, repr=False)
    radius: float | None = None
    kernel: Kernel = "uniform"
    correction: bool = True
    pilot: str | None = "auto"
    analytic: bool = False
    scheme: SchemeName = "local_residual"
    n_jobs: int | None = None
    progress: AutoFlag = "auto"
    fixed_weights: AutoFlag = "auto"
    adjustment: Adjustment = "auto"
    #: The options that the kinds of dependence own, such as ``groups``, by name.
    dependence: Mapping[str, Any] = field(default_factory=dict, repr=False)
    #: The names of the options that the user gave.
    given: frozenset[str] = frozenset()

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Options:
        """Options from a mapping of names to ``values`` that are already validated."""
        own = {key: value for key, value in values.items() if key not in DEPENDENCE_OPTIONS}
        return cls(**own, dependence={key: values.get(key) for key in DEPENDENCE_OPTIONS})

    def values(self) -> dict[str, Any]:
        """Every option by its name."""
        return {name: self.dependence.get(name, getattr(self, name, None)) for name in NAMES}

    @classmethod
    def parse(cls, given: Mapping[str, Any] | None, target: Target | None = None) -> Options:
        """``target`` is the model's default, if that is not the scheme's."""
        if given is not None and not isinstance(given, Mapping):
            raise OptionError(f"cov_kwds must be a dict such as {{'rng': 0}}, not {given!r}.")
        given = dict(given or {})
        if "description" in given:
            # These are a result's own cov_kwds, which also list the options left at their defaults.
            del given["description"]
            given = {k: v for k, v in given.items() if k not in NAMES or _differs(k, v)}
        for key in given:
            if key not in NAMES:
                raise OptionError(f"Unknown option {key!r}. {_suggest(key, NAMES)}")
        checked = {key: _check(key, value) for key, value in given.items()}
        if designed := any(given.get(name) is not None for name in DESIGN_OPTIONS):
            target = "population"
        _check_together(
            {"target": target, **checked} if target and "adjustment" in checked else checked
        )
        checked["rng"] = _seed(given.get("rng"))
        scheme = SCHEMES[checked.get("scheme", cls.scheme)]
        checked.setdefault("target", "population" if designed else scheme.target)
        if "pilot" not in scheme.options():
            checked["pilot"] = None
        if "correction" not in scheme.options():
            checked["correction"] = False
        return replace(cls.of(checked), given=frozenset(given))

    @property
    def sets_pilot_or_donors(self) -> bool:
        """Whether the user chose a pilot's terms, a residual or the neighbourhoods."""
        chosen = any(_differs(name, getattr(self, name)) for name in _FOR_ROWS)
        return chosen or self.pilot not in ("auto", None)

    def method(self, use_t: bool | None = None) -> Method:
        """The options that choose an estimator of the variance."""
        return Method(self.target, self.adjustment, self.correction, use_t)

    def make_scheme(self, problem: Sample) -> Scheme:
        """The scheme that serves ``problem``, with the values of the options that it takes."""
        cls = SCHEMES[self.scheme]
        scheme = cls(**{field.name: getattr(self, field.name) for field in fields(cls)})
        if problem.has_effects and (self.scheme != Options.scheme or self.n_neighbors == "select"):
            raise OptionError(
                "Absorbed effects are not fitted again to each replicate, as the other schemes and "
                "n_neighbors='select' would need. Use the default scheme and size, or write the "
                "factors in the formula."
            )
        if problem.dependence.resamples_rows:
            return scheme
        if problem.dependence.is_design and self.target != "population":
            raise OptionError(
                "survey and propensity describe a sample from a population, and have no "
                "conditional target. Pass target='population'."
            )
        if "groups" not in scheme.options():
            raise OptionError(
                f"scheme={self.scheme!r} takes the rows as independent, but they come in "
                f"{problem.dependence.units}. Use the default scheme."
            )
        if ignored := [name for name in _FOR_ROWS if _differs(name, getattr(self, name))]:
            raise OptionError(
                "With an option such as groups or time, residuals stay with their rows and no "
                f"neighbours are used, so {' and '.join(ignored)} would have no effect. Remove "
                f"{_them(ignored)}."
            )
        return scheme

    def without_resampling(self, model: str) -> Options:
        """The options for a ``model`` that has no response to regenerate, and gets a sandwich."""
        served = {"rng", "n_jobs", "progress", "correction", "adjustment", *DEPENDENCE_OPTIONS}
        values = self.values()
        forced: dict[str, Any] = {"target": "population", "analytic": True, "pilot": None}
        ignored = [
            name
            for name in sorted(self.given - served)
            if (values[name] != forced[name] if name in forced else _differs(name, values[name]))
        ]
        if ignored:
            raise OptionError(
                f"{model} has no response to regenerate, so it gets a sandwich for the population "
                f"target, and {' and '.join(ignored)} cannot apply. Remove {_them(ignored)}."
            )
        return replace(self, **forced)


class Keywords(TypedDict, total=False):
    """The options as keyword arguments, for type checkers and editors."""

    target: Target
    groups: Any
    time: Any
    space: Any
    survey: Mapping[str, Any] | None
    propensity: Any
    estimand: EstimandName | None
    n_boot: int
    rng: Any
    residual: ResidualName | Adapter
    n_neighbors: NeighborCount
    neighbor_data: Any
    metric: Metric | float
    strata: Any
    radius: float | None
    kernel: Kernel
    correction: bool
    pilot: str | None
    analytic: bool
    scheme: SchemeName
    n_jobs: int | None
    progress: AutoFlag
    fixed_weights: AutoFlag
    adjustment: Adjustment
    bandwidth: float | None


#: Every option with its default.
DEFAULTS: dict[str, Any] = {
    "target": Options.target,
    **dict.fromkeys(DEPENDENCE_OPTIONS),
    **{
        each.name: each.default
        for each in fields(Options)
        if each.name not in ("dependence", "given")
    },
}
NAMES = tuple(DEFAULTS)
OTHER_SPELLINGS = {
    **dict.fromkeys(("seed", "random_state"), "rng"),
    **dict.fromkeys(("b", "reps", "nrep", "n_resamples", "replicates"), "n_boot"),
    **dict.fromkeys(("k", "l"), "n_neighbors"),
    **dict.fromkeys(("cluster", "clusters"), "groups"),
    **dict.fromkeys(("date", "period"), "time"),
    **dict.fromkeys(("maxlags", "lags", "nlags"), "bandwidth"),
    **dict.fromkeys(("psu", "fpc", "design"), "survey"),
    **dict.fromkeys(("coords", "coordinates", "lat", "lon"), "space"),
    "se_type": "adjustment",
}


def _them(names: list[str]) -> str:
    return "it" if len(names) == 1 else "them"


def _suggest(word: object, choices: Iterable[str]) -> str:
    choices, text = list(choices), str(word).lower()
    close = difflib.get_close_matches(OTHER_SPELLINGS.get(text, text), choices, 1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"{hint}Choose from {', '.join(map(repr, choices))}."


def one_of(name: str, value: Any, choices: Iterable[str], besides: str = "") -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name}={value!r} is not valid. {_suggest(value, choices)}{besides}")
    return value


def whole(name: str, value: Any, least: int, why: str = "") -> int:
    if not _is_number(value) or not least <= value < np.inf or value != int(value):
        raise OptionError(f"{name} must be an integer of {least} or more, not {value!r}.{why}")
    return int(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check(key: str, value: Any) -> Any:
    if key == "n_boot":
        if whole(key, value, 2) > MAX_BOOT:
            raise OptionError(
                f"n_boot={value:,.0f} is above the limit of {MAX_BOOT:,}. Use fewer replicates, "
                "or replace it with analytic=True for a covariance without simulation error."
            )
        return int(value)
    if key == "n_neighbors":
        if isinstance(value, str):
            return one_of(key, value, ("auto", "select"), " Or give an integer of 2 or more.")
        return whole(key, value, 2, " A neighbourhood of one row has no variance.")
    if key == "residual":
        if isinstance(value, Adapter) and not isinstance(value, type):
            return value
        besides = " Or give an object with residuals() and responses() methods."
        return one_of(key, value, ("auto", *residuals.NAMES), besides)
    if key == "metric":
        if _is_number(value) and value > 0:
            return float(value)
        return one_of(key, value, get_args(Metric), " Or give a positive Minkowski exponent.")
    if key == "radius" and value is not None:
        if not (_is_number(value) and value > 0):
            raise OptionError(f"radius must be a positive, standardised distance, not {value!r}.")
        return float(value)
    for kind in KINDS:
        if key in kind.settings and value is not None:
            return kind.check_setting(key, value)
    if key == "estimand" and value is not None:
        return one_of(key, value, ESTIMANDS)
    if key == "adjustment":
        return one_of(
            key, value, get_args(Adjustment), " Without groups, CR2 is HC2 and CR3 is HC3."
        )
    choices = {"kernel": get_args(Kernel), "scheme": tuple(SCHEMES), "target": get_args(Target)}
    if key in choices:
        return one_of(key, value, choices[key])
    if key in ("correction", "analytic", "progress", "fixed_weights"):
        if isinstance(value, bool | np.bool_):
            return bool(value)
        open_ended = key in ("progress", "fixed_weights")
        if not (open_ended and isinstance(value, str) and value == "auto"):
            also = "'auto', " if open_ended else ""
            raise OptionError(f"{key} must be {also}True or False, not {value!r}.")
    if key == "pilot" and value is not None and not (isinstance(value, str) and value.strip()):
        join = " Join the terms with ' + '." if isinstance(value, list | tuple) and value else ""
        raise OptionError(
            f"pilot must be 'auto', None or a formula's right-hand side, not {value!r}.{join}"
        )
    if key == "n_jobs" and value is not None:
        if not (_is_number(value) and isinstance(value, Integral) and value != 0):
            raise OptionError(f"n_jobs must be None or a non-zero integer, not {value!r}.")
        return int(value)
    return value


def _differs(key: str, value: Any) -> bool:
    """Whether an option's value is other than its default."""
    default = DEFAULTS[key]
    return not (isinstance(value, type(default)) and value == default)


def _is_requested(key: str, value: Any) -> bool:
    """Whether a value demands something, rather than leaving it open or turning it off."""
    return not (value is None or value is False or (isinstance(value, str) and value == "auto"))


def usable(given: Mapping[str, Any], scheme: str) -> dict[str, Any]:
    """The ``given`` options, less those that only other schemes than ``scheme`` use."""
    unused = {name for other in SCHEMES.values() for name in other.options()}
    unused -= {*SCHEMES[scheme].options(), *DEPENDENCE_OPTIONS}
    return {key: value for key, value in given.items() if key not in unused}


def _check_together(given: dict[str, Any]) -> None:
    scheme = given.get("scheme", Options.scheme)
    asked = {key for key, value in given.items() if _is_requested(key, value)}
    if given.get("fixed_weights") is False:
        asked.add("fixed_weights")
    if given.get("target") == SCHEMES[scheme].target:
        asked.discard("target")
    unused = sorted(asked - set(usable(given, scheme)))
    if unused:
        accepting = [name for name, other in SCHEMES.items() if set(unused) <= set(other.options())]
        instead = f", or use scheme={accepting[0]!r}" if accepting else ""
        raise OptionError(
            f"scheme={scheme!r} does not use {' or '.join(unused)}. Remove {_them(unused)}"
            f"{instead}."
        )
    clashes = {
        ("analytic", "n_boot"): "the closed form draws no replicates",
        ("radius", "n_neighbors"): "each sets the size of the neighbourhoods",
    }
    for (first, second), reason in clashes.items():
        if first in asked and second in asked:
            raise OptionError(f"{first} and {second} contradict each other: {reason}. Remove one.")
    if "adjustment" in asked and given.get("target") != "population":
        raise OptionError(
            f"adjustment={given['adjustment']!r} is a sandwich, which counts the lack of fit as "
            "the population target does. Add target='population', or remove adjustment."
        )
    if "adjustment" in asked and given.get("correction") is False:
        raise OptionError(
            "adjustment and correction=False contradict each other: the adjustment is a "
            "correction. Remove one."
        )
    if "neighbor_data" in asked and given.get("metric") == "linear_predictor":
        raise OptionError(
            "neighbor_data and metric='linear_predictor' contradict each other: each says what "
            "distance is measured on. Remove one."
        )
    if given.get("n_neighbors") == "select" and given.get("kernel", "uniform") != "uniform":
        raise OptionError(
            "n_neighbors='select' compares uniform neighbourhoods. Remove kernel, or give "
            "n_neighbors as a number."
        )


def _seed(rng: Any) -> int:
    """An integer seed from anything that ``numpy.random.default_rng`` takes."""
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**63, dtype=np.int64))
    if isinstance(rng, np.random.Generator | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**63))
    refusal = OptionError(
        "rng must be None, a non-negative integer or a sequence of them, a SeedSequence, a "
        f"BitGenerator or a Generator, not {rng!r}."
    )
    if isinstance(rng, bool):
        raise refusal
    try:
        sequence = rng if isinstance(rng, np.random.SeedSequence) else np.random.SeedSequence(rng)
    except (TypeError, ValueError) as error:
        raise refusal from error
    if isinstance(sequence.entropy, Integral) and not sequence.spawn_key:
        return int(sequence.entropy)
    return int(sequence.generate_state(1, np.uint64)[0])
