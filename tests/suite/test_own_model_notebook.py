"""Notebooks 11 and 13 as an author uses them: a copy with another formula, run on files."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from subprocess import CompletedProcess

import nbformat
import numpy as np
import pandas as pd
import pytest

import srglib
from srglib.paths import NOTEBOOKS

pytestmark = pytest.mark.usefixtures("warm_kernels")

Command = Callable[..., CompletedProcess[str]]


def run(command: Command, folder: Path, formula: str, **parameters: object) -> CompletedProcess:
    """Run a copy of the notebook with another formula."""
    notebook = nbformat.read(NOTEBOOKS / "11_your_own_model.ipynb", as_version=4)
    (cell,) = (cell for cell in notebook.cells if cell.source.startswith("@your_model"))
    cell.source = formula
    nbformat.write(notebook, folder / "mine.ipynb")
    given = [word for name, value in parameters.items() for word in ("-p", name, value)]
    return command("reproduce", folder / "mine.ipynb", *given, "--out", folder)


def answers(command: Command, folder: Path, formula: str, **parameters: object) -> str:
    """The text of the findings of such a copy."""
    result = run(command, folder, formula, **parameters)
    assert (result.returncode, result.stderr) == (0, "")
    last = nbformat.read(folder / "executed" / "mine.ipynb", as_version=4).cells[-1]
    return "\n".join(output.data["text/plain"] for output in last.outputs)


def test_the_true_formula_gets_yes_throughout_and_is_exported(
    command: Command, tmp_path: Path
) -> None:
    """The counts are made from delayed S-shaped curves, which the rival cannot follow."""
    weeks, files = np.arange(21), [tmp_path / f"made{number}.csv" for number in range(7)]
    for number, file in enumerate(files):
        b = 0.3 + 0.01 * number
        counts = np.diff((400 * (1 - (1 + b * weeks) * np.exp(-b * weeks))).round())
        pd.DataFrame({"week": weeks[1:], "bugs": counts}).to_csv(file, index=False)
    formula = "@your_model\ndef renamed(t, a, b): return a * (1 - (1 + b * t) * np.exp(-b * t))"
    options = {"data": ",".join(map(str, files)), "rivals": "goel-okumoto", "holdouts": 0.3}
    text = answers(command, tmp_path, formula, **options)
    assert text.startswith("We fitted renamed")
    assert text.count("? Yes.") == 5

    exports = tmp_path / "exports" / "mine"
    estimates = pd.read_csv(exports / "table-5.csv")["estimate"]
    assert estimates.tolist()[:2] == pytest.approx([400, 0.3], rel=0.01)
    assert len(list(exports.glob("table-*.tex"))) == 8
    assert [path.read_bytes()[:4] for path in exports.glob("*.pdf")] == [b"%PDF"] * 4

    # The same files prove nothing if they are all releases of one system.
    systems = json.dumps(dict.fromkeys(map(str, files), "ours"))
    text = answers(command, tmp_path, formula, systems=systems, **options)
    assert text.count("Too few systems to tell") == 4


def test_a_rival_with_an_idle_parameter_added_only_ties(command: Command, tmp_path: Path) -> None:
    formula = 'model = srglib.define(lambda t, a, p, b: a * (1 - np.exp(-p * b * t)), name="idle")'
    options = {"data": "tandem1", "rivals": "goel-okumoto", "method": "least-squares"}
    text = answers(command, tmp_path, formula, holdouts=0.2, **options)
    assert "Yes." not in text
    assert text.count("0/1/0 against goel-okumoto") == 2
    assert "b is open on 1 data set; p is open on 1 data set" in text

    errors = pd.read_csv(tmp_path / "exports" / "mine" / "table-6.csv").iloc[0]
    usual = srglib.compare(srglib.load("tandem1"), ["goel-okumoto"], method="least-squares")
    assert errors["idle"] == pytest.approx(usual["holdout_rmse"].item(), rel=1e-3)
    # Weeks 13 to 16 had 12 failures, and the last four weeks had 1, 1, 0 and 0.
    naive = 12 / 4 * np.arange(1, 5) - [1, 2, 2, 2]
    assert errors["naive rule"] == pytest.approx(np.sqrt(np.mean(naive**2)))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("@your_model\ndef mine(t, a, b): return a * (1 - exp(-b * t))", "NameError"),
        ("def mine(t, a): return a * t", "Put the line @your_model above"),
    ],
)
def test_what_was_not_fitted_is_not_judged(
    command: Command, tmp_path: Path, formula: str, message: str
) -> None:
    result = run(command, tmp_path, formula, data="tandem1")
    assert result.returncode == 2
    assert message in result.stderr
    assert not (tmp_path / "mine.html").exists()


@pytest.fixture(params=["cores", "dask"])
def scheduler(request: pytest.FixtureRequest) -> Iterator[str]:
    """No address, and then that of a Dask cluster on this machine."""
    if request.param == "cores":
        yield ""
        return
    distributed = pytest.importorskip("distributed")
    here = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **here) as cluster:
        yield cluster.scheduler_address
        assert cluster.workers[0].state.executed_count > 0


def test_the_study_ranks_a_reader_s_own_model_alike_on_dask(
    command: Command, tmp_path: Path, scheduler: str
) -> None:
    notebook = nbformat.read(NOTEBOOKS / "13_which_models_predict.ipynb", as_version=4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("own_models = []", "own_models = [example]")
        cell.source = cell.source.replace("named.drop(left_out)", "['duane', 'geometric']")
    notebook.cells[-1].metadata.tags.append("export")
    nbformat.write(notebook, tmp_path / "study.ipynb")
    given = ["-p", "data", "tandem1,tandem4", "-p", "scheduler", scheduler]
    result = command("reproduce", tmp_path / "study.ipynb", *given, "--out", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")

    def error(name: str) -> float:
        model = {"mine": lambda t, a, b: a * b * t / (1 + b * t)}
        errors = 0.5 + srglib.hold_out(srglib.load(name), model, 0.4, method="least-squares").errors
        return errors["mine"] / errors["naive rule"]

    table = pd.read_csv(tmp_path / "exports" / "study" / "table-2.csv", index_col="model")
    expected = np.sqrt(error("tandem1") * error("tandem4"))
    assert table.at["example (yours)", "relative error"] == pytest.approx(expected, rel=1e-3)
    assert set(table["verdict"].dropna()) == {"too few systems to tell"}
