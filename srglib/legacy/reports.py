"""The functions with which earlier copies of notebooks 07 and 08 show their summaries."""

from collections.abc import Mapping

from srglib.applied.assessment import Statement, failure_words, revision_words, summary
from srglib.applied.assessment.failures import FailureAssessment
from srglib.applied.assessment.revisions import RevisionAssessment
from srglib.records import Record
from srglib.records.datasets import Input

Assessment = FailureAssessment | RevisionAssessment


def findings(
    report: Assessment | None = None, *, found: Assessment | None = None
) -> dict[str, Statement]:
    """An assessment's statements by topic. The releases had either name for the argument."""
    assessment = report or found
    if assessment is None:
        raise TypeError("findings needs the result of assess_failures or assess_revisions.")
    if isinstance(assessment, RevisionAssessment):
        return revision_words.statements(assessment)
    return failure_words.statements(assessment)


def show_summary(
    source: Input,
    data: Record,
    options: Mapping[str, object],
    findings: dict[str, Statement],
    results: Mapping[str, object],
) -> None:
    """Show an assessment's statements, without the chart."""
    summary.show_statements(source, data, options, findings, results, chart=lambda: None)
