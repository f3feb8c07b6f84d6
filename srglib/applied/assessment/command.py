"""`srglib assess`: run the right notebook on a user's file, and keep its page and its results."""

import json
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from srglib.applied.assessment import Statement, not_in_statements
from srglib.applied.assessment.document import MEDIA_TYPE
from srglib.applied.release.gate import Standing
from srglib.errors import DataError
from srglib.reader import read_with
from srglib.records import Revisions
from srglib.records.datasets import path_of
from srglib.suite import notebooks
from srglib.suite.execute import execute, payloads
from srglib.suite.kernels import Kernel
from srglib.suite.output import require_folder, write_all
from srglib.suite.page import render

_PAGE, _JSON = "assessment.html", "assessment.json"


class Brief(NamedTuple):
    """What the terminal and the gate need of a report."""

    warnings: list[str]
    statements: dict[str, Statement]
    target: Standing | None


def assess(
    file: str,
    reading: Mapping[str, object],
    options: Mapping[str, object],
    out: Path,
    kernel: Kernel,
    handover: Path,
) -> Brief:
    """Write the report and its JSON into `out`.

    The record is passed to the notebook in the file `handover`, which the kernel's `RUNNER_FLAG`
    must name.
    """
    record = read_with(file, reading)
    handover.write_bytes(pickle.dumps((file, reading, record)))
    by_revision = isinstance(record, Revisions)
    (notebook,) = notebooks.find(["08" if by_revision else "07"])
    if unknown := sorted(options.keys() - notebooks.parameters(notebook).keys()):
        what = "a table of revisions" if by_revision else "a series of failures"
        raise DataError(f"--{unknown[0].replace('_', '-')} does not apply to {what}. Leave it out.")
    require_folder(out)
    if any(path.exists() and path.samefile(path_of(file)) for path in (out / _PAGE, out / _JSON)):
        raise DataError("The report would replace the input. Choose another folder with --out.")

    parameters = {"data": file, "reading": reading, **options}
    (run,) = execute({notebook: parameters}, ready=kernel)
    if run.is_bad_input:
        raise DataError(run.problem)
    if run.notebook is None:
        raise RuntimeError(f"{notebook.stem} failed in {run.place}: {run.problem}")

    as_json = str(payloads(run.notebook, MEDIA_TYPE)[0])
    write_all(out, {_PAGE: render(run.notebook, home=False), _JSON: as_json + "\n"})
    results = json.loads(as_json)
    statements = {topic: (one["lead"], one["detail"]) for topic, one in results["summary"].items()}
    warnings = not_in_statements(results["input"]["warnings"], statements.values())
    return Brief(warnings, statements, results["target"])
