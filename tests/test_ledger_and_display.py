import html

import numpy as np
import pandas as pd
import pytest

from srglib.claims import MEDIA_TYPE, Ledger
from srglib.display import figures, prose, say, subplots, table
from srglib.phrases import number
from srglib.suite.scorecard import claims_csv

HOSTILE = """<img src=x onerror=alert(1)> **b** $5 and $10 {x} "q" [a](b)"""


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(prose, "display", lambda bundle, raw: bundles.append(bundle))
    return bundles


def verdict(judge, same=True):
    """The verdict on Eq. 40's printed 0.69."""
    ledger = Ledger("markov-fuzzy", {"grades": True, "levels": True, "alpha": same})
    for key in ledger._rows.index:
        ledger.unchecked(key, "Not this test's concern.")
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


def test_no_claim_can_be_forgotten():
    with pytest.raises(LookupError, match="has no verdict"):
        Ledger("markov-fuzzy").table()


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
    }
    notebook = {"cells": [{"outputs": [{"data": {MEDIA_TYPE: {"rows": [row]}}}]}]}
    assert (
        claims_csv({"n": notebook}).splitlines()[1]
        == """x,'=1+1,'@a,-2.18,'+3 more,differs,"a ""b"", c\""""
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
