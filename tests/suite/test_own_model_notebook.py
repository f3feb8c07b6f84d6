"""Notebook 11 as an author uses it: a copy with another formula, run on a file."""

from collections.abc import Callable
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


def answers(command: Command, folder: Path, formula: str, **parameters: object) -> str:
    """Run a copy of the notebook with another formula, and return the text of its findings."""
    notebook = nbformat.read(NOTEBOOKS / "11_your_own_model.ipynb", as_version=4)
    (cell,) = (cell for cell in notebook.cells if cell.source.startswith("def pnz"))
    cell.source = formula
    nbformat.write(notebook, folder / "mine.ipynb")
    given = [word for name, value in parameters.items() for word in ("-p", name, value)]
    result = command("reproduce", folder / "mine.ipynb", *given, "--out", folder)
    assert (result.returncode, result.stderr) == (0, "")
    last = nbformat.read(folder / "executed" / "mine.ipynb", as_version=4).cells[-1]
    return "\n".join(output.data["text/plain"] for output in last.outputs)


def test_the_true_formula_gets_yes_throughout_and_is_exported(
    command: Command, tmp_path: Path
) -> None:
    """The counts are made from a delayed S-shaped curve, which the rival cannot follow."""
    weeks = np.arange(21)
    counts = np.diff((400 * (1 - (1 + 0.3 * weeks) * np.exp(-0.3 * weeks))).round())
    pd.DataFrame({"week": weeks[1:], "bugs": counts}).to_csv(tmp_path / "made.csv", index=False)
    formula = "model = srglib.define(lambda t, a, b: a * (1 - (1 + b * t) * np.exp(-b * t)))"
    text = answers(command, tmp_path, formula, data=tmp_path / "made.csv", rivals="goel-okumoto")
    assert text.count("? Yes.") == 5

    exports = tmp_path / "exports" / "mine"
    estimates = pd.read_csv(exports / "table-5.csv")["estimate"]
    assert estimates.tolist() == pytest.approx([400, 0.3], rel=0.01)
    assert len(list(exports.glob("table-*.tex"))) == 10
    assert [path.read_bytes()[:4] for path in exports.glob("*.pdf")] == [b"%PDF"] * 3


def test_a_rival_with_an_idle_parameter_added_only_ties(command: Command, tmp_path: Path) -> None:
    formula = 'model = srglib.define(lambda t, a, p, b: a * (1 - np.exp(-p * b * t)), name="idle")'
    options = {"data": "tandem1", "rivals": "goel-okumoto", "method": "least-squares"}
    text = answers(command, tmp_path, formula, holdouts=0.2, **options)
    assert text.count("? No.") == 5
    assert text.count("level with goel-okumoto") == 2
    assert "left open: p on 1 data set, b on 1 data set" in text

    errors = pd.read_csv(tmp_path / "exports" / "mine" / "table-6.csv").iloc[0]
    usual = srglib.compare(srglib.load("tandem1"), ["goel-okumoto"], method="least-squares")
    assert errors["idle"] == pytest.approx(usual["holdout_rmse"].item(), rel=1e-3)
    # Weeks 13 to 16 had 12 failures, and the last four weeks had 1, 1, 0 and 0.
    naive = 12 / 4 * np.arange(1, 5) - [1, 2, 2, 2]
    assert errors["naive rule"] == pytest.approx(np.sqrt(np.mean(naive**2)))
