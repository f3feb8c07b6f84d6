"""The notebooks on Markov et al.: fair verdicts, plain first screens and numeric exports."""

import csv
import io
import re

import nbformat
import pytest

from srglib.claims import FINDINGS_TYPE, MEDIA_TYPE
from srglib.suite import notebooks
from srglib.suite.execute import execute, payloads
from srglib.suite.exports import exports
from srglib.suite.handover import EXPORT_FLAG

pytestmark = pytest.mark.usefixtures("warm_kernels")


def stored(number):
    return nbformat.read(notebooks.find([number])[0], as_version=4)


def verdicts(notebook):
    (ledger,) = payloads(notebook, MEDIA_TYPE)
    return [(row["quantity"], row["printed"], row["verdict"]) for row in ledger["rows"]]


@pytest.fixture(scope="module")
def reruns():
    changes = {"04": {"seed": 1, "replicates": 20}, "05": {}}
    found = {}
    for number, parameters in changes.items():
        (path,) = notebooks.find([number])
        (outcome,) = execute({path: parameters}, settings={path: {EXPORT_FLAG: "1"}})
        assert not outcome.problem
        found[number] = outcome.notebook
    return found


def test_the_verdicts_hold_under_another_seed(reruns):
    assert verdicts(reruns["04"]) == verdicts(stored("04"))


def test_the_text_follows_too_few_draws_for_a_threshold(reruns):
    outputs = [output for cell in reruns["04"].cells for output in cell.get("outputs", [])]
    assert {output.output_type for output in outputs} <= {"display_data", "execute_result"}
    text = "\n".join(output.data.get("text/plain", "") for output in outputs)
    assert "from 100 simulations of each table" in text
    assert not re.search(r"(from|by) 20 simulations|\bnan\b", text)


def test_other_data_decide_no_result_of_the_unprinted_study():
    results = {"can be tenfold", "can exceed 10%", "passes the test", "sufficient"}
    found = [verdict for _, printed, verdict in verdicts(stored("04")) if printed in results]
    assert found == ["not-checkable"] * len(results)


@pytest.mark.parametrize("number", ["04", "05"])
def test_the_first_screen_needs_no_copy_of_the_paper(number):
    notebook = stored(number)
    (summary,) = payloads(notebook, FINDINGS_TYPE)
    caption = notebook.cells[-1].outputs[-1].data["text/plain"]
    text = notebook.cells[0].source + summary["conclusion"] + caption
    assert "10.5772/intechopen.75126" in text
    assert not re.search(r"Eqs?\.|Figure|[α-ω$]|membership", text)


@pytest.mark.parametrize("number", ["04", "05"])
def test_no_exported_cell_holds_two_numbers(reruns, number):
    files = exports(number, reruns[number])
    tables = [text for path, text in files.items() if path.endswith(".csv")]
    assert tables
    for text in tables:
        for row in csv.reader(io.StringIO(text)):
            assert not any(re.match(r"[\d.]+(,| to| \()", cell) for cell in row)
