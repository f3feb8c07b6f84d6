"""The ledger's rules, on a made-up paper."""

import numpy as np
import pandas as pd
import pytest

from srglib.claims import Ledger, central, findings, standing


def made_up(**printed):
    columns = {"key": list(printed), "item": "Table 1", "quantity": list(printed)}
    return Ledger(pd.DataFrame(columns | {"printed": list(printed.values()), "depends": "seed"}))


def rows(*judged):
    """Rows of one finding. Each is a verdict, or "only" and one for a check of consistency."""
    kinds = ["consistency" if one.startswith("only") else "" for one in judged]
    verdicts = [one.removeprefix("only ") for one in judged]
    return pd.DataFrame({"finding": "one cause", "kind": kinds, "verdict": verdicts})


@pytest.mark.parametrize(
    ("judged", "expected"),
    [
        (["reproduced", "reproduced"], "reproduced"),
        (["reproduced", "differs", "not-checkable"], "differs"),
        (["reproduced", "not-checkable"], "not-checkable"),
        (["only reproduced", "reproduced"], "reproduced"),
        (["only reproduced"], "consistent"),
        (["reproduced", "only differs"], "differs"),
    ],
)
def test_a_finding_is_reproduced_only_if_none_of_its_rows_says_otherwise(judged, expected):
    assert findings(rows(*judged)) == findings(rows(*judged[::-1])) == {"one cause": expected}


def test_a_paper_that_agrees_with_itself_is_only_consistent():
    shown = standing(rows("reproduced", "only reproduced", "only differs", "only not-checkable"))
    assert shown.tolist() == ["reproduced", "consistent", "differs", "not-checkable"]


@pytest.mark.parametrize(
    ("low", "high", "note"),
    [
        (2.04, 3, "Within the central 95% of 100 runs."),
        (1, 1.96, "Within the central 95% of 100 runs."),
        (2.06, 3, "The printed value lies below the central 95% of 100 runs. A cause."),
        (1, 1.94, "The printed value lies above the central 95% of 100 runs. A cause."),
    ],
)
def test_a_spread_allows_for_half_of_the_last_printed_digit(low, high, note):
    ledger = made_up(error="2.0")
    ledger.spread("error", [low] * 50 + [high] * 50, "A cause.")
    verdict = "reproduced" if note.startswith("Within") else "differs"
    assert ledger.table()[["verdict", "note"]].to_numpy().tolist() == [[verdict, note]]


def test_many_runs_are_shown_by_their_median_and_their_central_95_per_cent():
    assert central(np.linspace(0, 1, 201) / 3) == "0.167 (0.00833 to 0.325)"


def test_numbers_get_the_allowance_for_a_fit_and_a_miss_names_its_side():
    ledger = made_up(a1="100.00", a2="100.00", a3="100.00")
    assert ledger.agrees("a1", 100.1) and not ledger.agrees("a1", 100.1, exact=True)
    ledger.numbers("a", {"1": 100.1, "2": 100.11, "3": 99.89})
    table = ledger.table()
    assert table["verdict"].tolist() == ["reproduced", "differs", "differs"]
    assert [note.split()[2] for note in table["note"][1:]] == ["higher", "lower"]
    assert ledger.comparable("a1", 100.123456) == "100.123"


def test_a_part_of_the_ledger_is_chosen_by_the_start_of_its_keys():
    assert made_up(a1="1", b1="2", a2="3").table("a")["printed"].tolist() == ["1", "3"]


def test_a_departure_that_the_analysis_reveals_withholds_the_verdict():
    ledger = made_up(a="1")
    ledger.number("a", 1)
    ledger.depart("seed")
    assert (ledger.departures, ledger.table()["verdict"].item()) == (["seed"], "not-checkable")
