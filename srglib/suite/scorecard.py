"""What reproduced, what differs and what cannot be checked: as HTML, Markdown and CSV."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from srglib.claims import COLUMNS, FINDINGS_TYPE, MEDIA_TYPE, RULES, VERDICTS, findings
from srglib.suite.execute import payloads
from srglib.suite.page import templates, title_of

PAPERS = {
    "yakovyna": "Yakovyna, Matselyukh and Nytrebych (2016)",
    "anand": "Anand, Deepika and Singh (2016)",
    "bhuyan": "Bhuyan, Mohapatra and Sethi (2016)",
    "markov": "Markov, Barabanov and Tsirlov (2018)",
}


@dataclass
class _Paper:
    """What the executed notebooks say of one paper."""

    name: str
    pages: list[tuple[str, str]] = field(default_factory=list)
    departures: list[str] = field(default_factory=list)
    summaries: list[dict[str, Any]] = field(default_factory=list)
    rows: list[dict[str, str]] = field(default_factory=list)

    def findings_with(self, verdict: str) -> list[str]:
        """The names of the findings with this verdict."""
        verdicts = findings(pd.DataFrame(self.rows))
        return [finding for finding in verdicts if verdicts[finding] == verdict]

    def rows_with(self, verdict: str) -> list[dict[str, str]]:
        """The rows with this verdict."""
        return [row for row in self.rows if row["verdict"] == verdict]


def scorecard(notebooks: Mapping[str, Any], template: str) -> str:
    """The scorecard of executed notebooks, by name, in "index.html" or "scorecard.md"."""
    papers: dict[str, _Paper] = {}
    pages = [(name, title_of(notebook)) for name, notebook in notebooks.items()]
    for page, notebook in zip(pages, notebooks.values(), strict=True):
        for ledger in payloads(notebook, MEDIA_TYPE):
            key = ledger["rows"][0]["paper"]
            paper = papers.setdefault(key, _Paper(PAPERS.get(key, key)))
            paper.pages.append(page)
            paper.departures += ledger["departures"]
            paper.rows += _rows(ledger)
            for summary in payloads(notebook, FINDINGS_TYPE):
                paper.summaries.append(summary | {"page": page})
    return (
        templates()
        .get_template(template)
        .render(
            title="Software reliability growth",
            papers=papers,
            pages=pages,
            rules=RULES,
            verdicts=VERDICTS,
        )
    )


def claims_csv(notebooks: Mapping[str, Any]) -> str:
    """Every ledger's rows."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for notebook in notebooks.values():
        for ledger in payloads(notebook, MEDIA_TYPE):
            writer.writerows([_inert(row[column]) for column in COLUMNS] for row in _rows(ledger))
    return text.getvalue()


def _rows(ledger: Mapping[str, Any]) -> list[dict[str, str]]:
    """A ledger's rows. In a notebook that version 0.1.0 executed, each item is a finding."""
    return [{"finding": row["item"]} | row for row in ledger["rows"]]


def _inert(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula. A plain number stays as it is."""
    try:
        float(cell)
    except ValueError:
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    return cell
