"""Show sentences in a notebook, with computed numbers filled in."""

import os
from collections.abc import Callable, Iterable, Mapping
from html import escape
from numbers import Integral, Real
from string import Formatter

import mistune
from IPython.display import display

from srglib.phrases import number
from srglib.records import Record
from srglib.suite.handover import EXPORT_FLAG, EXPORT_TYPE

_markdown = mistune.create_markdown(escape=True)


def emit(html: str, text: str, data: Mapping[str, object] | None = None) -> None:
    """Show one notebook output, given both as HTML and as plain text.

    `data` maps further media types to values, which are stored in the output for the runner to
    read.
    """
    # Without these classes JupyterLab would typeset whatever lies between two dollar signs.
    wrapped = f'<div class="srg tex2jax_ignore mathjax_ignore">{html}</div>'
    display({"text/html": wrapped, "text/plain": text, **(data or {})}, raw=True)


def export(item: Callable[[], dict[str, object]]) -> None:
    """Attach a table or a figure to the notebook's output, so that the runner can save it.

    `item` is a function that builds the data. It is called only if the runner asked for exports.
    """
    if os.environ.get(EXPORT_FLAG):
        display({EXPORT_TYPE: item()}, raw=True)


def shown(value: object, spec: str = "") -> str:
    """Format a value for a sentence or a table cell.

    A truth value becomes "yes" or "no". A number follows `spec`, which is a Python format spec or a
    count of significant digits such as "3s". Without a spec, an integer is written in full and any
    other number gets four significant digits.
    """
    # The test by name catches NumPy's bool, which is not a subclass of Python's.
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, Real):
        return str(value)
    if spec.endswith("s"):  # as in "3s": significant digits
        text = number(float(value), int(spec[:-1]))
    elif spec and abs(float(value)) != float("inf"):
        # The "z" option prints a negative number that rounds to zero as 0, not as -0.
        text = format(float(value), spec.replace("+", "+z") if "+" in spec else f"z{spec}")
    else:
        text = f"{value:,}" if isinstance(value, Integral) else number(float(value))
    return "−" + text[1:] if text.startswith("-") else text


class _Filler(Formatter):
    """Fills a template's braces with formatted values, and escapes them for HTML if asked."""

    def __init__(self, escaped: bool) -> None:
        self.escaped = escaped

    def format_field(self, value: object, format_spec: str) -> str:
        text = shown(value, format_spec)
        return escape(text) if self.escaped else text


def say(template: str, /, *, box: str | None = None, **values: object) -> None:
    """Show a Markdown template, with its braces filled from `values` as in `str.format`.

    Markdown or HTML inside a value is shown as plain text. `box` puts the output in a coloured box,
    and is "note" or "warning".
    """
    html = _Filler(escaped=True).format(str(_markdown(template)), **values)
    text = _Filler(escaped=False).format(template, **values)
    emit(f'<div class="box {box}">{html}</div>' if box else html, text)


def bullets(items: Iterable[str], *, box: str | None = None) -> None:
    """Show plain sentences as a list, if there are any."""
    named = {f"item{i}": item for i, item in enumerate(items)}
    if named:
        say("\n".join(f"- {{{name}}}" for name in named), box=box, **named)


def provenance(data: Record) -> None:
    """Show where a record came from, or how its file was understood."""
    say("**{name}**", name=data.source.name)
    bullets(data.source.notes)
    bullets(data.source.warnings, box="warning")
