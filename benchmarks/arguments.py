"""The command-line arguments and the cache that the resumable studies share."""

from __future__ import annotations

import argparse
import hashlib
from importlib.metadata import version
from pathlib import Path

import statsmodels_lrb

_LIBRARIES = "statsmodels", "numpy", "scipy", "pandas"


def study_parser(folder: Path, description: str | None) -> argparse.ArgumentParser:
    """A parser for the study in ``folder``, to which it may add arguments of its own."""
    prog = f"python -m benchmarks.{folder.name}"
    parser = argparse.ArgumentParser(prog=prog, description=description)
    parser.add_argument("--only", default="", help="a pattern to find in 'table: name'")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, default=folder / "cache", help="delete it to restart")
    parser.add_argument("--publish", action="store_true", help="write the results into its page")
    return parser


def code_version() -> str:
    """A key for a cache, which changes with the package, the studies and their libraries."""
    digest = hashlib.sha256(str([version(name) for name in _LIBRARIES]).encode())
    for folder in (Path(statsmodels_lrb.__file__).parent, Path(__file__).parent):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def cache_folder(given: argparse.Namespace, settings: str) -> Path:
    """Where to keep the results of this code under the ``given`` seed and further ``settings``."""
    folder = given.cache / code_version() / f"{settings}-{given.seed}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
