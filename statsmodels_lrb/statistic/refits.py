"""The refits that `BootstrapDetails.statistic` hands to a function, made only if it needs them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..intervals.draws import ParameterDraws
from ..record.replay import Replay, replicate_results
from .held_data import check_held_data


class Deferred:
    """A refit's ``params``, which becomes the whole statsmodels result on any other use."""

    def __init__(self, params: Any, make: Callable[[], Any]) -> None:
        self.params, self._make, self._made = params, make, None

    def _whole(self) -> Any:
        if self._made is None:
            self._made = self._make()
        return self._made

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole(), name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._whole())

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._whole().__reduce_ex__(protocol)


def refit_values(
    source: ParameterDraws, results: Any, replay: Replay, func: Callable[[Any], Any]
) -> Iterator[Any]:
    """``func`` of each refit. Building a statsmodels result costs far more than most functions."""

    def rest(start: int) -> Iterator[Any]:
        return replicate_results(results, replay, start)

    values = []
    for b, params in enumerate(replay.params):
        refit = Deferred(source.as_params(params), partial(lambda at: next(rest(at)), b))
        values.append(func(refit))
        yield values[-1]
        if refit._made is not None:
            break
    else:
        return
    for refit in rest(b + 1):
        values.append(func(refit))
        yield values[-1]
    check_held_data(results, replay, func, values, source.rows_are_sampled)
