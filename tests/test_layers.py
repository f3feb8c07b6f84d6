"""The wall between the core, which the papers need, and the applied tool."""

import ast
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import srglib
from srglib import datasets
from srglib.suite import notebooks

PACKAGE = Path(srglib.__file__).parent
CORE = [path for path in PACKAGE.rglob("*.py") if not {"applied", "legacy"} & set(path.parts[-5:])]
FRONT_DOORS = {"__init__.py", "reader.py", "cli.py", "arguments.py"}


def imported(source):
    """The modules that some code imports, or takes names from."""
    modules = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            modules.add(node.module)
            if node.module == "srglib" and "applied" in [alias.name for alias in node.names]:
                modules.add("srglib.applied")
    return {module for module in modules if module.split(".")[0] == "srglib"}


def code_of(path):
    cells = nbformat.read(path, as_version=4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "code")


def test_only_the_front_doors_import_the_applied_tool():
    crossing = {
        str(path.relative_to(PACKAGE))
        for path in CORE
        if any("applied" in module for module in imported(path.read_text(encoding="utf-8")))
    }
    assert len(CORE) > 40
    assert crossing == FRONT_DOORS


@pytest.mark.parametrize("path", notebooks.bundled(), ids=lambda path: path.stem)
def test_a_notebook_imports_only_the_four_released_modules(path):
    assert imported(code_of(path)) <= {
        "srglib",
        "srglib.display",
        "srglib.claims",
        "srglib.applied",
    }


@pytest.mark.parametrize("number", ["01", "02", "03", "04", "05"])
def test_a_paper_s_notebook_loads_nothing_of_the_applied_tool(tmp_path, number):
    report = "\nimport sys\nprint('LOADED', *[name for name in sys.modules if 'srglib' in name])"
    script = tmp_path / "notebook.py"
    script.write_text(code_of(notebooks.find([number])[0]) + report, encoding="utf-8")
    printed = subprocess.check_output([sys.executable, "-X", "utf8", script], encoding="utf-8")
    loaded = printed.rpartition("LOADED")[2].split()
    assert "srglib.claims" in loaded
    assert [name for name in loaded if "applied" in name or "legacy." in name] == []


@pytest.mark.parametrize("name", ["t1-effort", "ohba-effort", "tandem1"])
def test_bundled_effort_is_the_same_with_and_without_the_reader(name):
    through_the_reader = srglib.read_effort(datasets.path(name))
    pd.testing.assert_series_equal(srglib.read_effort(name), through_the_reader, check_names=False)
