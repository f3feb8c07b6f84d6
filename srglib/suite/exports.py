"""A notebook's tables as CSV and LaTeX and its figures as PDF, for people who reuse them."""

import base64
import csv
import io
import json
import re
from collections.abc import Iterable
from pathlib import Path

from nbformat import NotebookNode

from srglib.suite.execute import payloads
from srglib.suite.handover import EXPORT_TYPE
from srglib.suite.latex import latex_table


def is_exported(path: Path) -> bool:
    """Whether a notebook's tables and figures are exported.

    They are if any of its cells has the tag "export", or if it shows a paper's claims ledger.
    """
    text = path.read_text(encoding="utf-8")
    tags = (cell["metadata"].get("tags", []) for cell in json.loads(text)["cells"])
    return "show_ledger" in text or any("export" in of_a_cell for of_a_cell in tags)


def exports(name: str, notebook: NotebookNode) -> dict[str, str | bytes]:
    """The files to write for a notebook's numbered tables and figures, as contents by path.

    A table gives a CSV and a LaTeX file, and a figure gives a PDF. A notebook that was not asked
    to attach them as it ran gives no files. Each attachment gets the paths of its files under the
    key "files", so that the page can link to them.
    """
    files: dict[str, str | bytes] = {}
    stems: list[str] = []
    for item in payloads(notebook, EXPORT_TYPE):
        # Match the label that opens a caption, such as "Table 6.4. " or "Figures 4-6. ".
        if not (label := re.match(r"((?:Table|Figure)s? [\w .-]{1,12}?)\. ", item["caption"])):
            continue
        stem = label[1].lower().replace(" ", "-")
        stems.append(stem)
        # A label that occurs again gets a suffix, as in table-3_2.
        path = f"exports/{name}/{stem}" + (f"_{stems.count(stem)}" if stems.count(stem) > 1 else "")
        own: dict[str, str | bytes] = {}
        if "pdf" in item:
            own[f"{path}.pdf"] = base64.b64decode(item["pdf"])
        else:
            own[f"{path}.csv"] = for_excel(csv_text([item["header"], *item["values"]]))
            caption, key = item["caption"].removeprefix(label[0]), path.replace("exports/", "tab:")
            own[f"{path}.tex"] = latex_table(
                caption,
                item["header"],
                item["shown"],
                re.sub(r"[^\w:.-]+", "-", key, flags=re.ASCII),
                labels=item.get("labels") or 1,
                notes=item.get("notes", ()),
            )
        item["files"] = list(own)
        files |= own
    return files


def csv_text(rows: Iterable[Iterable[str]]) -> str:
    """Rows as CSV, with no cell that a spreadsheet would run as a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def for_excel(text: str) -> str:
    """Add a byte-order mark to a text. Excel needs it to recognise a CSV file as UTF-8."""
    return "\ufeff" + text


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
