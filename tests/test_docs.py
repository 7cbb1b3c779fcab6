"""The manual and the tutorials run, and the package keeps its shape."""

import ast
import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli.command import _parser, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


def name(path):
    return path.name


@pytest.mark.parametrize("page", [page for page in PAGES if ">>>" in read(page)], ids=name)
def test_examples(page, tmp_path, monkeypatch):
    """api.md holds the examples of the docstrings."""
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted and not failed


def test_the_readmes_program(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", read(ROOT / "README.md"), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


def test_the_api_reference_is_current():
    render = runpy.run_path(str(ROOT / "docs/make_api.py"))["render"]
    assert read(ROOT / "docs/api.md") == render(), "run python docs/make_api.py"


def test_the_command_line_page(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = read(ROOT / "docs/cli.md")
    command, output = re.search(r"\$ qiskit-lowmagic (.*?)\n(.*?)```", page, re.DOTALL).groups()
    assert main(shlex.split(command)) == 0
    assert capsys.readouterr().out == output
    assert set(re.findall(r"--[a-z-]+", _parser().format_usage())) <= set(
        re.findall(r"--[a-z-]+", page)
    )


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {lm.__version__}\n" in read(ROOT / "CITATION.cff")


def test_every_source_folder_is_a_package():
    package = Path(lm.__file__).parent
    folders = {path.parent for path in package.rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_imports_point_down():
    rows = re.findall(r"^\| (`_?[a-z].*?) \|", read(ROOT / "docs/architecture.md"), re.MULTILINE)
    level = {part: k for k, row in enumerate(rows) for part in re.findall(r"`(\w+)/?`", row)}
    package = Path(lm.__file__).parent
    for path in set(package.rglob("*.py")) - {package / "__init__.py", package / "__main__.py"}:
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(read(path))):
            if isinstance(node, ast.ImportFrom) and node.module:
                target = node.module.split(".")[0]
                assert node.level < len(parts) or level[target] >= level[parts[0]], (path, target)
                assert target != "qiskit" or parts[0] not in (
                    "_cut",
                    "_logical",
                    "_frame",
                    "_pauli",
                ), path


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=name)
def test_tutorials(path, tmp_path, monkeypatch):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    monkeypatch.delenv("MPLBACKEND", raising=False)

    def figures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    saved, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    nbclient.execute(fresh, cwd=str(tmp_path))
    plotting = [
        c for c in saved.cells if c.cell_type == "code" and re.search(r"\.plot|plt\.", c.source)
    ]
    assert figures(fresh) == figures(saved) >= len(plotting) > 0
