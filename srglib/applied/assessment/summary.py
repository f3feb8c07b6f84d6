"""Show an assessment's first screen, and hand its results to the runner."""

import os
import pickle
from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import cast

from srglib.applied.assessment import (
    Statement,
    failure_words,
    first_and_rest,
    not_in_statements,
    revision_words,
)
from srglib.applied.assessment.chart import pass_rate_chart, release_chart
from srglib.applied.assessment.document import MEDIA_TYPE, document
from srglib.applied.assessment.failures import FailureAssessment
from srglib.applied.assessment.revisions import RevisionAssessment
from srglib.display.prose import bullets, emit
from srglib.reader import read_with
from srglib.records import Record
from srglib.records.datasets import Input
from srglib.suite.handover import RUNNER_FLAG

# The box's style, by where the release stands. Without a target it is a plain note.
_STYLES: dict[object, str] = {"met": "ready", "not shown": "not-yet", "not met": "no"}


def read_input(source: Input, reading: Mapping[str, object]) -> Record:
    """The record for a report, read with the options of `srglib.read`.

    `srglib assess` has already read the file, to choose the notebook, so its record is used.
    """
    if handed_over := os.environ.get(RUNNER_FLAG):
        its_source, its_reading, record = pickle.loads(Path(handed_over).read_bytes())
        if isinstance(source, str) and (its_source, its_reading) == (source, reading):
            return cast(Record, record)
    return read_with(source, reading)


def show_assessment(
    report: FailureAssessment | RevisionAssessment,
    source: Input,
    record: Record,
    options: Mapping[str, object],
) -> None:
    """Show a report's summary with its chart.

    The `record` as it was read from `source`, and the `options`, go into `assessment.json`.
    """
    if isinstance(report, RevisionAssessment):
        said, chart = revision_words.statements(report), partial(pass_rate_chart, report)
    else:
        said, chart = failure_words.statements(report), partial(release_chart, report)
    show_statements(source, record, options, said, report.results(), chart)


def show_statements(
    source: Input,
    data: Record,
    options: Mapping[str, object],
    statements: dict[str, Statement],
    results: Mapping[str, object],
    chart: Callable[[], None],
) -> None:
    """Show the verdict and the targets, then the chart that `chart` draws, then the rest."""
    first, rest = first_and_rest(statements)
    style = _STYLES.get(results["target"], "note")
    box = f'<div class="box verdict {style}">{_paragraphs(first)}</div>'

    # Only `srglib assess` asks for the JSON. Its full precision has no place in a stored notebook.
    payload = {}
    if os.environ.get(RUNNER_FLAG):
        summary = {key: {"lead": lead, "detail": more} for key, (lead, more) in statements.items()}
        payload[MEDIA_TYPE] = document(source, data, options, {"summary": summary, **results})
    emit(f'<p class="caption">{escape(data.source.name)}</p>{box}', _text(first), payload)
    bullets(not_in_statements(data.source.warnings, statements.values()), box="warning")
    chart()
    if rest:
        emit(_paragraphs(rest), _text(rest))


def _paragraphs(statements: dict[str, Statement]) -> str:
    """Each statement's lead in bold, and then its detail."""
    return "".join(
        f'<p id="{topic}-finding"><b>{escape(lead)}</b> {escape(detail)}</p>'
        for topic, (lead, detail) in statements.items()
    )


def _text(statements: dict[str, Statement]) -> str:
    return "\n".join(" ".join(statement) for statement in statements.values())
