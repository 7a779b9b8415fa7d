"""The kind of dependence of docs/extending.md, added as that page says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import statsmodels_lrb

HERE = Path(__file__).parent
PAGE = (HERE.parent.parent / "docs" / "extending.md").read_text("utf-8")
EXAMPLE = r"This is `(\S+)`.*?```py\n(.*?)```\s+List it as `(\S+)` in `(\S+)`"


def test_it_takes_one_new_file_and_one_line(tmp_path):
    package = shutil.copytree(Path(statsmodels_lrb.__file__).parent, tmp_path / "statsmodels_lrb")
    examples = re.findall(EXAMPLE, PAGE, re.DOTALL)
    assert len(examples) == 1
    for path, code, entry, index in examples:
        (tmp_path / path).write_text(code, "utf-8")
        text = (package / index).read_text("utf-8")
        (package / index).write_text(text.replace("_LISTED = (", f"_LISTED = ({entry},"), "utf-8")
    shutil.copy(HERE / "extended.py", tmp_path / "test_extended.py")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-W", "error::statsmodels_lrb.LRBWarning"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
