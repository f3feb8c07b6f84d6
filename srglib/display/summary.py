"""Show an assessment's first screen, and hand its results to the runner."""

import os
from collections.abc import Callable, Mapping
from html import escape

from srglib.assessment import Finding, first_and_rest, not_in_findings
from srglib.assessment.document import MEDIA_TYPE, document
from srglib.display.prose import bullets, emit
from srglib.handover import RUNNER_FLAG
from srglib.reading.read import Input
from srglib.records import Record

# The box's style, by where the release stands.
_COLOURS: dict[object, str] = {
    "met": "ready",
    "not shown": "not-yet",
    "not met": "no",
    None: "note",
}


def show_summary(
    source: Input,
    data: Record,
    options: Mapping[str, object],
    findings: dict[str, Finding],
    results: Mapping[str, object],
    chart: Callable[[], None] | None = None,
) -> None:
    """Show the verdict and the targets, then the chart that `chart` draws, then the rest."""
    first, rest = first_and_rest(findings)
    box = f'<div class="box verdict {_COLOURS[results["target"]]}">{_paragraphs(first)}</div>'

    # Only `srglib assess` asks for the JSON. Its full precision has no place in a stored notebook.
    payload = {}
    if os.environ.get(RUNNER_FLAG):
        summary = {key: {"lead": lead, "detail": more} for key, (lead, more) in findings.items()}
        payload[MEDIA_TYPE] = document(source, data, options, {"summary": summary, **results})
    emit(f'<p class="caption">{escape(data.source.name)}</p>{box}', _text(first), payload)
    bullets(not_in_findings(data.source.warnings, findings.values()), box="warning")
    if chart:
        chart()
    if rest:
        emit(_paragraphs(rest), _text(rest))


def _paragraphs(findings: dict[str, Finding]) -> str:
    """Each finding's lead in bold, and then its detail."""
    return "".join(
        f'<p id="{topic}-finding"><b>{escape(lead)}</b> {escape(detail)}</p>'
        for topic, (lead, detail) in findings.items()
    )


def _text(findings: dict[str, Finding]) -> str:
    return "\n".join(" ".join(finding) for finding in findings.values())
