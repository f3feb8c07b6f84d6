"""What the first screen says about the evidence: its clock, its dates and what it lacks."""

from collections.abc import Sequence
from datetime import timedelta

from srglib.applied.assessment import Statement
from srglib.applied.assessment.failures import FailureAssessment
from srglib.applied.release import gate
from srglib.phrases import amount, date_at, day
from srglib.records import FailureCounts
from srglib.records.exposure import on_exposure, usual_effort
from srglib.records.source import Omission


def withheld(omissions: Sequence[Omission]) -> Statement | None:
    """Why a target cannot be met on this file."""
    if not omissions:
        return None
    return "The evidence is incomplete, so it cannot show a target met.", gate.explained(omissions)


def exposure(report: FailureAssessment) -> Statement | None:
    """The usual effort, in which the rates and the lengths of testing are counted."""
    data, pace = report.data, usual_effort(report.data)
    if pace is None:
        return None
    unit, tested = data.source.unit, on_exposure(data).end
    return (
        "Failures are judged against effort.",
        f"A {unit} here means the usual {amount(pace, data.source.effort_unit)} of testing, so the "
        f"record holds {amount(tested, unit)} of testing. Dates assume that pace from now on.",
    )


def later_dates(report: FailureAssessment) -> Statement | None:
    """A remark if bugs were closed or changed well after the last one was reported."""
    data = report.data
    last = data.open_bugs.as_of if isinstance(data, FailureCounts) and data.open_bugs else None
    end = date_at(data.source, data.end - 1e-7)
    if last is None or end is None or last - end < timedelta(days=2):
        return None
    return (
        f"The file runs to {day(last)}, but failures are counted only to {day(end)}.",
        "The open bugs are those of the whole file. If testing went on, and the file has every bug "
        f"that it found, count that time too with --end {last:%Y-%m-%d}.",
    )


def worsening_levels(report: FailureAssessment) -> Statement | None:
    """The severities or priorities whose failures have risen."""
    worse = report.levels[report.levels["trend"] == "decay"]
    if worse.empty:
        return None
    names = " and ".join(f"{row.column} {row.level}" for row in worse.itertuples())
    counts = [
        f"{row.level} has {amount(int(row.failures), 'failure')}"
        + (f", with {row.open:,} open." if worse["open"].notna().all() else ".")
        for row in worse.itertuples()
    ]
    advice = ""
    if worse["column"].iloc[0] != "Severity" or not getattr(report.data, "covariates", None):
        advice = " To judge one level by itself, choose its rows with --where COLUMN=VALUE."
    return f"Failures of {names} have risen over the record.", " ".join(counts) + advice


def default_period(report: FailureAssessment) -> Statement | None:
    """A warning if the user's numbers depend on a period that the reader chose."""
    source = report.data.source
    if not (source.period_is_default and report.bare_numbers):
        return None
    period = source.unit.replace(" ", "-")
    advice = f"Fix it with --period {period}"
    if "--target-intensity" in report.bare_numbers:
        advice += f", or give the target's unit, as in {report.target_intensity:g}/{period}"
    return (
        f"The unit of {' and '.join(report.bare_numbers)} is taken to be the {source.unit}.",
        f"That period was chosen from the length of the file, and changes as it grows. {advice}.",
    )
