"""docs/api.md, from the signatures and docstrings of the public names."""

import inspect
import re
import textwrap
from pathlib import Path

from arjax.simulate.part import Part
from tests.release import surface

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
_START = "<!-- Generated from here on. Edit the docstrings, and run: python -m tests.release -->"
_SECTION = re.compile(r"^(Args|Returns|Raises|Warns):\n", re.MULTILINE)


def render():
    """The page, with its introduction as it stands."""
    blocks = [PAGE.read_text(encoding="utf-8").partition(_START)[0] + _START]
    for module in surface.MODULES:
        blocks.append(f"## {module.__name__}")
        entries = list(surface.entries(module))
        listed = [entry for entry in entries if _is_minor(entry)]
        for entry in entries:
            blocks += [] if entry in listed else _section(entry)
        if listed:
            blocks += ["### Parts"] * (len(listed) < len(entries))
            blocks.append("\n".join(_members(listed, "")))
    return "\n\n".join(blocks) + "\n"


def _is_minor(entry):
    is_part = isinstance(entry.value, type) and issubclass(entry.value, Part)
    return is_part or entry.name.startswith("arjax.datasets")


def _section(entry):
    name = entry.name.rpartition(".")[2]
    yield f"### {name}" + " (a result)" * (name == entry.name)
    text, items = _parts(entry.doc)
    call = "" if entry.parameters is None else f"`{_call(name, entry.parameters)}`: "
    yield _wrap(call + text)
    if items:
        yield "\n".join(_wrap(item, "- ") for item in items)
    if entry.members:
        yield "\n".join(_members(entry.members, "."))


def _members(members, dot):
    if bare := [f"`{dot}{member.name}`" for member in members if not member.doc]:
        yield _wrap(", ".join(bare), "- ")
    for member in (member for member in members if member.doc):
        text, items = _parts(member.doc)
        call = _call(member.name.rpartition(".")[2], member.parameters)
        yield _wrap(f"`{dot}{call}`: {text}", "- ")
        yield from (_wrap(item, "  - ") for item in items)


def _call(name, parameters):
    return name if parameters is None else f"{name}{inspect.Signature(parameters)}"


def _parts(doc):
    """A docstring's text, and the items of its sections."""
    text, *sections = _SECTION.split(doc.replace("``", "`"))
    items = []
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Returns":
            items.append(f"Returns: {body}")
            continue
        for item in re.split(r"\n(?=\S)", textwrap.dedent(body).strip()):
            names, _, meaning = item.partition(":")
            lead = "" if title == "Args" else f"{title} "
            items.append(f"{lead}`{names.replace(', ', '`, `')}`:{meaning}")
    return text, items


def _wrap(text, bullet=""):
    """No line starts with a sign that Markdown would take for a list."""
    glued = re.sub(r" (?=[-+*>#]|\d+\. )", "\0", " ".join(text.split()))
    indents = {"initial_indent": bullet, "subsequent_indent": " " * len(bullet)}
    return textwrap.fill(glued, 100, break_on_hyphens=False, **indents).replace("\0", " ")
