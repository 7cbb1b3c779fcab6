"""Write api.md from the signatures and docstrings of the public names.

Types are taken from the source as they are written, so every Python version gives the same page.
"""

import ast
import dataclasses
import importlib
import inspect
import re
import textwrap
from collections import ChainMap
from functools import cached_property
from pathlib import Path

from qiskit_lowmagic._read.options import make_options

MODULES = ["qiskit_lowmagic", "qiskit_lowmagic.learning", "qiskit_lowmagic.dynamics"]
SECTION = re.compile(
    r"^(Args|Attributes|Returns|Raises|Example):\n((?:(?: {4}.*)?(?:\n|$))+)", re.MULTILINE
)
LINE_LENGTH = 88
INTRODUCTION = """\
# API reference

This page is written from the docstrings by `docs/make_api.py`. These names stand for several types:

| Name | Types |
| --- | --- |
| `Region` | An index, a `Qubit`, a slice, or any iterable of indices, qubits and registers. `None` is the default |
| `Seed` | An integer, a NumPy `Generator`, or `None` for fresh randomness |
| `PathLike` | A string or a `Path` |
| `Backend` | A `BackendV2`, a `BaseSamplerV2`, or `None` for a simulator |
| `Source` | A circuit, a function from a seed to a circuit, or a `MonitoredBrickwork` |
| `StabilizerLike` | A Clifford circuit, a `StabilizerState` or a `Clifford` |
| `Postselect` | A dictionary from classical bits to values, a list of such bits, or `None` |
| `Retrieve` | A function from a job's id to that job, or `None` |"""  # noqa: E501
# How users see what has a private name or an alias in the source.
SHOWN_AS = {
    "storage.PathLike": "PathLike",
    "RegionsField": "tuple[tuple[int, ...], ...]",
    "'": "",
}


def syntax_of(item):
    return ast.parse(textwrap.dedent(inspect.getsource(item))).body[0]


def type_text(annotation):
    shown = ast.unparse(annotation)
    for written, better in SHOWN_AS.items():
        shown = shown.replace(written, better)
    return shown


def field_types(kind):
    fields = [node for node in syntax_of(kind).body if isinstance(node, ast.AnnAssign)]
    return {node.target.id: type_text(node.annotation) for node in fields}


def parameter_types(item):
    if inspect.isclass(item):
        return field_types(item)
    trees = (ast.walk(syntax_of(own).args) for own in (make_options, item))
    arguments = [node for tree in trees for node in tree if isinstance(node, ast.arg)]
    return {node.arg: type_text(node.annotation) for node in arguments if node.annotation}


def parameters(item):
    types = parameter_types(item)
    is_positional = True
    for own in inspect.signature(item).parameters.values():
        if own.name == "self":
            continue
        if own.kind is own.KEYWORD_ONLY and is_positional:
            yield "*"
        is_positional = own.kind is own.POSITIONAL_OR_KEYWORD
        stars = {own.VAR_POSITIONAL: "*", own.VAR_KEYWORD: "**"}.get(own.kind, "")
        default = "" if own.default is own.empty else f" = {own.default!r}".replace("'", '"')
        yield f"{stars}{own.name}: {types[own.name]}{default}"


def signature(name, item):
    """As a block of code. `item` is a function, or a dataclass."""
    listed = list(parameters(item))
    returns = "" if inspect.isclass(item) else f" -> {type_text(syntax_of(item).returns)}"
    returns = returns.removesuffix(" -> None")
    code = f"{name}({', '.join(listed)}){returns}"
    if len(code) > LINE_LENGTH:
        code = "\n".join([f"{name}(", *(f"    {own}," for own in listed), f"){returns}"])
    return f"```py\n{code}\n```"


def text(item):
    types = field_types(item) if dataclasses.is_dataclass(item) else {}

    def entry(found):
        kind = f" (`{types[found[1]]}`)" if found[1] in types else ""
        return f"- `{found[1]}`{kind}:"

    def section(found):
        body = textwrap.dedent(found[2]).strip()
        if found[1] == "Example":
            return f"```pycon\n{body}\n\n```\n\n"
        if found[1] == "Returns":
            return f"Returns: {body}\n\n"
        items = re.sub(r"^(\w+):", entry, body.replace("\n    ", "\n  "), flags=re.MULTILINE)
        return f"{found[1]}:\n\n{items}\n\n"

    return SECTION.sub(section, inspect.cleandoc(item.__doc__) + "\n").strip()


def constructor(kind):
    """What has the arguments of a class, or None if users do not make its objects."""
    if kind.__name__ == "MonitoredBrickwork":
        return kind
    if issubclass(kind, Exception) or "Attributes:" in kind.__doc__:
        return None
    return kind.__init__


def is_ours(kind):
    return kind.__module__.startswith("qiskit_lowmagic")


def describe(name, item):
    yield f"### {name}"
    if called := (item if inspect.isfunction(item) else constructor(item)):
        yield signature(name, called)
    yield text(item)
    members = ChainMap(*(vars(own) for own in getattr(item, "__mro__", ()) if is_ours(own)))
    for key, member in members.items():
        if key.startswith("_") or not member.__doc__:
            continue
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            yield f"**`{key}`** (`{type_text(syntax_of(getter).returns)}`): {text(member)}"
        elif inspect.isfunction(getattr(member, "__func__", member)):
            yield f"#### {name}.{key}"
            yield signature(key, getattr(item, key))
            yield text(member)


def render():
    parts = [INTRODUCTION]
    for module in map(importlib.import_module, MODULES):
        parts += [f"## `{module.__name__}`", text(module)]
        items = [(name, getattr(module, name)) for name in module.__all__]
        for name, item in sorted(items, key=lambda pair: not inspect.isfunction(pair[1])):
            parts += [] if inspect.ismodule(item) else describe(name, item)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(render(), encoding="utf-8")
