"""`srglib assess`: run the right notebook on a user's file, and keep its page and its results."""

import json
from pathlib import Path
from typing import Any

from srglib.assessment.document import MEDIA_TYPE, RUNNER_FLAG
from srglib.errors import DataError
from srglib.reading.read import path_of, read
from srglib.records import Revisions
from srglib.suite import notebooks
from srglib.suite.execute import execute, payloads
from srglib.suite.output import require_folder, write_all
from srglib.suite.page import render

_FILES = ("assessment.html", "assessment.json")


def assess(
    file: str, reading: dict[str, Any], options: dict[str, Any], out: Path
) -> dict[str, Any]:
    """Write the report and its JSON into `out`, and return the latter."""
    by_revision = isinstance(read(file, **reading), Revisions)
    (notebook,) = notebooks.find(["08" if by_revision else "07"])
    if strays := sorted(options.keys() - notebooks.parameters(notebook).keys()):
        what = "a table of revisions" if by_revision else "a series of failures"
        raise DataError(f"--{strays[0].replace('_', '-')} does not apply to {what}. Leave it out.")
    require_folder(out)
    if any((out / name).exists() and (out / name).samefile(path_of(file)) for name in _FILES):
        raise DataError("The report would replace the input. Choose another folder with --out.")

    (outcome,) = execute(
        {notebook: {"data": file, "reading": reading} | options}, settings={RUNNER_FLAG: "1"}
    )
    if outcome.mendable:
        raise DataError(outcome.problem)
    if outcome.problem:
        raise RuntimeError(f"{notebook.stem} failed in {outcome.place}: {outcome.problem}")
    results: dict[str, Any] = json.loads(payloads(outcome.notebook, MEDIA_TYPE)[0])
    document = json.dumps(results, indent=2, allow_nan=False) + "\n"
    write_all(out, dict(zip(_FILES, (render(outcome.notebook, home=False), document), strict=True)))
    return results
