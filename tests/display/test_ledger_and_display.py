import html

import numpy as np
import pandas as pd
import pytest

from srglib.claims import MEDIA_TYPE, UNTESTED, Ledger
from srglib.display import figures, prose, say, show_findings, subplots, table
from srglib.phrases import number
from srglib.suite.scorecard import claims_csv, scorecard

HOSTILE = """<img src=x onerror=alert(1)> **b** $5 and $10 {x} "q" [a](b)"""


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(prose, "display", lambda bundle, raw: bundles.append(bundle))
    return bundles


def verdict(judge, same=True):
    """The verdict on Eq. 40's printed 0.69."""
    ledger = Ledger("markov-fuzzy", {"grades": True, "levels": True, "alpha": same})
    judge(ledger)
    return ledger.table().query("item == 'Eq. 40'").iloc[0]


@pytest.mark.parametrize(
    ("value", "expected"),
    [(0.6956, "reproduced"), (0.6958, "differs"), (0.6842, "differs"), (np.inf, "differs")],
)
def test_a_number_is_judged_by_its_printed_digits(value, expected):
    row = verdict(lambda ledger: ledger.number("low", value))
    assert (row["verdict"], bool(row["note"])) == (expected, expected == "differs")


def test_a_spread_ignores_its_extremes():
    assert (
        verdict(lambda ledger: ledger.spread("low", np.linspace(0.5, 0.8, 100)))["verdict"]
        == "reproduced"
    )
    assert verdict(lambda ledger: ledger.spread("low", [0.5] * 99 + [0.9]))["verdict"] == "differs"


def test_a_departure_withholds_the_verdict():
    row = verdict(lambda ledger: ledger.number("low", 0.69), same=False)
    assert (row["verdict"], row["note"]) == (
        "not-checkable",
        "This run departs from the paper in alpha.",
    )


@pytest.mark.parametrize(
    ("value", "expected"),
    [(0.6999, "reproduced"), (0.685, "reproduced"), (0.70, "differs"), (0.6849, "differs")],
)
def test_an_exact_number_must_round_or_truncate_to_the_printed_one(value, expected):
    assert verdict(lambda ledger: ledger.number("low", value, exact=True))["verdict"] == expected


def test_a_cost_that_is_cents_off_is_not_exact():
    ledger = Ledger("anand")
    assert ledger.agrees("cost", 29759.931, exact=True)
    assert not ledger.agrees("cost", 29759.96, exact=True)
    assert ledger.agrees("kapur-garg/Bias", -17.879, exact=True)
    assert not ledger.agrees("kapur-garg/Bias", -17.864, exact=True)


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [([True, True], "reproduced"), ([False, False], "differs"), ([True, False], "not-checkable")],
)
def test_a_statement_differs_only_if_it_fails_under_every_choice(outcomes, expected):
    row = verdict(lambda ledger: ledger.across("low", outcomes, "ours", "A test."))
    assert (row["verdict"], row["recomputed"]) == (expected, "ours")


def test_our_number_has_digits_enough_to_compare():
    assert verdict(lambda ledger: ledger.unchecked("low", "Open.", 54.836))["recomputed"] == "54.84"


def test_an_older_notebook_s_withdrawn_verdicts_are_dropped():
    ledger = Ledger("markov-fuzzy")
    assert not ledger.outdated
    ledger.number("M/1", 0.1)
    assert ledger.outdated and ledger.printed("M/1") == 0.2
    assert set(ledger.table()["note"]) == {UNTESTED}
    with pytest.raises(LookupError, match="has no claim"):
        ledger.unchecked("M/9", "There is no such row.")


@pytest.mark.parametrize(("holds", "told"), [(False, True), (True, False)])
def test_a_finding_is_told_only_if_this_run_bears_it_out(shown, holds, told):
    ledger = Ledger("markov-fuzzy")
    ledger.statement("indicator", holds, "", "A test.")
    sentence = "It is upside down.", "Eq. 35's indicator is inverted"
    show_findings(ledger, conclusion="So it goes.", differs=[sentence])
    text = shown[-1]["text/plain"]
    assert ("It is upside down." in text, "So it goes." in text) == (told, told)
    # A finding with no sentence is described by its rows, and not by our label for it.
    assert "Eq. 39 (Reliability level" in text and "The fuzzy example" not in text


def test_a_notebook_that_version_0_1_0_executed_still_enters_the_scorecard():
    row = dict.fromkeys(["paper", "item", "quantity", "printed", "recomputed", "note"], "x")
    ledger = {"rows": [row | {"verdict": "differs"}], "departures": []}
    cell = {"cell_type": "code", "outputs": [{"data": {MEDIA_TYPE: ledger}}]}
    assert "Rows that differ (1)" in scorecard({"old": {"cells": [cell]}}, "index.html")


def test_values_stay_text(shown):
    say("**Name:** {name}", name=HOSTILE)
    table(
        pd.DataFrame({HOSTILE: [HOSTILE]}, index=pd.Index([HOSTILE], name="i" + HOSTILE)), HOSTILE
    )
    assert [bundle["text/html"].count(html.escape(HOSTILE)) for bundle in shown] == [1, 5]
    assert all(
        "<img" not in bundle["text/html"] and "mathjax_ignore" in bundle["text/html"]
        for bundle in shown
    )


def test_claims_csv_holds_no_formula():
    row = {
        "paper": "x",
        "item": "=1+1",
        "quantity": "@a",
        "printed": "-2.18",
        "recomputed": "+3 more",
        "verdict": "differs",
        "note": 'a "b", c',
        "finding": "-x",
    }
    notebook = {"cells": [{"outputs": [{"data": {MEDIA_TYPE: {"rows": [row]}}}]}]}
    assert (
        claims_csv({"n": notebook}).splitlines()[1]
        == """x,'=1+1,'@a,-2.18,'+3 more,differs,"a ""b"", c",'-x,"""
    )


def test_a_figure_s_text_changes_with_what_is_drawn():
    def summary(y):
        canvas, axes = subplots()
        axes.plot(y)
        return figures.summary(canvas)

    y = np.linspace(0, 1, 20)
    assert summary(y) == summary(y + 1e-9)
    assert len({summary(y), summary(y[::-1]), summary(y + 0.2 * (np.arange(20) == 9))}) == 3


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567.0, "1,235,000"), (0.99996, "1"), (8.369e-5, "8.369e-5"), (-0.0, "0"), (2e12, "2e12")],
)
def test_numbers(value, text):
    assert number(value) == text
