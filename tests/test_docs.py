"""The manual and the tutorials run, and the package keeps its shape."""

import ast
import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import qiskit_lowmagic as lm
from qiskit_lowmagic import dynamics, learning
from qiskit_lowmagic._cli import main
from qiskit_lowmagic._cli.flags import make_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / name for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")]
PAGES += sorted(ROOT.glob("docs/**/*.md"))


def read(path):
    return path.read_text(encoding="utf-8")


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if ">>>" in read(page)], ids=name)
def test_examples(page, tmp_path, monkeypatch):
    """api.md holds the examples of the docstrings."""
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted and not failed


def test_the_readmes_program(capsys):
    names = {}
    blocks = re.findall(r"```python\n(.*?)```", read(ROOT / "README.md"), re.DOTALL)
    assert blocks
    for code in blocks:
        exec(code, names)
        assert capsys.readouterr().out == code.rpartition("# ")[2]


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/guides/*.md")), ids=name)
def test_guides(page, tmp_path, monkeypatch, capsys):
    """A block prints the text block below it. One right after an HTML comment is not run."""
    monkeypatch.chdir(tmp_path)
    pattern = r"\n\n```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    blocks = re.findall(pattern, read(page), re.DOTALL)
    assert any(printed for _, printed in blocks)
    names = {"__name__": "__main__"}
    for code, printed in blocks:
        exec(code, names)
        assert capsys.readouterr().out == printed


def test_the_contents_list_every_page():
    listed = re.findall(r"\]\((.+)\)", read(ROOT / "docs/index.md"))
    pages = {*PAGES, *ROOT.glob("tutorials/*.ipynb")} - {ROOT / "README.md", ROOT / "docs/index.md"}
    assert {(ROOT / "docs" / path).resolve() for path in listed} == {p.resolve() for p in pages}


def test_the_api_reference_is_current():
    render = runpy.run_path(str(ROOT / "docs/make_api.py"))["render"]
    assert read(ROOT / "docs/api.md") == render(), "run python docs/make_api.py"


def test_the_command_line_page(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = read(ROOT / "docs/cli.md")
    command, output = re.search(r"\$ qiskit-lowmagic (.*?)\n(.*?)```", page, re.DOTALL).groups()
    assert main(shlex.split(command)) == 0
    assert capsys.readouterr().out == output
    assert set(re.findall(r"--[a-z-]+", make_parser().format_usage())) <= set(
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
                assert (
                    target != "qiskit"
                    or parts[-1] == "wires"
                    or parts[0]
                    not in (
                        "_cut",
                        "_states",
                        "_core",
                    )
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


def public_callables():
    for module in (lm, dynamics, learning):
        for member in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(member):
                yield member
            elif inspect.isclass(member):
                for name, attribute in vars(member).items():
                    method = getattr(attribute, "__func__", attribute)
                    if inspect.isfunction(method) and not name.startswith("_"):
                        yield method


@pytest.mark.parametrize("function", [*public_callables()], ids=lambda found: found.__qualname__)
def test_public_functions_describe_their_arguments_and_value(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    if set(signature.parameters) - {"self", "cls"}:
        assert "Args:" in text
    if signature.return_annotation not in (None, "None"):
        assert "Returns:" in text


def test_only_upstream_imports_private_parts_of_other_packages():
    package = Path(lm.__file__).parent
    for path in package.rglob("*.py"):
        if path.parent.name == "upstream":
            continue
        for node in ast.walk(ast.parse(read(path))):
            if isinstance(node, ast.ImportFrom) and not node.level:
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
                assert not any(re.match("_[a-z]", name, re.IGNORECASE) for name in names), path
                assert not node.module.startswith("numba.core"), path
