"""Show a claims ledger, and hand its rows to the runner."""

from srglib.claims import MEDIA_TYPE, RULES, VERDICTS, Ledger
from srglib.display.prose import say
from srglib.display.tables import table


def show_ledger(ledger: Ledger) -> None:
    """The rules, the tally, and every row."""
    rows = ledger.table()
    counts = [int((rows["verdict"] == verdict).sum()) for verdict in VERDICTS]
    say("{rules}", rules=RULES)
    if ledger.departures:
        say(
            "**This run departs from the paper** in {names}. Claims that depend on that get no "
            "verdict.",
            box="warning",
            names=", ".join(ledger.departures),
        )
    caption = "{} claims: {} reproduced, {} differ, {} cannot be checked.".format(
        len(rows), *counts
    )
    payload = {"rows": rows.to_dict("records"), "departures": ledger.departures}
    table(rows.drop(columns="paper"), caption, index=False, data={MEDIA_TYPE: payload})
