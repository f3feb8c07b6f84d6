"""A revision report's statements: each answer as a short lead and a sentence or two."""

import math

import numpy as np

from srglib.applied.assessment import Statement, wording
from srglib.applied.assessment.evidence_words import basis, withheld
from srglib.applied.assessment.revisions import FEWEST_ROWS, RevisionAssessment
from srglib.phrases import amount, share
from srglib.revisions.planning import FURTHEST

_GROWTH: dict[str, Statement] = {
    "growth": ("Reliability is growing.", "The pass rate has risen by more than chance explains."),
    "decay": ("Reliability is falling.", "The pass rate has dropped by more than chance explains."),
    "no evidence": (wording.NO_GROWTH, "Any rise could be chance."),
    "too little data": (wording.TOO_SHORT, f"A model needs {FEWEST_ROWS} tested revisions."),
}


def statements(report: RevisionAssessment) -> dict[str, Statement]:
    """The statements by topic, in order. Those before "growth" make the first screen."""
    target = _target(report)
    first = {
        "verdict": _verdict(report),
        "evidence": withheld(report.omissions),
        "target": target if report.target else None,
        "target_plan": _plan(report),
        "dates": basis(report.data, report.target is not None),
    }
    rest = {
        "growth": _GROWTH[report.trend],
        "now": _now(report),
        "target": target,
        "changes": _changes(report),
        "trust": _trust(report),
    }
    # A topic that is on the first screen keeps its place there.
    return {topic: statement for topic, statement in [*first.items(), *rest.items()] if statement}


def _verdict(report: RevisionAssessment) -> Statement:
    """The statement on whether to release, and what to do next."""
    lead, way = wording.HEADLINES[report.target], report.plan
    advice = wording.advice_without_a_wait(report.target, report.omissions, "--target-reliability")
    if advice:
        return lead, advice
    assert report.goal is not None
    if report.now[0] >= report.goal:
        return lead, "Run more tests."
    if way is None:
        return lead, "Keep fixing."
    if math.isinf(way.revisions):
        return lead, "Keep fixing. As things are going, no release is in sight."
    doubt = " It could take far more." if math.isinf(way.high) else ""
    return lead, f"Keep fixing. Expect about {amount(int(way.revisions), 'more revision')}.{doubt}"


def _now(report: RevisionAssessment) -> Statement:
    """The statement on the pass rate of the last tested revision, with its interval."""
    data, (rate, low, high) = report.data, report.now
    last = np.flatnonzero(data.runs)[-1]
    dated = "" if data.dates is None else f" ({str(data.dates[last])[:10]})"
    return (
        f"Reliability {_when(report)} is {share(rate)}.",
        f"That is the pass rate of the last {amount(int(data.runs[last]), 'run')}{dated}; "
        f"the {report.level:.0%} interval is {share(low)} to {share(high)}.",
    )


def _when(report: RevisionAssessment) -> str:
    """A phrase for the revision that is judged: its commit if that is known."""
    return f"at {report.commit}" if report.commit else "now"


def _changes(report: RevisionAssessment) -> Statement | None:
    """The statement on which classes of change go with a rising or a falling pass rate."""
    if report.effects is None:
        return None
    classes = report.effects.reset_index().groupby("effect")["change"].agg(", ".join)

    def sentences(**headings: str) -> list[str]:
        return [f"{text}: {classes[key]}." for key, text in headings.items() if key in classes]

    clear = sentences(helps="Changes that help", hurts="Changes that hurt")
    rest = sentences(unclear="Changes with no clear effect", unknown="Changes too rare to judge")
    caveat = "These are associations in this record, not proven causes."
    return " ".join(clear) or "No kind of change clearly helps or hurts.", " ".join([*rest, caveat])


def _target(report: RevisionAssessment) -> Statement:
    """The statement on the target for the pass rate, and where we stand."""
    if report.goal is None:
        return "No target for the pass rate was set.", "So no number of revisions is planned."
    rate, low, high = report.now
    return (
        f"The target of a {share(report.goal)} pass rate {wording.STANDINGS[report.target]}.",
        f"The pass rate {_when(report)} is {share(rate)} ({report.level:.0%} interval: "
        f"{share(low)} to {share(high)}). The whole interval must reach the target.",
    )


def _plan(report: RevisionAssessment) -> Statement | None:
    """The statement on what it would take to meet the target, if it is not yet met."""
    if report.goal is None or report.target == "met":
        return None
    if report.omissions and report.now[1] >= report.goal:
        return None  # only the evidence is lacking, and that has a statement of its own
    return wording.WHAT_IT_TAKES, _way_to_target(report, report.goal)


def _way_to_target(report: RevisionAssessment, goal: float) -> str:
    """Sentences on the runs or the revisions that are needed to reach the target."""
    way = report.plan
    if report.now[0] >= goal:
        return "More runs. The pass rate reaches the target, but its interval is too wide."
    if way is None or report.fit is None:
        return "More fixes. The table shows no growth from which to tell how many."
    odds = f"The confidence that they can reach it at all is {way.chance:.0%}."
    if way.answer == "above the ceiling":
        ceiling = share(report.fit.params["p_inf"])
        return f"A change of course. Revisions like those so far level off at {ceiling}. {odds}"
    if way.answer == "not at this pace":
        return f"A change of course. {FURTHEST:,} revisions like those so far fall short. {odds}"
    most = "never" if math.isinf(way.high) else f"{way.high:,.0f}"
    return (
        f"About {amount(int(way.revisions), 'more revision')} of the average size so far "
        f"({report.level:.0%} interval: {way.low:,.0f} to {most}). There have been "
        f"{report.data.end:,} until now."
    )


def _trust(report: RevisionAssessment) -> Statement:
    """The statement on how well the model predicted this table's own later revisions."""
    if report.errors is None or report.fit is None:
        return "The outlook is untested on this table.", "The table is too short for a backtest."
    ours, naive = report.errors[f"{report.fit.model}, anchored"], report.errors["same as last"]
    if ours < 0.95 * naive:
        lead = "The model beat assuming no change, on this table."
    else:
        lead = "Treat the outlook with caution: assuming no change did about as well here."
    return lead, (
        f"Replayed on this table, the {report.fit.model} model missed later pass rates by "
        f"{100 * ours:.2g} points. Assuming no change missed them by {100 * naive:.2g}. The model "
        "was chosen on that replay, which flatters it."
    )
