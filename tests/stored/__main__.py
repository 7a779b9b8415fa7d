"""Store the numbers again, after a change that is meant to move them: python -m tests.stored."""

import json
from pathlib import Path

from .cases import CASES, outcome

lines = []
for name, case in CASES.items():
    numbers, sentences = outcome(*case)
    stored = {key: [float(f"{x:.7g}") for x in values] for key, values in numbers.items()}
    lines.append(f"{json.dumps(name)}: {json.dumps([stored, sentences])}")
Path(__file__).with_name("values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
