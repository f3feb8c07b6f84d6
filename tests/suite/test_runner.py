import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from srglib import DataError
from srglib.claims import COLUMNS
from srglib.suite import notebooks

PARAMETERS = """size: int = 1
name: str = "a"
shares: list[float] = [0.5]
limit: float = None
full: bool = False"""


def files(folder):
    """The contents of every file under a folder, by path."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_help_loads_no_heavy_library():
    code = "import sys, srglib.cli; srglib.cli.parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "srglib.cli" in loaded
    assert not {"numpy", "pandas", "matplotlib", "papermill", "nbformat"} & set(loaded)


def test_the_numerical_core_loads_no_display_reader_or_runner():
    code = (
        "import sys; from srglib import fit, forecast, backtest, release, plan; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "srglib.fitting.estimation" in loaded
    assert not {"srglib.display", "srglib.reading", "srglib.suite", "matplotlib", "IPython"} & set(
        loaded
    )


def test_parameters_take_their_declared_types(notebook):
    path = notebook("n", PARAMETERS)
    given = {"size": "3", "name": "007", "shares": "0.1, 1", "limit": "none", "full": "True"}
    assert notebooks.bind([path], given)[path] == {
        "size": 3,
        "name": "007",
        "shares": [0.1, 1],
        "limit": None,
        "full": True,
    }


@pytest.mark.parametrize(
    "given",
    [
        {"sise": "1"},
        {"size": "1.5"},
        {"size": "true"},
        {"shares": '["a"]'},
        {"limit": "NaN"},
        {"full": "1"},
    ],
)
def test_a_bad_parameter_is_refused_with_the_valid_ones(notebook, given):
    with pytest.raises(DataError, match=r"size \(int\), name \(str\), shares \(list\[float\]\)"):
        notebooks.bind([notebook("n", PARAMETERS)], given)


def test_a_failed_notebook_is_named_and_the_others_still_run(command, notebook, tmp_path):
    good = notebook("good {x}", PARAMETERS, "print(name)")
    fragile = notebook("fragile", PARAMETERS, "x = 1", "y = 1 / size")
    out = tmp_path / "out"
    assert command("reproduce", good, fragile, "--out", out).returncode == 0
    before = (out / "fragile.html").read_bytes()

    text = '"; <b>$(x) {y}\\'
    result = command(
        "reproduce", good, fragile, "-p", "size", "0", "-p", "name", text, "--out", out
    )
    assert result.returncode == 1
    assert "fragile failed in cell 4 (y = 1 / size): ZeroDivisionError" in result.stderr
    assert (out / "fragile.html").read_bytes() == before
    assert "&quot;; &lt;b&gt;$(x) {y}\\\n</pre>" in (out / "good {x}.html").read_text(
        encoding="utf-8"
    )
    assert "fragile.html" in (out / "index.html").read_text(encoding="utf-8")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_an_interruption_leaves_earlier_reports_whole(command, notebook, tmp_path):
    out, mark = tmp_path / "out", tmp_path / "started"
    slow = notebook(
        "slow",
        "wait: int = 0",
        f"import time\nif wait:\n    open({str(mark)!r}, 'w').close()\ntime.sleep(wait)",
    )
    assert command("reproduce", slow, "--out", out).returncode == 0
    before = files(out)
    line = [sys.executable, "-m", "srglib", "reproduce", slow, "-p", "wait", "3000", "--out", out]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as running:
        while not mark.exists() and running.poll() is None:
            time.sleep(0.1)
        running.send_signal(signal.SIGTERM)
        assert "interrupted" in running.communicate(timeout=120)[1]
    assert (running.returncode, files(out)) == (1, before)


def test_a_user_s_kernel_and_start_up_files_are_ignored(command, notebook, tmp_path):
    spec, startup = tmp_path / "kernels" / "python3", tmp_path / "profile_default" / "startup"
    for folder in (spec, startup):
        folder.mkdir(parents=True)
    (spec / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "display_name": "x", "language": "python"})
    )
    (startup / "00.py").write_text("intruder = 1")
    probe = notebook(
        "probe", "", f"import sys\nassert sys.prefix == {sys.prefix!r} and 'intruder' not in dir()"
    )
    settings = os.environ | {"JUPYTER_PATH": str(tmp_path), "IPYTHONDIR": str(tmp_path)}
    assert command("reproduce", probe, "--out", tmp_path / "out", env=settings).returncode == 0


def test_parameters_reach_a_notebook_and_the_ledger_notes_the_departure(command, tmp_path):
    assert (
        command(
            "reproduce", "fuzzy_reliability", "-p", "grades", "0.9,0.8,1", "--out", tmp_path
        ).returncode
        == 0
    )
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert list(claims) == COLUMNS
    assert set(claims.query("item == 'Eq. 38'")["note"]) == {
        "This run departs from the paper in grades."
    }
    assert "most credible number is 3" in (tmp_path / "05_fuzzy_reliability.html").read_text(
        encoding="utf-8"
    )
    refused = command("reproduce", "5", "-p", "grades", "0.5,7", "--out", tmp_path)
    assert (
        refused.returncode,
        "grades must be numbers from 0 to 1" in refused.stderr,
        "Traceback" in refused.stderr,
    ) == (2, True, False)


def test_plain_papermill_takes_the_same_parameters(tmp_path):
    line = [
        sys.executable,
        "-m",
        "papermill",
        notebooks.find(["05"])[0],
        tmp_path / "out.ipynb",
        "-p",
        "alpha",
        "0.6",
    ]
    result = subprocess.run(line, capture_output=True, text=True)
    assert (result.returncode, "unknown parameter" in result.stderr) == (0, False)
    assert "At α = 0.6 the interval is" in (tmp_path / "out.ipynb").read_text(encoding="utf-8")


def test_copying_out_never_replaces_a_file(command, tmp_path):
    assert command("notebooks", tmp_path).returncode == 0
    (tmp_path / "00_overview.ipynb").write_text("mine")
    assert command("notebooks", tmp_path).returncode == 2
    assert (tmp_path / "00_overview.ipynb").read_text() == "mine"
