"""What the first screen says about the evidence: its clock, its dates and what it lacks."""

from collections.abc import Sequence
from datetime import timedelta

from srglib.applied.assessment import Statement
from srglib.applied.assessment.failures import FailureAssessment
from srglib.applied.reading.text.dates import now
from srglib.applied.release import gate
from srglib.phrases import amount, date_at, day
from srglib.records import FailureCounts, Record, Revisions
from srglib.records.exposure import on_exposure, usual_effort
from srglib.records.source import Omission

_LONG_AGO = 30  # days


def withheld(omissions: Sequence[Omission]) -> Statement | None:
    """Why a target cannot be met on this file."""
    if not omissions:
        return None
    return "The file leaves a doubt, so it cannot show a target met.", gate.explained(omissions)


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


def basis(data: Record, has_target: bool) -> Statement | None:
    """What the verdict rests on: the date up to which it judged, and what no file could show."""
    remarks = list(data.source.rests_on) if has_target else []
    if isinstance(data, Revisions):
        end = None if data.dates is None else data.dates[-1].item()
    else:
        end = date_at(data.source, data.end - 1e-7)
    if end is None:
        return ("This takes the file on trust.", " ".join(remarks)) if remarks else None
    changed = data.open_bugs.as_of if isinstance(data, FailureCounts) and data.open_bugs else None
    if changed and changed - end >= timedelta(days=2):
        remarks.append(
            f"The file runs to {day(changed)}, and the open bugs are those of the whole file. If "
            f"testing went on, count that time too with --end {changed:%Y-%m-%d}."
        )
    if has_target and (age := (now() - end).days) > _LONG_AGO:
        later = "" if isinstance(data, Revisions) else ", and give its date with --end"
        remarks.insert(0, f"That is {age:,} days ago. To judge today, use a new file{later}.")
    lead = f"This judges the record up to {day(end)}."
    return (lead, " ".join(remarks)) if has_target or remarks else None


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
        advice = " To judge one of them by itself, choose its rows with --where COLUMN=VALUE."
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
