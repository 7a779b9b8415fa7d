"""The command-line arguments that the resumable studies share."""

from __future__ import annotations

import argparse
from pathlib import Path


def study_parser(folder: Path, description: str | None) -> argparse.ArgumentParser:
    """A parser for the study in ``folder``, to which it may add arguments of its own."""
    prog = f"python -m benchmarks.{folder.name}"
    parser = argparse.ArgumentParser(prog=prog, description=description)
    parser.add_argument("--only", default="", help="a pattern to find in 'table: name'")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, default=folder / "cache", help="delete it to restart")
    parser.add_argument("--publish", action="store_true", help="write the results into its page")
    return parser
