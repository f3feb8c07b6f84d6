"""The notebooks on Yakovyna et al. and Anand et al.: fair verdicts, numeric exports, the budget."""

import re

import nbformat
import pandas as pd
import pytest

from srglib.claims import MEDIA_TYPE, standing
from srglib.records import datasets
from srglib.suite import notebooks
from srglib.suite.execute import execute, payloads

pytestmark = pytest.mark.usefixtures("warm_kernels")


def stored(number):
    return nbformat.read(notebooks.find([number])[0], as_version=4)


def ledger_of(number):
    (ledger,) = payloads(stored(number), MEDIA_TYPE)
    rows = pd.DataFrame(ledger["rows"])
    return rows.assign(standing=standing(rows))


def rerun(number, **parameters):
    (outcome,) = execute({notebooks.find([number])[0]: parameters})
    assert not outcome.problem, outcome.problem
    return outcome.notebook


def test_without_p1_nothing_in_anand_s_tables_counts_as_reproduced():
    rows = ledger_of("02")
    in_tables = rows[rows["item"].str.startswith("Table")]
    assert set(in_tables["standing"]) == {"consistent", "not-checkable", "differs"}
    assert in_tables.query("standing == 'differs'")["printed"].tolist() == [
        "are those of least squares"
    ]


def test_the_printed_sums_are_those_of_the_data_files_and_only_consistent():
    (cell,) = (cell for cell in stored("01").cells if "printed_sums = " in cell.source)
    typed = re.search(r"printed_sums = \{.*?\n(.*?)\}", cell.source, re.DOTALL)[1]
    files = [pd.read_csv(datasets.path(name)) for name in ("t1-effort", "ohba-effort")]
    numbers = " ".join(re.findall(r'"(.*?)"', typed)).split()
    assert list(map(float, numbers)) == list(pd.concat(files)["cumulative_effort"])
    assert set(ledger_of("01").query("item in ['Table 1', 'Table 2']")["standing"]) == {
        "consistent"
    }


def test_table_3_exports_numbers(command, tmp_path):
    assert command("reproduce", "01", "--out", tmp_path).returncode == 0
    path = tmp_path / "exports" / "01_testing_effort" / "table-3.csv"
    table = pd.read_csv(path, index_col=["Curve", "Quantity"]).filter(regex="printed|ours")
    assert (table.dtypes == "float64").all()
    assert table.count().sum() == 2 * 52
    assert table.loc[("Weibull", "N"), ["Set 2, printed", "Set 2, ours"]].tolist() == [375.8, 799]


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"fault_addition": 0.01, "change_point": 50, "floor": 0.9}, "the budget decides"),
        ({"budget": 1000}, "no release meets both constraints"),
    ],
)
def test_no_release_over_the_budget_is_recommended(parameters, expected):
    notebook = rerun("02", simulations=1, **parameters)
    texts = [out.data["text/plain"] for cell in notebook.cells for out in cell.get("outputs", [])]
    assert expected in "\n".join(texts)
    assert "it pays to test" not in "\n".join(texts)
    (table_d,) = (text for text in texts if text.startswith("Table D."))
    for testing_cost in re.findall(r"fault \| [\d.]+ \| ([\d,]+) \|", table_d):
        assert float(testing_cost.replace(",", "")) <= parameters.get("budget", 60000)
