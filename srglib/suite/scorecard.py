"""The scorecard: which of the papers' claims are reproduced, differ or cannot be checked.

It is built from the ledgers in executed notebooks, as HTML, Markdown or CSV.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
from nbformat import NotebookNode

from srglib.claims import (
    COLUMNS,
    FINDINGS_TYPE,
    MEDIA_TYPE,
    RULES,
    findings,
    results,
    standing,
)
from srglib.paths import DATA
from srglib.suite.execute import payloads
from srglib.suite.exports import csv_text
from srglib.suite.notebooks import bundled
from srglib.suite.page import anchor_of, opening_figure, templates, title_of

Page = tuple[str, str]  # a notebook's name and its title

CONTENTS = DATA / "published" / "contents.toml"
BIBLIOGRAPHY = DATA / "published" / "papers.bib"
# For each paper that we reproduce: its short name, its citation, and what it proposes.
PAPERS = tomllib.loads((DATA / "published" / "papers.toml").read_text(encoding="utf-8"))
_TOOLS = "Your own model", "Check a published table"  # the titles of the notebooks for researchers
_MADE_UP = "A made-up table"
# How a row can stand, in the order of the scorecard's columns.
_PLURALS = {
    "reproduced": "reproduced",
    "differs": "differing",
    "not-checkable": "not checkable",
    "consistent": "only consistent",
}


@dataclass
class _Paper:
    """The results for one paper, gathered from all the executed notebooks that reproduce it.

    `departures` names the parameters that were not the paper's. `summaries` holds each notebook's
    opening summary, and `rows` holds the rows of their ledgers.
    """

    key: str
    pages: list[Page] = field(default_factory=list)
    departures: list[str] = field(default_factory=list)
    summaries: list[dict[str, object]] = field(default_factory=list)
    rows: list[dict[str, str]] = field(default_factory=list)

    @property
    def about(self) -> dict[str, str]:
        """The paper's name, and for one of ours also its citation and what it proposes."""
        return dict(PAPERS.get(self.key, {"name": self.key}))

    @property
    def anchor(self) -> str:
        """The paper's anchor in the index, since a user's title may hold any character."""
        return re.sub(r"\W+", "-", self.key.lower()).strip("-")

    def findings_with(self, verdict: str) -> list[str]:
        """The names of the findings with this verdict."""
        verdicts = findings(results(pd.DataFrame(self.rows)))
        return [finding for finding in verdicts if verdicts[finding] == verdict]

    def rows_with(self, verdict: str) -> list[dict[str, str]]:
        """The ledger rows with this verdict, without citations and images, which do not count."""
        counted = results(pd.DataFrame(self.rows))
        return list(counted[standing(counted) == verdict].to_dict("records"))

    def contents(self) -> list[dict[str, str]]:
        """The index's list of the paper's tables and figures, for the notebooks that were run.

        Each entry adds two things to its description in contents.toml: its anchor on the notebook's
        page, and a tally of its verdicts, such as "3 reproduced, 1 differing".
        """
        listed = tomllib.loads(CONTENTS.read_text(encoding="utf-8")).get(self.key, {})
        tally = {one: Counter(row["item"] for row in self.rows_with(one)) for one in _PLURALS}
        entries = []
        for item, entry in listed.items():
            if entry["notebook"] in dict(self.pages):
                state = ", ".join(
                    f"{tally[one][item]} {words}"
                    for one, words in _PLURALS.items()
                    if tally[one][item]
                )
                entries.append(entry | {"item": item, "anchor": anchor_of(item), "rows": state})
        return entries


def scorecard(notebooks: Mapping[str, NotebookNode], template: str) -> str:
    """Render the scorecard of some executed notebooks, which are given by name.

    `template` is "index.html" for a web page, or "scorecard.md" for Markdown.
    """
    papers: dict[str, _Paper] = {}
    pages = {name: (name, title_of(notebook)) for name, notebook in notebooks.items()}
    for name, ledger in _ledgers(notebooks):
        key = ledger["rows"][0]["paper"]
        paper = papers.setdefault(key, _Paper(key))
        paper.pages.append(pages[name])
        paper.departures += ledger["departures"]
        paper.rows += _rows(ledger)
        for summary in payloads(notebooks[name], FINDINGS_TYPE):
            extras = {"page": pages[name], "figure": opening_figure(notebooks[name])}
            paper.summaries.append(summary | extras)
    return (
        templates()
        .get_template(template)
        .render(
            title="Software reliability growth",
            papers=papers,
            groups=_grouped(list(pages.values()), papers),
            rules=RULES,
            verdicts=list(_PLURALS),
        )
    )


def _grouped(pages: list[Page], papers: Mapping[str, _Paper]) -> dict[str, list[Page]]:
    """Sort the notebooks' pages under the four headings of the index.

    "Papers" are the notebooks with a claims ledger. Next come the two notebooks for a researcher's
    own work, and any copies of them. "Methods" are the other bundled notebooks, apart from those
    that assess a user's file. All the rest go under "Your own data".
    """
    with_claims = [page for paper in papers.values() for page in paper.pages]
    methods = {path.stem for path in bundled() if "assess" not in path.stem}
    tools = [page for page in pages if page[1] in _TOOLS and page not in with_claims]
    others = [page for page in pages if page not in with_claims + tools]
    return {
        "Papers": with_claims,
        "Your own model or table": tools,
        "Methods": [page for page in others if page[0] in methods],
        "Your own data": [page for page in others if page[0] not in methods],
    }


def claims_csv(notebooks: Mapping[str, NotebookNode]) -> str:
    """The text of claims.csv: the ledger rows of all the executed notebooks, under one header."""
    ledgers = [ledger for _, ledger in _ledgers(notebooks)]
    rows = [[row[column] for column in COLUMNS] for ledger in ledgers for row in _rows(ledger)]
    return csv_text([COLUMNS, *rows])


def _ledgers(notebooks: Mapping[str, NotebookNode]) -> list[tuple[str, NotebookNode]]:
    """Each ledger with the name of its notebook. The made-up example never stands by real ones."""
    every = [(name, one) for name in notebooks for one in payloads(notebooks[name], MEDIA_TYPE)]
    return [pair for pair in every if pair[1]["rows"][0]["paper"] != _MADE_UP] or every


def _rows(ledger: NotebookNode) -> list[dict[str, str]]:
    """The rows of a ledger that was stored in a notebook, with any missing columns filled in.

    A notebook executed by an early release lacks the columns "finding" and "kind". Its rows are
    grouped into findings by their place in the paper, such as "Table 3", and all of them count.
    """
    return [{"finding": row["item"], "kind": ""} | row for row in ledger["rows"]]
