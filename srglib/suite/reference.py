"""The reference of the public interface: one HTML page, made from the docstrings."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from textwrap import dedent
from typing import NamedTuple

import mistune
from markupsafe import Markup

import srglib
from srglib import claims, display
from srglib.suite.page import templates

# A heading of a docstring in NumPy's style: a line of words, with a line of hyphens under it.
_HEADING = re.compile(r"^([A-Z][\w ]+)\n-{3,}\n", re.MULTILINE)
# An item of such a section: a name at the margin, and the indented lines that describe it.
_ITEM = re.compile(r"^(\S.*)\n((?:(?: .*)?\n)*)", re.MULTILINE)
_PLAIN = (type(None), int, float, str, tuple)  # the defaults that a signature shows
_markdown = mistune.create_markdown(escape=True)


class Entry(NamedTuple):
    """One function, class or attribute: its name, its arguments, its description and members."""

    name: str
    arguments: str
    description: Markup
    members: list["Entry"]


def reference() -> str:
    """The page. It lists the public names, the classes that they return, and notebooks' helpers."""
    public = {name: getattr(srglib, name) for name in srglib.__all__}
    returned = {
        one.__name__: one for one in _returned_classes(public) if one not in public.values()
    }
    helpers = {name: getattr(display, name) for name in display.__all__}
    groups = {
        "In srglib": public,
        "What they return": dict(sorted(returned.items())),
        "In srglib.claims": {"Ledger": claims.Ledger},
        "In srglib.display": {name: one for name, one in helpers.items() if callable(one)},
    }
    entries = {
        heading: [_entry(name, one) for name, one in members.items()]
        for heading, members in groups.items()
    }
    # Users never make a result themselves, so its arguments are left out.
    entries["What they return"] = [
        one._replace(arguments="") for one in entries["What they return"]
    ]
    return templates().get_template("reference.html").render(title="Reference", groups=entries)


def _returned_classes(public: dict[str, object]) -> Iterator[type]:
    """Yield our own classes that the public functions' annotations name as their results."""
    for function in filter(inspect.isfunction, public.values()):
        for name in re.findall(r"\w+", str(function.__annotations__.get("return"))):
            found = function.__globals__.get(name)
            if inspect.isclass(found) and found.__module__.startswith("srglib"):
                yield found


def _entry(name: str, described: object) -> Entry:
    """The entry of a function or a class. A class's members are those that have a docstring."""
    members = []
    if inspect.isclass(described):
        for key, member in inspect.getmembers_static(described):
            is_ours = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if is_ours and not key.startswith("_") and inspect.getdoc(member):
                members.append(_entry(key, member))
    return Entry(name, _arguments(described), _html(inspect.getdoc(described) or ""), members)


def _arguments(described: object) -> str:
    """The arguments of a call, with their defaults and without types, or no text for a value."""
    if not callable(described) or described is srglib.DataError:
        return ""
    shown = []
    for name, argument in inspect.signature(described).parameters.items():
        default = argument.default
        if default is not argument.empty and not isinstance(default, _PLAIN):
            default = ...  # an object is too long to print
        if name != "self" and not name.startswith("_"):
            shown.append(argument.replace(annotation=argument.empty, default=default))
    return str(inspect.Signature(shown)).replace("=Ellipsis", "=...")


def _html(docstring: str) -> Markup:
    """A docstring as HTML. Its prose is Markdown, and its sections are examples or lists."""
    opening, *sections = _HEADING.split(f"{docstring}\n")
    html = Markup(_markdown(opening))
    for heading, text in zip(sections[::2], sections[1::2], strict=True):
        html += Markup("<h5>{}</h5>").format(heading)
        if heading == "Examples":
            html += Markup("<pre>{}</pre>").format(text.strip())
            continue
        # The list ends at a blank line that is followed by prose at the margin.
        items, *closing = re.split(r"(?<=\n)\n(?=\S)", text)
        for term, meaning in _ITEM.findall(items):
            item = Markup("<dl><dt><code>{}</code></dt><dd>{}</dd></dl>")
            html += item.format(term, Markup(_markdown(dedent(meaning))))
        html += Markup(_markdown("\n".join(closing)))
    return html
