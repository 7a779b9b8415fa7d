"""The manual as a site. From the root of the repository: ``sphinx-build -W -c docs . build/html``.

The sources are the Markdown pages where they lie, so that their links work in both places.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

from statsmodels_lrb import __version__

project = "statsmodels-lrb"
release = __version__
html_show_copyright = False
html_theme = "furo"
html_title = f"{project} {release}"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/method/*.md", "docs/*.rst", "benchmarks/*.md"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "py:obj"

_CONTENTS = {
    "Using it": ["docs/tutorial", "docs/cases", "docs/howto", "docs/reports"],
    "Reference": ["docs/reference", "docs/api", "docs/models", "docs/method/index"],
    "Evidence": [
        *("docs/calibration", "docs/speed", "docs/paper"),
        *(
            "benchmarks/calibration",
            "benchmarks/models",
            "benchmarks/collection",
            "benchmarks/speed",
        ),
    ],
    "Contributing": ["docs/code", "docs/extending", "benchmarks/README"],
}


def _toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *pages, "```", ""])


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the README and the method's index the tables of contents, which only the site needs."""
    if page == root_doc:
        for caption, pages in _CONTENTS.items():
            source[0] += _toctree(pages, f":caption: {caption}")
    elif page == "docs/method/index":
        # The index links to each page of its folder, in reading order.
        linked = re.findall(r"\]\(([\w-]+)\.md\)", source[0])
        source[0] += _toctree(list(dict.fromkeys(linked)))


def _add_index(app: Sphinx, error: Exception | None) -> None:
    """Make the README's page the one that a server or a browser opens first."""
    first = Path(app.outdir) / f"{root_doc}.html"
    if error is None and first.exists():
        first.with_name("index.html").write_bytes(first.read_bytes())


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
