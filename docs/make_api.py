"""Write api.md from the docstrings of the public names."""

import importlib
import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

MODULES = ["qiskit_lowmagic", "qiskit_lowmagic.learning", "qiskit_lowmagic.dynamics"]
SECTION = re.compile(
    r"^(Args|Attributes|Returns|Raises|Example):\n((?:(?: {4}.*)?(?:\n|$))+)", re.MULTILINE
)


def signature(function):
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(parameters))


def section(found):
    body = textwrap.dedent(found[2]).strip()
    if found[1] == "Example":
        return f"```pycon\n{body}\n\n```\n\n"
    if found[1] == "Returns":
        return f"Returns: {body}\n\n"
    items = re.sub(r"^(\w+):", r"- `\1`:", body.replace("\n    ", "\n  "), flags=re.MULTILINE)
    return f"{found[1]}:\n\n{items}\n\n"


def text(item):
    return SECTION.sub(section, inspect.cleandoc(item.__doc__) + "\n").strip()


def describe(name, item):
    takes_arguments = inspect.isfunction(item) or not (
        issubclass(item, Exception) or ("Attributes:" in item.__doc__ and "Brickwork" not in name)
    )
    yield f"### {name}"
    if takes_arguments:
        yield f"`{name}{signature(item if inspect.isfunction(item) else item.__init__)}`"
    yield text(item)
    for key, member in vars(item).items() if inspect.isclass(item) else ():
        if key.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield f"**`{key}`**: {text(member)}"
        elif inspect.isfunction(getattr(member, "__func__", member)):
            yield f"**`{key}{signature(getattr(item, key))}`**: {text(member)}"


def render():
    parts = ["# API reference", "This page is written from the docstrings by `docs/make_api.py`."]
    for module in map(importlib.import_module, MODULES):
        parts += [f"## `{module.__name__}`", text(module)]
        items = [(name, getattr(module, name)) for name in module.__all__]
        for name, item in sorted(items, key=lambda pair: not inspect.isfunction(pair[1])):
            parts += [] if inspect.ismodule(item) else describe(name, item)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(render(), encoding="utf-8")
