"""The scorecard: which of the papers' claims are reproduced, differ or cannot be checked.

It is built from the ledgers in executed notebooks, as HTML, Markdown or CSV.
"""

import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
from nbformat import NotebookNode

from srglib.claims import COLUMNS, FINDINGS_TYPE, MEDIA_TYPE, RULES, VERDICTS, findings, results
from srglib.paths import DATA
from srglib.suite.execute import payloads
from srglib.suite.exports import csv_text
from srglib.suite.notebooks import bundled
from srglib.suite.page import anchor_of, templates, title_of

Page = tuple[str, str]  # a notebook's name and its title

CONTENTS = DATA / "published" / "contents.toml"
_OWN_MODEL = "Your own model"
_PLURALS = {"reproduced": "reproduced", "differs": "differing", "not-checkable": "not checkable"}

PAPERS = {
    "yakovyna": "Yakovyna, Matselyukh and Nytrebych (2016)",
    "anand": "Anand, Deepika and Singh (2016)",
    "bhuyan": "Bhuyan, Mohapatra and Sethi (2016)",
    "markov": "Markov, Barabanov and Tsirlov (2018)",
}


@dataclass
class _Paper:
    """The results for one paper, gathered from all the executed notebooks that reproduce it.

    `departures` names the parameters that were not the paper's. `summaries` holds each notebook's
    opening summary, and `rows` holds the rows of their ledgers.
    """

    key: str
    name: str
    pages: list[Page] = field(default_factory=list)
    departures: list[str] = field(default_factory=list)
    summaries: list[dict[str, object]] = field(default_factory=list)
    rows: list[dict[str, str]] = field(default_factory=list)

    def findings_with(self, verdict: str) -> list[str]:
        """The names of the findings with this verdict."""
        verdicts = findings(results(pd.DataFrame(self.rows)))
        return [finding for finding in verdicts if verdicts[finding] == verdict]

    def rows_with(self, verdict: str) -> list[dict[str, str]]:
        """The ledger rows with this verdict, without citations and images, which do not count."""
        return [row for row in self.rows if row["verdict"] == verdict and not row["kind"]]

    def contents(self) -> list[dict[str, str]]:
        """The index's list of the paper's tables and figures, for the notebooks that were run.

        Each entry adds two things to its description in contents.toml: its anchor on the notebook's
        page, and a tally of its verdicts, such as "3 reproduced, 1 differing".
        """
        listed = tomllib.loads(CONTENTS.read_text(encoding="utf-8")).get(self.key, {})
        entries = []
        for item, entry in listed.items():
            if entry["notebook"] in dict(self.pages):
                rows = [row for row in self.rows if row["item"] == item and not row["kind"]]
                tally = Counter(row["verdict"] for row in rows)
                state = ", ".join(f"{tally[one]} {_PLURALS[one]}" for one in VERDICTS if tally[one])
                entries.append(entry | {"item": item, "anchor": anchor_of(item), "rows": state})
        return entries


def scorecard(notebooks: Mapping[str, NotebookNode], template: str) -> str:
    """Render the scorecard of some executed notebooks, which are given by name.

    `template` is "index.html" for a web page, or "scorecard.md" for Markdown.
    """
    papers: dict[str, _Paper] = {}
    pages = [(name, title_of(notebook)) for name, notebook in notebooks.items()]
    for page, notebook in zip(pages, notebooks.values(), strict=True):
        for ledger in payloads(notebook, MEDIA_TYPE):
            key = ledger["rows"][0]["paper"]
            paper = papers.setdefault(key, _Paper(key, PAPERS.get(key, key)))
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
            groups=_grouped(pages, papers),
            rules=RULES,
            verdicts=VERDICTS,
        )
    )


def _grouped(pages: list[Page], papers: Mapping[str, _Paper]) -> dict[str, list[Page]]:
    """Sort the notebooks' pages under the four headings of the index.

    "Papers" are the notebooks with a claims ledger. "Your own model" holds the notebook with that
    title, and any copies of it. "Methods" are the other bundled notebooks, apart from those that
    assess a user's file. All the rest go under "Your own data".
    """
    with_claims = [page for paper in papers.values() for page in paper.pages]
    methods = {path.stem for path in bundled() if "assess" not in path.stem}
    own_model = [page for page in pages if page[1] == _OWN_MODEL and page not in with_claims]
    others = [page for page in pages if page not in with_claims + own_model]
    return {
        "Papers": with_claims,
        _OWN_MODEL: own_model,
        "Methods": [page for page in others if page[0] in methods],
        "Your own data": [page for page in others if page[0] not in methods],
    }


def claims_csv(notebooks: Mapping[str, NotebookNode]) -> str:
    """The text of claims.csv: the ledger rows of all the executed notebooks, under one header."""
    ledgers = [ledger for one in notebooks.values() for ledger in payloads(one, MEDIA_TYPE)]
    rows = [[row[column] for column in COLUMNS] for ledger in ledgers for row in _rows(ledger)]
    return csv_text([COLUMNS, *rows])


def _rows(ledger: NotebookNode) -> list[dict[str, str]]:
    """The rows of a ledger that was stored in a notebook, with any missing columns filled in.

    A notebook executed by an early release lacks the columns "finding" and "kind". Its rows are
    grouped into findings by their place in the paper, such as "Table 3", and all of them count.
    """
    return [{"finding": row["item"], "kind": ""} | row for row in ledger["rows"]]
