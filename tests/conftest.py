import subprocess
import sys

import nbformat
import pytest

import srglib


@pytest.fixture(scope="session")
def sys1():
    """Musa's SYS1 to its last failure, for which most values are published."""
    return srglib.load("dbs1")


@pytest.fixture(scope="session")
def command():
    """Run `srglib` in a process of its own."""

    def run(*words, **options):
        line = [sys.executable, "-m", "srglib", *map(str, words)]
        return subprocess.run(line, capture_output=True, text=True, timeout=600, **options)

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
