"""Fill in the fields that an assessment pickled by an earlier release does not have."""

from typing import Any

from srglib.applied.assessment.levels import by_level
from srglib.applied.assessment.open_bugs import BacklogAssessment
from srglib.applied.release.questions import Questions


def failure_assessment(stored: dict[str, Any]) -> dict[str, Any]:
    """Today's fields for a `FailureAssessment`. The targets' values were not stored."""
    fields, open_bugs = dict(stored), None
    if old := fields.pop("backlog"):
        open_bugs = BacklogAssessment(old.later.now, old.later, old.level, old.max_open, [])
    return fields | {
        "questions": Questions(mission=fields["mission"], level=fields["level"]),
        "phase": "field",  # their forecast was the one for the field
        "phase_was_given": True,
        "open_bugs": open_bugs,
        "levels": by_level(fields["data"]),
        "target_as_given": None,
        "bare_numbers": (),
    }
