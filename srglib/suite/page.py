"""An executed notebook as one self-contained page: no scripts, and nothing from the network.

nbconvert's pages load MathJax and require.js from the network, and so show no formulas offline.
`benchmarks/solvers.py` compares their size and speed.
"""

import re
from collections.abc import Iterator
from functools import cache
from html import escape, unescape
from itertools import groupby

import mistune
from jinja2 import Environment, PackageLoader, select_autoescape
from latex2mathml.converter import convert
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from srglib import __version__

# The style sheet that pandas puts before a table. The page has its own.
_TABLE_STYLE = re.compile(r"<style scoped>.*?</style>", re.DOTALL)
_LABEL = re.compile(r"<b>((?:Table|Figure) \w+)\.</b>")  # how a caption opens
_CODE = HtmlFormatter(style="friendly", cssclass="source")


class _Prose(mistune.HTMLRenderer):
    """Markdown with numbered anchors on its headings, math as MathML, and links between pages."""

    def __init__(self) -> None:
        super().__init__(escape=True)
        self.headings: list[tuple[int, str, Markup]] = []

    def heading(self, text: str, level: int, **attrs: object) -> str:
        words = re.findall(r"\w+", unescape(re.sub("<[^>]+>", "", text)).lower())
        anchor = "-".join(words)
        if any(anchor == taken for _, taken, _ in self.headings):
            anchor += f"-{len(self.headings)}"
        self.headings.append((level, anchor, Markup(text)))
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^([\w-]+)\.ipynb$", r"\1.html", url), title)

    def block_math(self, text: str) -> str:
        return f'<div class="math scroll">{_mathml(text, "block")}</div>\n'

    def inline_math(self, text: str) -> str:
        return _mathml(text, "inline")


@cache
def templates() -> Environment:
    """The page templates."""
    environment = Environment(
        loader=PackageLoader("srglib.suite"),
        autoescape=select_autoescape(),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"version": __version__, "code_style": Markup(_CODE.get_style_defs())}
    return environment


def title_of(notebook: NotebookNode) -> str:
    """A notebook's first heading."""
    prose = "\n".join(
        "".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "markdown"
    )
    heading = re.search(r"^# (.+)$", prose, re.MULTILINE)
    return heading[1] if heading else "Notebook"


def render(notebook: NotebookNode, *, home: bool = True) -> str:
    """The page. The code of a cell tagged "method" is open, and all other code is folded.

    A cell tagged "findings" computes the summary last, and is shown first.
    """
    prose = _Prose()
    markdown = _markdown(prose)
    cells = [cell for cell in notebook["cells"] if cell["source"].strip()]
    findings = [cell for cell in cells if "findings" in _tags(cell)]
    cells = cells[:1] + findings + [cell for cell in cells[1:] if cell not in findings]
    parts: list[str] = []
    for role, run in groupby(cells, key=_role):
        if role == "markdown":
            parts += [str(markdown(cell["source"])) for cell in run]
        elif role == "method":
            for cell in run:
                parts.append(f'<div class="method">{_listing([cell])}</div>')
                parts += _outputs(cell["outputs"])
        elif role == "code":
            parts += _plumbing(list(run))
    return (
        templates()
        .get_template("notebook.html")
        .render(
            title=title_of(notebook),
            contents=[heading for heading in prose.headings if heading[0] == 2],
            body=Markup(_with_anchors("\n".join(parts))),
            home=home,
        )
    )


def anchor_of(label: str) -> str:
    """The place on a page of a table or a figure, such as "table-3" for "Table 3"."""
    return label.lower().replace(" ", "-")


def _with_anchors(html: str) -> str:
    """The page with an anchor on the first caption that has each label."""
    for label in dict.fromkeys(_LABEL.findall(html)):
        html = html.replace(f"<b>{label}.</b>", f'<b id="{anchor_of(label)}">{label}.</b>', 1)
    return html


def _markdown(prose: _Prose) -> mistune.Markdown:
    return mistune.create_markdown(renderer=prose, plugins=["table", "math"])


def _tags(cell: NotebookNode) -> list[str]:
    return list(cell["metadata"].get("tags", []))


def _role(cell: NotebookNode) -> str:
    is_method = cell["cell_type"] == "code" and "method" in _tags(cell)
    return "method" if is_method else str(cell["cell_type"])


def _listing(cells: list[NotebookNode]) -> str:
    return str(highlight("\n\n".join(cell["source"] for cell in cells), PythonLexer(), _CODE))


def _plumbing(cells: list[NotebookNode]) -> Iterator[str]:
    """The outputs of neighbouring cells, then their code behind one fold."""
    yield from _outputs([output for cell in cells for output in cell["outputs"]])
    has_parameters = any("parameters" in _tags(cell) for cell in cells)
    name = "Parameters and code" if has_parameters else "Code"
    # The findings were moved up, and their code belongs after the rest.
    in_order = sorted(cells, key=lambda cell: "findings" in _tags(cell))
    yield f'<details class="code"><summary>{name}</summary>{_listing(in_order)}</details>'


def _outputs(outputs: list[NotebookNode]) -> Iterator[str]:
    pending = list(outputs)
    while pending:
        output = pending.pop(0)
        data = output.get("data", {})
        if "image/png" in data:
            alt = escape(output["metadata"].get("image/png", {}).get("alt", "A figure"))
            following = pending[0].get("data", {}).get("text/html", "") if pending else ""
            caption = pending.pop(0)["data"]["text/html"] if 'class="caption"' in following else ""
            source = f"data:image/png;base64,{''.join(data['image/png'].split())}"
            yield (
                f'<figure><img src="{source}" alt="{alt}">'
                f"<figcaption>{caption}</figcaption></figure>"
            )
        elif "text/html" in data:
            yield _TABLE_STYLE.sub("", data["text/html"])
        elif "text/markdown" in data or "text/latex" in data:
            source = data.get("text/markdown") or data["text/latex"]
            yield str(_markdown(_Prose())(source))
        elif text := data.get("text/plain") or output.get("text"):
            yield f'<pre class="scroll result">{escape(text)}</pre>'


def _mathml(latex: str, display: str) -> str:
    try:
        return str(convert(latex, display=display))
    except Exception:  # latex2mathml has an exception class for each kind of mistake
        return f"<code>{escape(latex)}</code>"
