"""After `srglib reproduce`: the exported files, an intact output folder, and no live processes."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil
import pytest

from srglib import DataError
from srglib.suite.exports import latex_table
from srglib.suite.output import write_all


def test_a_paper_s_tables_and_figures_are_exported(command, tmp_path):
    assert command("reproduce", "05", "--out", tmp_path).returncode == 0
    folder = tmp_path / "exports" / "05_fuzzy_reliability"
    assert pd.read_csv(folder / "table-e.csv")["revision"].tolist() == [1, 2, 3, 4, 5]
    assert r"\toprule" in (folder / "table-e.tex").read_text(encoding="utf-8")
    assert {path.read_bytes()[:4] for path in folder.glob("figure-*.pdf")} == {b"%PDF"}
    plain = (tmp_path / "claims.csv").read_bytes()
    assert (tmp_path / "claims-excel.csv").read_bytes() == b"\xef\xbb\xbf" + plain


def test_text_stays_text_in_latex():
    table = latex_table("5% of β₁", ["a_b"], [[r"\input{x}"]])
    assert r"5\% of $\beta$$_{1}$" in table and r"a\_b" in table
    assert r"\textbackslash{}input\{x\}" in table


def test_a_file_that_cannot_be_replaced_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    write_all(tmp_path, {"first": "old", "open in Excel": "old"})
    replace = Path.replace

    def refusing(path, target):
        if path.name == "open in Excel":
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(DataError, match=r"open in Excel.*nothing was changed"):
        write_all(tmp_path, {"first": "new", "added": "new", "open in Excel": "new"})
    kept = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert kept == {"first": "old", "open in Excel": "old"}


def test_two_runs_share_an_index_and_markdown_is_rendered(command, notebook, tmp_path):
    source = "from IPython.display import Markdown; Markdown('**bold** <script>')"
    paths = [notebook(name, "n: int = 1", source) for name in ("left", "right")]
    out = tmp_path / "out"
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda path: command("reproduce", path, "--out", out, cwd=tmp_path), paths))
    index, page = ((out / name).read_text() for name in ("index.html", "left.html"))
    assert "left.html" in index and "right.html" in index
    assert "<strong>bold</strong> &lt;script&gt;" in page


@pytest.mark.skipif(sys.platform == "win32", reason="It sends a POSIX signal.")
def test_an_interrupt_stops_the_workers_too(notebook, tmp_path):
    mark = tmp_path / "worker"
    work = f"lambda: (open({str(mark)!r}, 'w').write(str(os.getpid())), time.sleep(500))"
    source = f"import os, time, joblib\njoblib.Parallel(2)([joblib.delayed({work})()])"
    line = ["reproduce", notebook("slow", "n: int = 1", source), "--out", tmp_path / "out"]
    run = subprocess.Popen([sys.executable, "-m", "srglib", *line])
    while not (mark.exists() and mark.read_text()):
        assert run.poll() is None
        time.sleep(0.1)
    worker = psutil.Process(int(mark.read_text()))
    run.send_signal(signal.SIGTERM)
    assert run.wait(60) == 1
    assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE
