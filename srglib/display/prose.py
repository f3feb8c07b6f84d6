"""Sentences whose numbers are computed."""

import os
from collections.abc import Callable, Iterable, Mapping
from html import escape
from numbers import Integral, Real
from string import Formatter

import mistune
from IPython.display import display

from srglib.handover import EXPORT_FLAG, EXPORT_TYPE
from srglib.phrases import number
from srglib.records import Record

_markdown = mistune.create_markdown(escape=True)


def emit(html: str, text: str, data: Mapping[str, object] | None = None) -> None:
    """Show HTML with its plain-text twin, and any data for the runner to collect."""
    # Without these classes JupyterLab would typeset whatever lies between two dollar signs.
    wrapped = f'<div class="srg tex2jax_ignore mathjax_ignore">{html}</div>'
    display({"text/html": wrapped, "text/plain": text, **(data or {})}, raw=True)


def export(item: Callable[[], dict[str, object]]) -> None:
    """Hand a table or a figure to the runner, if it asked for them as files."""
    if os.environ.get(EXPORT_FLAG):
        display({EXPORT_TYPE: item()}, raw=True)


def shown(value: object, spec: str = "") -> str:
    """A value as text. A number takes a format spec, or else four significant digits."""
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, Real):
        return str(value)
    if spec.endswith("s"):  # as in "3s": significant digits
        text = number(float(value), int(spec[:-1]))
    elif spec and abs(float(value)) != float("inf"):
        text = format(float(value), spec.replace("+", "+z") if "+" in spec else f"z{spec}")
    else:
        text = f"{value:,}" if isinstance(value, Integral) else number(float(value))
    return "−" + text[1:] if text.startswith("-") else text


class _Filler(Formatter):
    def __init__(self, escaped: bool) -> None:
        self.escaped = escaped

    def format_field(self, value: object, format_spec: str) -> str:
        text = shown(value, format_spec)
        return escape(text) if self.escaped else text


def say(template: str, /, *, box: str | None = None, **values: object) -> None:
    """Show a Markdown template with `values` in its braces. Only the template is markup.

    `box` sets it apart, as "note" or "warning".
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
