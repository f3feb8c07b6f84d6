"""Show a claims ledger: some rows in place, the whole of it, or its findings in words."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from srglib.claims import DEPARTS, FINDINGS_TYPE, MEDIA_TYPE, RULES, Ledger, findings, results
from srglib.display.prose import emit, say
from srglib.display.tables import table

# A sentence, then the findings that it speaks of.
Sentence = tuple[str, ...]

_HEADINGS = {
    "reproduced": "What holds",
    "differs": "What differs",
    "not-checkable": "What cannot be checked",
    "departs": "No verdict in this run",
}


def show_verdicts(ledger: Ledger, *prefixes: str, caption: str = "Verdicts.") -> None:
    """Printed beside ours, for the rows whose keys start with one of `prefixes`.

    A row's reason stands beneath it. Neighbours with one reason give it once, after the last.
    """
    rows = ledger.table(*prefixes)
    names_its_item = rows["item"].nunique() == 1 and rows["item"].iloc[0] in caption
    _verdict_table(rows, caption, with_items=not names_its_item)


def _verdict_table(
    rows: pd.DataFrame,
    caption: str,
    with_items: bool = True,
    whole_ledger: Mapping[str, object] | None = None,
) -> None:
    claims = rows["item"] + ": " + rows["quantity"] if with_items else rows["quantity"]
    columns = {"claim": claims, "printed": rows["printed"], "ours": rows["recomputed"]}
    shown = pd.DataFrame(columns | {"verdict": rows["verdict"]})
    notes = rows["note"].where(rows["note"] != rows["note"].shift(-1), "")
    shown = shown.loc[:, (shown != "").any()]
    folded = whole_ledger is not None
    table(shown, caption, index=False, notes=list(notes), folded=folded, data=whole_ledger)


def show_ledger(ledger: Ledger) -> None:
    """The rules, each finding, and every row. The runner collects the rows from here."""
    rows = ledger.table()
    say("{rules}", rules=RULES)
    if ledger.outdated:
        say(
            "**This is a copy of an older notebook**, and some of its verdicts have been "
            "withdrawn. `srglib notebooks DIR` copies out the current one.",
            box="warning",
        )
    _warn_of_departures(ledger)
    summary = (
        results(rows)
        .groupby("finding", sort=False)
        .agg(where=("item", lambda items: "; ".join(items.unique())), rows=("item", "size"))
    )
    summary["verdict"] = findings(results(rows))
    table(summary, f"The {len(summary)} findings.")
    payload = {"rows": rows.to_dict("records"), "departures": ledger.departures}
    caption = f"All {len(rows)} rows of the ledger, with any citations and images."
    _verdict_table(rows, caption, whole_ledger={MEDIA_TYPE: payload})


def show_findings(
    ledger: Ledger,
    *,
    conclusion: str,
    holds: Sequence[Sentence] = (),
    differs: Sequence[Sentence] = (),
    unchecked: Sequence[Sentence] = (),
    beyond: str = "",
) -> None:
    """A notebook's opening summary, which also leads the scorecard.

    A sentence is shown only if every finding that it names has, in this run, the verdict that it
    stands under. Other findings are listed by name. The `conclusion` rests on all the sentences,
    so it is withheld if one is. `beyond` reports our own further steps, and is always shown.
    """
    rows = ledger.table()
    departed = rows.loc[rows["note"].str.startswith(DEPARTS), "finding"]
    verdicts = findings(rows) | dict.fromkeys(departed, "departs")
    counted = results(rows)["finding"].unique()
    paragraphs, all_stand = {}, True
    for verdict, sentences in zip(_HEADINGS, (holds, differs, unchecked, ()), strict=True):
        unnamed = [finding for finding in counted if verdicts[finding] == verdict]
        texts = []
        for text, *names in sentences:
            if all(verdicts.get(name) == verdict for name in names):
                texts.append(text)
                unnamed = [finding for finding in unnamed if finding not in names]
            else:
                all_stand = False
        if unnamed:
            texts.append(("Also: " if texts else "") + "; ".join(unnamed) + ".")
        if texts:
            paragraphs[_HEADINGS[verdict]] = " ".join(texts)

    _warn_of_departures(ledger)
    lead = conclusion if all_stand else ""
    if beyond:
        paragraphs["One step beyond"] = beyond
    payload = {"paper": ledger.paper, "conclusion": lead, "paragraphs": list(paragraphs.items())}
    shown = ({"In brief": lead} if lead else {}) | paragraphs
    html = "".join(f"<p><b>{heading}.</b> {escape(text)}</p>" for heading, text in shown.items())
    plain = "\n".join(f"{heading}. {text}" for heading, text in shown.items())
    emit(f'<div class="box note">{html}</div>', plain, {FINDINGS_TYPE: payload})


def _warn_of_departures(ledger: Ledger) -> None:
    if ledger.departures:
        say(
            "**This run departs from the paper** in {names}. Claims that depend on that get no "
            "verdict.",
            box="warning",
            names=", ".join(ledger.departures),
        )
