"""A paper's tables as CSV and LaTeX and its figures as PDF, for people who cite or reuse them."""

import base64
import csv
import io
import re
import unicodedata
from collections.abc import Iterable

from nbformat import NotebookNode

from srglib.claims import MEDIA_TYPE
from srglib.suite.execute import payloads
from srglib.suite.handover import EXPORT_TYPE

# How LaTeX writes each character that it treats specially or that its default fonts lack.
_TEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "–": "--",
    **{character: f"${character}$" for character in "<>|*"},
    "−": "$-$",
    "∞": r"$\infty$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "√": r"$\surd$",
}


def exports(name: str, notebook: NotebookNode) -> dict[str, str | bytes]:
    """The files to write for a notebook's numbered tables and figures, as contents by path.

    A table gives a CSV and a LaTeX file, and a figure gives a PDF. A notebook without a claims
    ledger reproduces no paper, and gives no files.
    """
    files: dict[str, str | bytes] = {}
    if not payloads(notebook, MEDIA_TYPE):
        return files
    stems: list[str] = []
    for item in payloads(notebook, EXPORT_TYPE):
        # Match the label that opens a caption, such as "Table 3. " or "Figures 4-6. ".
        if not (label := re.match(r"((?:Table|Figure)s? [\w -]{1,12})\. ", item["caption"])):
            continue
        stem = label[1].lower().replace(" ", "-")
        stems.append(stem)
        # A label that occurs again gets a suffix, as in table-3_2.
        path = f"exports/{name}/{stem}" + (f"_{stems.count(stem)}" if stems.count(stem) > 1 else "")
        if "pdf" in item:
            files[f"{path}.pdf"] = base64.b64decode(item["pdf"])
        else:
            files[f"{path}.csv"] = for_excel(csv_text([item["header"], *item["values"]]))
            caption = item["caption"].removeprefix(label[0])
            files[f"{path}.tex"] = latex_table(caption, item["header"], item["shown"])
    return files


def csv_text(rows: Iterable[Iterable[str]]) -> str:
    """Rows as CSV, with no cell that a spreadsheet would run as a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def for_excel(text: str) -> str:
    """Add a byte-order mark to a text. Excel needs it to recognise a CSV file as UTF-8."""
    return "\ufeff" + text


def latex_table(caption: str, header: list[str], rows: list[list[str]]) -> str:
    """The LaTeX source of a table, which needs the booktabs package.

    If the document also loads graphicx, a table that is too wide is shrunk to fit the line.
    """

    def line(cells: list[str]) -> str:
        return " & ".join(map(_tex, cells)) + r" \\"

    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_tex(caption)}}}",
        r"\providecommand{\resizebox}[3]{#3}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\toprule",
        line(header),
        r"\midrule",
        *map(line, rows),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _tex(text: str) -> str:
    """Escape a text so that LaTeX prints it as it stands."""
    return "".join(map(_tex_character, text))


def _tex_character(character: str) -> str:
    """The LaTeX for one character. Greek letters, subscripts and superscripts become math."""
    name = unicodedata.name(character, "")
    # A Greek letter's Unicode name gives its case and its LaTeX name. Unicode spells λ "LAMDA".
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        letter = greek[2].replace("LAMDA", "LAMBDA")
        return f"$\\{letter.lower() if greek[1] == 'SMALL' else letter.title()}$"
    if "SUBSCRIPT" in name or "SUPERSCRIPT" in name:
        plain = unicodedata.normalize("NFKC", character).replace("−", "-")
        return f"$_{{{plain}}}$" if "SUBSCRIPT" in name else f"$^{{{plain}}}$"
    return _TEX.get(character, character)


def _inert(cell: str) -> str:
    """Make a CSV cell safe to open in a spreadsheet.

    Text that a spreadsheet would run as a formula, such as "=1+1", gets a leading apostrophe. A
    number such as -3 is left as it is.
    """
    try:
        float(cell)
    except ValueError:
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    return cell
