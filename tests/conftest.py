import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout

import nbformat
import pytest

import srglib
from srglib.cli import main


@pytest.fixture(scope="session")
def sys1():
    """Musa's SYS1 to its last failure, for which most values are published."""
    return srglib.load("dbs1")


@pytest.fixture(scope="session")
def command():
    """Run `srglib`. Given any option of `subprocess.run`, it gets a process of its own."""

    def run(*words, **options):
        words = list(map(str, words))
        if options:
            line = [sys.executable, "-m", "srglib", *words]
            return subprocess.run(line, capture_output=True, text=True, timeout=600, **options)
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main(words)
        return subprocess.CompletedProcess(words, status, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def notebook(tmp_path):
    """Write a notebook of code cells. The first holds its parameters."""

    def write(name, *sources):
        cells = [nbformat.v4.new_code_cell(source) for source in sources]
        cells[0].metadata.tags = ["parameters"]
        path = tmp_path / f"{name}.ipynb"
        title = nbformat.v4.new_markdown_cell("# A test")
        nbformat.write(nbformat.v4.new_notebook(cells=[title, *cells]), path)
        return path

    return write
