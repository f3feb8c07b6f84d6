"""`srglib assess`: run the right notebook on a user's file, and keep its page and its results."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from srglib.assessment import Finding, not_in_findings
from srglib.assessment.document import MEDIA_TYPE
from srglib.decision.gate import Standing
from srglib.errors import DataError
from srglib.reading.read import path_of, read_with
from srglib.records import Revisions
from srglib.suite import notebooks
from srglib.suite.execute import execute, payloads
from srglib.suite.kernels import Kernel
from srglib.suite.output import require_folder, write_all
from srglib.suite.page import render

_PAGE, _JSON = "assessment.html", "assessment.json"


class Brief(NamedTuple):
    """What the terminal and the gate need of a report."""

    warnings: list[str]
    findings: dict[str, Finding]
    target: Standing | None


def assess(
    file: str,
    reading: Mapping[str, object],
    options: Mapping[str, object],
    out: Path,
    kernel: Kernel,
) -> Brief:
    """Write the report and its JSON into `out`. The kernel must have `RUNNER_FLAG` set."""
    by_revision = isinstance(read_with(file, reading), Revisions)
    (notebook,) = notebooks.find(["08" if by_revision else "07"])
    if strays := sorted(options.keys() - notebooks.parameters(notebook).keys()):
        what = "a table of revisions" if by_revision else "a series of failures"
        raise DataError(f"--{strays[0].replace('_', '-')} does not apply to {what}. Leave it out.")
    require_folder(out)
    if any(path.exists() and path.samefile(path_of(file)) for path in (out / _PAGE, out / _JSON)):
        raise DataError("The report would replace the input. Choose another folder with --out.")

    parameters = {"data": file, "reading": reading, **options}
    (outcome,) = execute({notebook: parameters}, ready=kernel)
    if outcome.mendable:
        raise DataError(outcome.problem)
    if outcome.notebook is None:
        raise RuntimeError(f"{notebook.stem} failed in {outcome.place}: {outcome.problem}")

    results = json.loads(str(payloads(outcome.notebook, MEDIA_TYPE)[0]))
    page = render(outcome.notebook, home=False)
    write_all(out, {_PAGE: page, _JSON: json.dumps(results, indent=2, allow_nan=False) + "\n"})
    findings = {topic: (one["lead"], one["detail"]) for topic, one in results["summary"].items()}
    warnings = not_in_findings(results["input"]["warnings"], findings.values())
    return Brief(warnings, findings, results["target"])
