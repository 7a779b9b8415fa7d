"""Switch off each special case of the method, on designs that played no part in setting it."""

from __future__ import annotations

import re
import warnings
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import statsmodels_lrb as lrb

from ..arguments import cache_folder, study_parser
from ..designs import Scenario, find_truth, stock_fit
from ..designs.held_out import scenarios
from ..pages import show

HERE = Path(__file__).parent
_DATA_SETS, _TRUTH = 10, 2000


def _switches() -> dict[str, AbstractContextManager[object]]:
    def tuned(name: str, value: float) -> AbstractContextManager[object]:
        return patch(f"statsmodels_lrb.tuning.{name}", value)

    candidates = "statsmodels_lrb.resampling.pilot.candidates"
    return {
        "": nullcontext(),
        "Products of three": patch(f"{candidates}.best_triple", lambda *_: None),
        "Unbounded powers": patch(f"{candidates}.POWERS", 10**6),
        "Recalibration of the variance function": patch(
            "statsmodels_lrb.resampling.pilot.spread._recalibrated",
            lambda index, squares, _: np.minimum(index, np.log(squares.max())),
        ),
        "`LATER_LEVEL`": tuned("LATER_LEVEL", 0.01),
        "`LINK_PREFERENCE`": tuned("LINK_PREFERENCE", 1),
        "`END_ROWS`": tuned("END_ROWS", 10**6),
        "`FAR_ROWS`": tuned("FAR_ROWS", 1),
        "`OWN_WEIGHT`": tuned("OWN_WEIGHT", 0),
        "`CURVATURE_KEPT`": tuned("CURVATURE_KEPT", 0),
        "`MAX_DEPARTURE`": tuned("MAX_DEPARTURE", 10**6),
    }


def measure(scenario: Scenario, seed: int, path: Path) -> None:
    """Save each coefficient's mean error over the truth, with each rule switched off in turn."""
    design, draw = scenario.build(scenario.rng(seed, 0))
    truth = find_truth(scenario, design, draw, scenario.rng(seed, 1), _TRUTH)
    errors = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for y in draw(scenario.rng(seed, 2), (_DATA_SETS, len(design))):
            fitted, row = stock_fit(scenario.model(design, y), truth.params), []
            with suppress(lrb.FitError):  # The data are separated.
                for switch in _switches().values():
                    with switch:
                        row.append(lrb.bootstrap(fitted, rng=0, n_boot=256, n_jobs=1).bse)
                errors.append(row)
    ratios = np.mean(errors, axis=0) / truth.sd
    pd.DataFrame(ratios.T, columns=list(_switches())).to_csv(path, index=False)


def summary(paths: dict[str, Path]) -> pd.DataFrame:
    """How much further from the truth the errors are without each rule, in percent."""
    losses, narrowest = {}, {}
    for name, path in paths.items():
        logs = 100 * np.log(pd.read_csv(path))
        default, without = logs.iloc[:, 0], logs.iloc[:, 1:]
        losses[name] = without.abs().mean() - default.abs().mean()
        narrowest[name] = without.clip(upper=0).sub(default.clip(upper=0), axis=0).min()
    loss = pd.DataFrame(losses)
    columns = {
        "Mean loss": loss.mean(axis=1),
        "Best design": loss.min(axis=1),
        "Worst design": loss.max(axis=1),
        "Most too narrow": -pd.DataFrame(narrowest).min(axis=1),
    }
    return (pd.DataFrame(columns).round(1) + 0.0).rename_axis("Without").reset_index()


def main() -> None:
    parser = study_parser(HERE, __doc__)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    if given.publish and given.only:
        parser.error("--publish needs the whole study: remove --only.")
    folder = cache_folder(given, "full")
    chosen = [scenario for scenario in scenarios() if re.search(given.only, scenario.name)]
    paths = {s.name: folder / f"{re.sub('[^a-zA-Z0-9]+', '_', s.name)}.csv" for s in chosen}
    left = [scenario for scenario in chosen if not paths[scenario.name].exists()]
    Parallel(given.jobs)(delayed(measure)(s, given.seed, paths[s.name]) for s in left)
    show({"rules": summary(paths)}, "README.md" if given.publish else None)


if __name__ == "__main__":
    main()
