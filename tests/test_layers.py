"""The package's layout: which part may import which."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import srglib
from srglib.records import datasets
from srglib.suite import notebooks

PACKAGE = Path(srglib.__file__).parent

# Each part may import those before it. A few modules come before the rest of their package.
PARTS = [
    "errors", "paths", "suite.handover", "records", "phrases", "applied.reading", "reader",
    "published.numerals", "published.cells", "published.ledger_file", "published.wording",
    "published.allowances", "claims", "network",
    "fitting.criteria", "fitting.result", "growth", "revisions", "fitting", "timing", "published",
    "display", "suite", "applied", "cli", "__main__", "legacy",
]  # fmt: skip
STAGES = [
    "options", "text", "cells", "table", "columns", "doubts", "series", "trackers", "pipeline"
]  # fmt: skip


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


SOURCES = {name_of(path): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}


def imported(source):
    """The modules that some code imports, or takes names from, even inside a function."""
    modules = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            named = [f"{node.module}.{alias.name}" for alias in node.names]
            modules |= {name if name in SOURCES else node.module for name in named}
    return {module for module in modules if module.split(".")[0] == "srglib"}


# The package's own `__init__` names everything, but imports it only on first use.
IMPORTS = {name: imported(text) - {"srglib"} for name, text in SOURCES.items() if name != "srglib"}


def backward_imports(package, order):
    """The imports within a package that go from an earlier part to a later one."""

    def place(module):
        parts = [part for part in order if f"{module}.".startswith(f"{package}.{part}.")]
        return order.index(max(parts, key=len))

    inside = {name for name in IMPORTS if name.startswith(f"{package}.")}
    return [
        (module, other)
        for module in inside
        for other in IMPORTS[module] & inside
        if place(other) > place(module)
    ]


def code_of(path):
    cells = nbformat.read(path, as_version=4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "code")


def test_few_modules_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 8


def test_each_part_imports_only_those_below_it():
    assert len(IMPORTS) > 100
    assert backward_imports("srglib", PARTS) == []


def test_the_reader_s_stages_import_only_earlier_ones():
    assert backward_imports("srglib.applied.reading", STAGES) == []
    assert backward_imports("srglib.applied.reading", STAGES[::-1]) != []


def test_no_imports_run_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(IMPORTS)


def test_only_the_front_doors_import_the_applied_tool():
    crossing = {
        module
        for module, others in IMPORTS.items()
        if module.split(".")[1] not in ("applied", "legacy")
        and any(other.startswith("srglib.applied") for other in others)
    }
    command = {"srglib.cli.arguments", "srglib.cli.commands"}
    readers = {"srglib.reader", "srglib.published.cells", "srglib.published.numerals"}
    assert crossing == command | readers


def test_only_the_package_itself_knows_of_the_old_paths():
    knowing = {
        name
        for name, text in SOURCES.items()
        if "legacy" not in name and any("legacy" in other for other in imported(text))
    }
    assert knowing == {"srglib"}


@pytest.mark.parametrize("path", notebooks.bundled(), ids=lambda path: path.stem)
def test_a_notebook_imports_only_the_four_released_modules(path):
    # Besides those, it may take one of the modules that they offer by name.
    offered = {"srglib.network", "srglib.display.charts", "srglib.applied.forecast_charts"}
    offered.add("srglib.display.paper_charts")
    released = {"srglib", "srglib.display", "srglib.claims", "srglib.applied"}
    assert imported(code_of(path)) <= released | offered


@pytest.mark.parametrize("name", ["t1-effort", "ohba-effort", "tandem1"])
def test_bundled_effort_is_the_same_with_and_without_the_reader(name):
    through_the_reader = srglib.read_effort(datasets.path(name))
    pd.testing.assert_series_equal(srglib.read_effort(name), through_the_reader, check_names=False)
