"""What reproduced, what differs and what cannot be checked: as HTML, Markdown and CSV."""

import csv
import io
from collections.abc import Mapping
from typing import Any

from srglib.claims import COLUMNS, MEDIA_TYPE, RULES, VERDICTS
from srglib.suite.execute import payloads
from srglib.suite.page import templates, title_of

PAPERS = {
    "yakovyna": "Yakovyna, Matselyukh and Nytrebych (2016)",
    "anand": "Anand, Deepika and Singh (2016)",
    "bhuyan": "Bhuyan, Mohapatra and Sethi (2016)",
    "markov": "Markov, Barabanov and Tsirlov (2018)",
}


def scorecard(notebooks: Mapping[str, Any], template: str) -> str:
    """The scorecard of executed notebooks, by name, in "index.html" or "scorecard.md"."""
    papers: dict[str, dict[str, Any]] = {}
    for name, notebook in notebooks.items():
        for ledger in payloads(notebook, MEDIA_TYPE):
            key = ledger["rows"][0]["paper"]
            empty: dict[str, Any] = {"name": PAPERS.get(key, key), "pages": [], "departures": []}
            paper = papers.setdefault(key, empty | {verdict: [] for verdict in VERDICTS})
            paper["pages"].append((name, title_of(notebook)))
            paper["departures"] += ledger["departures"]
            for row in ledger["rows"]:
                paper[row["verdict"]].append(row)
    pages = [(name, title_of(notebook)) for name, notebook in notebooks.items()]
    return (
        templates()
        .get_template(template)
        .render(title="Software reliability growth", papers=papers, pages=pages, rules=RULES)
    )


def claims_csv(notebooks: Mapping[str, Any]) -> str:
    """Every ledger's rows."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for notebook in notebooks.values():
        for ledger in payloads(notebook, MEDIA_TYPE):
            writer.writerows([_inert(row[column]) for column in COLUMNS] for row in ledger["rows"])
    return text.getvalue()


def _inert(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula. A plain number stays as it is."""
    try:
        float(cell)
    except ValueError:
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    return cell
