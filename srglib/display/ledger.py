"""Show a claims ledger: a few of its rows, the whole table, or its findings in words."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from srglib.claims import (
    DEPARTS,
    FINDINGS_TYPE,
    MEDIA_TYPE,
    RULES,
    Ledger,
    findings,
    results,
    standing,
)
from srglib.display.prose import emit, say
from srglib.display.tables import table

# The text of a sentence, followed by the names of the findings that it describes.
Sentence = tuple[str, ...]

_HEADINGS = {
    "reproduced": "What holds",
    "differs": "What differs",
    "consistent": "Where it only agrees with itself",
    "not-checkable": "What cannot be checked",
    "departs": "No verdict in this run",
}


def show_verdicts(ledger: Ledger, *prefixes: str, caption: str = "Verdicts.") -> None:
    """Show a table of some of the paper's claims: the printed value, our value and the verdict.

    Only rows whose keys start with one of `prefixes` are shown. The reason for a verdict appears
    beneath its row. Consecutive rows with the same reason give it once, after the last of them.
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
    """Show ledger rows as a table of claim, printed value, our value and verdict.

    Empty columns are left out. `with_items` starts each claim with its place in the paper, such as
    "Table 3". If `whole_ledger` is given, the table starts collapsed, and that data is attached to
    the output for the notebook runner to collect.
    """
    claims = rows["item"] + ": " + rows["quantity"] if with_items else rows["quantity"]
    columns = {"claim": claims, "printed": rows["printed"], "ours": rows["recomputed"]}
    shown = pd.DataFrame(columns | {"verdict": standing(rows)})
    notes = rows["note"].where(rows["note"] != rows["note"].shift(-1), "")
    shown = shown.loc[:, (shown != "").any()]
    folded = whole_ledger is not None
    table(shown, caption, index=False, notes=list(notes), folded=folded, data=whole_ledger)


def show_ledger(ledger: Ledger) -> None:
    """Show the rules for verdicts, a table of the findings, and a table of all the ledger's rows.

    The rows are also attached to the output as data, from which the runner builds the scorecard.
    """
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
    conclusion: str | Mapping[str, str],
    holds: Sequence[Sentence] = (),
    differs: Sequence[Sentence] = (),
    consistent: Sequence[Sentence] = (),
    unchecked: Sequence[Sentence] = (),
    beyond: str = "",
) -> None:
    """Show a notebook's opening summary. The scorecard repeats it.

    `holds`, `differs`, `consistent` and `unchecked` list the sentences for the four verdicts. Each
    is a tuple of its text and the names of the findings that it describes. A sentence is shown only
    if all those findings have that verdict in this run. Any other finding is described by its rows.

    The `conclusion` depends on all the sentences, so it is left out if any of them is. It may also
    be several answers, by their questions. `beyond` describes what we did beyond the paper. Under a
    conclusion, all the rest is folded, so that a figure can follow on the first screen.
    """
    rows = ledger.table()
    departed = rows.loc[rows["note"].str.startswith(DEPARTS), "finding"]
    verdicts = findings(rows) | dict.fromkeys(departed, "departs")
    counted = results(rows)["finding"].unique()
    paragraphs, all_stand = {}, True
    for verdict, sentences in zip(
        _HEADINGS, (holds, differs, consistent, unchecked, ()), strict=True
    ):
        unnamed = [finding for finding in counted if verdicts[finding] == verdict]
        texts = []
        for text, *names in sentences:
            if all(verdicts.get(name) == verdict for name in names):
                texts.append(text)
                unnamed = [finding for finding in unnamed if finding not in names]
            else:
                all_stand = False
        if unnamed:
            listed = "; ".join(_in_its_own_words(rows, one, verdict) for one in unnamed)
            texts.append(f"{'The same goes for ' if texts else ''}{listed}.")
        if texts:
            paragraphs[_HEADINGS[verdict]] = " ".join(texts)

    _warn_of_departures(ledger)
    if beyond:
        paragraphs["One step beyond"] = beyond
    leads = {"In brief.": conclusion} if isinstance(conclusion, str) else dict(conclusion)
    leads = {heading: text for heading, text in leads.items() if text and all_stand}
    rest = {f"{heading}.": text for heading, text in paragraphs.items()}
    plain = [f"{heading} {text}" for heading, text in (leads | rest).items()]
    lead = " ".join(plain[: len(leads)]).removeprefix("In brief. ")
    payload = {"paper": ledger.paper, "conclusion": lead, "paragraphs": list(paragraphs.items())}
    first, folded = (
        "".join(f"<p><b>{escape(heading)}</b> {escape(text)}</p>" for heading, text in part.items())
        for part in (leads, rest)
    )
    if first and folded:
        folded = f"<details><summary>The findings</summary>{folded}</details>"
    emit(f'<div class="box note">{first}{folded}</div>', "\n".join(plain), {FINDINGS_TYPE: payload})


def _in_its_own_words(rows: pd.DataFrame, finding: str, verdict: str) -> str:
    """Describe a finding by the first of its rows that has its verdict, and count the others."""
    own = rows[rows["finding"] == finding]
    own = own[standing(own) == verdict] if verdict != "departs" else own
    others = f", and {len(own) - 1} more" if len(own) > 1 else ""
    return f"{own['item'].iloc[0]} ({own['quantity'].iloc[0]}{others})"


def _warn_of_departures(ledger: Ledger) -> None:
    """Show a warning if the notebook ran with parameters other than the paper's."""
    if ledger.departures:
        say(
            "**This run departs from the paper** in {names}. Claims that depend on that get no "
            "verdict.",
            box="warning",
            names=", ".join(ledger.departures),
        )
