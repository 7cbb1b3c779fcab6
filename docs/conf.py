"""The site. Its source folder is the repository's root, so links between pages work in both."""

import posixpath
import re
import shutil
from pathlib import Path

import qiskit_lowmagic

project = "qiskit-lowmagic"
release = qiskit_lowmagic.__version__
copyright = "The qiskit-lowmagic developers"

extensions = ["myst_nb", "sphinx_copybutton", "qiskit_sphinx_theme"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "CHANGELOG.md",
    "docs/**.md",
    "tutorials/*.ipynb",
]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The tests run the notebooks.
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"

_CONTENTS = Path(__file__).with_name("index.md")


def _sidebar():
    """The lists of `index.md` as hidden tables of contents."""
    for section in _CONTENTS.read_text(encoding="utf-8").split("\n## ")[1:]:
        pages = [
            f"{title} <{posixpath.normpath(f'docs/{path}')}>"
            for title, path in re.findall(r"\[(.+)\]\((.+)\)", section)
        ]
        caption = section.partition("\n")[0]
        yield "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"])


def _add_sidebar(_app, name, source):
    if name == root_doc:
        source[0] = "\n\n".join([source[0], *_sidebar()])
    elif name == "docs/index":
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def _add_front_page(app, error):
    if error is None and app.builder.format == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", _add_sidebar)
    app.connect("build-finished", _add_front_page)
