"""Settings that the tests and the notebook checks share."""

import gc
import os
from collections import defaultdict

import nbformat
import pytest
from hypothesis import settings
from nbval.plugin import IPyNbCell, IPyNbFile

# The tests already keep every core busy, so each one works on one core unless it asks for more.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
gc.set_threshold(100_000)  # by default, the garbage collector runs far more often than it needs to

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

LOADS_NOTHING_APPLIED = """
import sys
loaded = [name for name in sys.modules if name.startswith("srglib")]
assert "srglib.claims" in loaded
assert not [name for name in loaded if "applied" in name or "legacy." in name], loaded
"""


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """After nbval has run a paper's notebook, ask its kernel what was loaded."""
    report = yield
    if isinstance(collector, IPyNbFile) and "01" <= collector.path.name < "06":
        check = IPyNbCell.from_parent(
            collector,
            name="test_a_paper_s_notebook_loads_nothing_of_the_applied_tool",
            cell_num=len(report.result),
            cell=nbformat.v4.new_code_cell(LOADS_NOTHING_APPLIED),
            options=defaultdict(bool, check=False),
        )
        report.result.append(check)
    return report
