"""Render an executed notebook as one HTML page that needs no scripts and no network.

We do not use nbconvert, whose pages load MathJax and require.js from the network and so show no
formulas offline. `benchmarks/solvers.py` compares the size and speed of the two.
"""

import re
from collections.abc import Iterator
from functools import cache
from html import escape, unescape
from itertools import groupby
from urllib.parse import quote

import mistune
from jinja2 import Environment, PackageLoader, select_autoescape
from latex2mathml.converter import convert
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from srglib import __version__
from srglib.suite.handover import EXPORT_TYPE

# The style sheet that pandas puts before a table. The page has its own.
_TABLE_STYLE = re.compile(r"<style scoped>.*?</style>", re.DOTALL)
_LABEL = re.compile(
    r"<b>((?:Table|Figure) [\w.]+)\.</b>"
)  # a caption's bold label, as in "Table 3."
_FORMATS = {"csv": "CSV", "tex": "LaTeX", "pdf": "PDF"}  # of the exports, by their endings
_CODE = HtmlFormatter(style="friendly", cssclass="source")


class _Prose(mistune.HTMLRenderer):
    """A Markdown renderer for the text cells of a notebook.

    It gives each heading an anchor, and collects the headings for the table of contents. It also
    turns formulas into MathML, and links to other notebooks into links to their HTML pages.
    """

    def __init__(self) -> None:
        super().__init__(escape=True)
        self.headings: list[tuple[int, str, Markup]] = []

    def heading(self, text: str, level: int, **attrs: object) -> str:
        """Render a heading with a unique anchor made from its words, and record it."""
        # Remove the HTML tags, then take the words.
        words = re.findall(r"\w+", unescape(re.sub("<[^>]+>", "", text)).lower())
        anchor = "-".join(words)
        if any(anchor == taken for _, taken, _ in self.headings):
            anchor += f"-{len(self.headings)}"
        self.headings.append((level, anchor, Markup(text)))
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """Render a link. One to a notebook in the same folder points to its HTML page instead."""
        return super().link(text, re.sub(r"^([\w-]+)\.ipynb$", r"\1.html", url), title)

    def block_math(self, text: str) -> str:
        return f'<div class="math scroll">{_mathml(text, "block")}</div>\n'

    def inline_math(self, text: str) -> str:
        return _mathml(text, "inline")


@cache
def templates() -> Environment:
    """The Jinja environment that loads the templates of the pages and the scorecard."""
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
    """The text of a notebook's first top-level heading ("# Title"), or else "Notebook"."""
    prose = "\n".join(
        "".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "markdown"
    )
    heading = re.search(r"^# (.+)$", prose, re.MULTILINE)
    return heading[1] if heading else "Notebook"


def render(notebook: NotebookNode, *, home: bool = True) -> str:
    """The HTML page for an executed notebook. With `home`, it links to the index.

    The code of a cell tagged "method" is visible, and all other code is collapsed. A cell tagged
    "findings" has to run last, because it sums up the results, but the page shows it right after
    the opening cell.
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
            parts += _with_folded_code(list(run))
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


def opening_figure(notebook: NotebookNode) -> Markup:
    """The HTML of the figure that sums up a notebook's findings, or nothing if it has none."""
    cells = [cell for cell in notebook["cells"] if "findings" in _tags(cell)]
    parts = _outputs([output for cell in cells for output in cell["outputs"]])
    return Markup(next((part for part in parts if part.startswith("<figure><img")), ""))


def anchor_of(label: str) -> str:
    """The HTML anchor of a table or a figure, such as "table-3" for "Table 3"."""
    return label.lower().replace(" ", "-")


def _with_anchors(html: str) -> str:
    """Add an anchor to each caption's label, such as "Table 3", so that links can point to it.

    If a label occurs more than once on the page, only its first caption gets the anchor.
    """
    for label in dict.fromkeys(_LABEL.findall(html)):
        html = html.replace(f"<b>{label}.</b>", f'<b id="{anchor_of(label)}">{label}.</b>', 1)
    return html


def _markdown(prose: _Prose) -> mistune.Markdown:
    """A Markdown parser that understands tables and formulas, and uses the given renderer."""
    return mistune.create_markdown(renderer=prose, plugins=["table", "math"])


def _tags(cell: NotebookNode) -> list[str]:
    return list(cell["metadata"].get("tags", []))


def _role(cell: NotebookNode) -> str:
    """How the page treats a cell: "method" for code with that tag, or else the cell's own type."""
    is_method = cell["cell_type"] == "code" and "method" in _tags(cell)
    return "method" if is_method else str(cell["cell_type"])


def _listing(cells: list[NotebookNode]) -> str:
    """The source code of some cells, as one block of syntax-highlighted HTML."""
    return str(highlight("\n\n".join(cell["source"] for cell in cells), PythonLexer(), _CODE))


def _with_folded_code(cells: list[NotebookNode]) -> Iterator[str]:
    """Yield the HTML for consecutive code cells: their outputs, then their code, collapsed."""
    yield from _outputs([output for cell in cells for output in cell["outputs"]])
    has_parameters = any("parameters" in _tags(cell) for cell in cells)
    name = "Parameters and code" if has_parameters else "Code"
    # The "findings" cell was moved to the top of the page, but its code runs last.
    in_order = sorted(cells, key=lambda cell: "findings" in _tags(cell))
    yield f'<details class="code"><summary>{name}</summary>{_listing(in_order)}</details>'


def _outputs(outputs: list[NotebookNode]) -> Iterator[str]:
    """Yield the HTML for each output of a code cell, from the richest format that it offers.

    The order of preference is image, HTML, Markdown or LaTeX, and plain text. An image and the
    caption that follows it are joined into one figure.
    """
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
        elif paths := data.get(EXPORT_TYPE, {}).get("files"):
            links = (f'<a href="{quote(path)}">{_FORMATS[path[-3:]]}</a>' for path in paths)
            yield f'<p class="caption exports">As {" or ".join(links)}</p>'
        elif "text/html" in data:
            yield _TABLE_STYLE.sub("", data["text/html"])
        elif "text/markdown" in data or "text/latex" in data:
            source = data.get("text/markdown") or data["text/latex"]
            yield str(_markdown(_Prose())(source))
        elif text := data.get("text/plain") or output.get("text"):
            yield f'<pre class="scroll result">{escape(text)}</pre>'


def _mathml(latex: str, display: str) -> str:
    """Convert a LaTeX formula to MathML. One that cannot be converted is shown as its source."""
    try:
        return str(convert(latex, display=display))
    except Exception:  # latex2mathml has an exception class for each kind of mistake
        return f"<code>{escape(latex)}</code>"
