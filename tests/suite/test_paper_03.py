"""The stored notebook on Bhuyan et al. gives fair verdicts."""

import nbformat
import pandas as pd
import pytest

from srglib.claims import MEDIA_TYPE, standing
from srglib.paths import NOTEBOOKS
from srglib.suite.execute import payloads

(LEDGER,) = payloads(nbformat.read(NOTEBOOKS / "03_neural_network.ipynb", as_version=4), MEDIA_TYPE)
ROWS = pd.DataFrame(LEDGER["rows"])


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ("NRMSE of Duane's model", "not-checkable"),  # it may be a percentage
        ("in Table 7", "not-checkable"),  # and then the network's is not the lowest
        ("DBS-1, long-term: the test points", "not-checkable"),  # a random split could give it
        ("DBS-1, short-term: the test points", "differs"),  # no 20% could
        ("models on DBS-1", "not-checkable"),
        ("models on DBS-2", "not-checkable"),  # the stricter stopping rule beats one protocol
        ("in Tables 3-4", "consistent"),
    ],
)
def test_a_verdict_allows_for_each_reading_of_the_paper(quantity, expected):
    assert set(standing(ROWS)[ROWS["quantity"].str.contains(quantity)]) == {expected}


def test_only_rows_with_evidence_from_outside_the_paper_are_reproduced():
    reproduced = ROWS.loc[standing(ROWS) == "reproduced", "quantity"]
    expected = {"DBS-1", "Weight updates", "Error during training", "More hidden layers"}
    assert set(reproduced) == expected
