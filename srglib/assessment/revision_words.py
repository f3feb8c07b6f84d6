"""The first screen of a revision report: each answer as a short lead and a sentence or two."""

import math

import numpy as np

from srglib.assessment import Finding
from srglib.assessment.evidence_words import withheld
from srglib.assessment.revisions import FEWEST_ROWS, RevisionAssessment
from srglib.phrases import amount, share
from srglib.revisions.planning import FURTHEST


def findings(found: RevisionAssessment) -> dict[str, Finding]:
    """By topic, in the order of reading."""
    topics = {
        "evidence": withheld(found.omissions),
        "growth": _growth(found),
        "now": _now(found),
        "changes": _changes(found),
        "target": _target(found),
        "trust": _trust(found),
    }
    return {topic: finding for topic, finding in topics.items() if finding}


def _growth(report: RevisionAssessment) -> Finding:
    return {
        "growth": (
            "Reliability is growing.",
            "The fitted level has risen by more than its uncertainty.",
        ),
        "decay": (
            "Reliability is falling.",
            "The fitted level has dropped by more than its uncertainty.",
        ),
        "no evidence": (
            "There is no evidence that reliability is growing.",
            "Any rise could be chance.",
        ),
        "too little data": (
            "There is too little data to say whether reliability is growing.",
            f"A model needs at least {FEWEST_ROWS} tested revisions.",
        ),
    }[report.trend]


def _now(report: RevisionAssessment) -> Finding:
    data, (rate, low, high) = report.data, report.now
    last = np.flatnonzero(data.runs)[-1]
    dated = "" if data.dates is None else f" ({str(data.dates[last])[:10]})"
    when = f"at {report.commit}" if report.commit else "now"
    return (
        f"Reliability {when} is {share(rate)}.",
        f"That is the pass rate of the last {amount(int(data.runs[last]), 'run')}{dated}; "
        f"the {report.level:.0%} interval is {share(low)} to {share(high)}.",
    )


def _changes(report: RevisionAssessment) -> Finding | None:
    if report.effects is None:
        return None
    classes = report.effects.reset_index().groupby("effect")["change"].agg(", ".join)

    def sentences(**headings: str) -> list[str]:
        return [f"{text}: {classes[key]}." for key, text in headings.items() if key in classes]

    clear = sentences(helps="What helps", hurts="What hurts")
    rest = sentences(unclear="No clear effect", unknown="Cannot be estimated")
    caveat = "These are associations in this record, not proven causes."
    return " ".join(clear) or "No kind of change clearly helps or hurts.", " ".join([*rest, caveat])


def _target(report: RevisionAssessment) -> Finding:
    if report.goal is None:
        return "No release target was set.", "Set one with --target-reliability."
    goal, way = share(report.goal), report.plan
    if report.target == "met":
        return f"The target of {goal} is met.", "The whole interval lies at or above it."
    standing = "not met" if report.target == "not met" else "not yet shown to be met"
    lead = f"The target of {goal} is {standing}."
    if report.omissions and report.now[1] >= report.goal:
        return lead, "The tests that ran reach it, but the evidence is incomplete."
    if report.now[0] >= report.goal:
        return lead, "The pass rate reaches it, but more runs are needed to be sure."
    if way is None or report.fit is None:
        return lead, "The data cannot say yet when it will be."
    odds = f"The confidence that it can be reached at all is {way.chance:.0%}."
    if way.answer == "above the ceiling":
        return (
            lead,
            f"It lies above the ceiling of {share(report.fit.params['p_inf'])} that revisions "
            f"like these approach. {odds}",
        )
    if way.answer == "not at this pace":
        return lead, f"Revisions like those so far do not reach it within {FURTHEST:,}. {odds}"
    most = "never" if math.isinf(way.high) else f"{way.high:,.0f}"
    return lead, (
        f"Expect about {amount(int(way.revisions), 'more revision')} of the average size so "
        f"far (range: {way.low:,.0f} to {most}). The record holds {report.data.end:,}."
    )


def _trust(report: RevisionAssessment) -> Finding:
    if report.errors is None or report.fit is None:
        return (
            "The outlook is untested on this table.",
            "The table is too short for a backtest.",
        )
    ours, naive = report.errors[f"{report.fit.model}, anchored"], report.errors["same as last"]
    if ours < 0.95 * naive:
        lead = "The model beat assuming no change, on this table."
    else:
        lead = "Treat the outlook with caution: assuming no change did about as well here."
    return lead, (
        f"Replayed on this table, the {report.fit.model} model missed the pass rate by "
        f"{100 * ours:.2g} points and no change by {100 * naive:.2g}. It was chosen on that "
        "replay, which flatters it."
    )
