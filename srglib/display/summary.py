"""Show an assessment's first screen, and hand its results to the runner."""

import os
from collections.abc import Mapping
from html import escape

from srglib.assessment import Finding, not_in_findings
from srglib.assessment.document import MEDIA_TYPE, document
from srglib.display.prose import bullets, emit
from srglib.handover import RUNNER_FLAG
from srglib.reading.read import Input
from srglib.records import Record


def show_summary(
    source: Input,
    data: Record,
    options: Mapping[str, object],
    findings: dict[str, Finding],
    results: Mapping[str, object],
) -> None:
    """Each finding's lead in bold, then its detail, then any warning about the file."""
    lines = "".join(
        f'<p id="{topic}-finding"><b>{escape(lead)}</b> {escape(detail)}</p>'
        for topic, (lead, detail) in findings.items()
    )
    trend = results["trend"]
    growing = isinstance(trend, dict) and trend["verdict"] == "growth"
    html = (
        f'<p class="caption">{escape(data.source.name)}</p>'
        f'<div class="box {"note" if growing else "warning"}">{lines}</div>'
    )
    text = "\n".join(" ".join(finding) for finding in findings.values())

    # Only `srglib assess` asks for the JSON. Its full precision has no place in a stored notebook.
    payload = {}
    if os.environ.get(RUNNER_FLAG):
        summary = {key: {"lead": lead, "detail": more} for key, (lead, more) in findings.items()}
        payload[MEDIA_TYPE] = document(source, data, options, {"summary": summary, **results})
    emit(html, text, payload)
    bullets(not_in_findings(data.source.warnings, findings.values()), box="warning")
