"""The first screen of a revision report: each answer as a short lead and a sentence or two."""

import math

import numpy as np

from srglib.assessment import Finding
from srglib.assessment.revisions import FEWEST_ROWS, RevisionAssessment
from srglib.phrases import amount, share
from srglib.revisions.planning import FURTHEST


def findings(found: RevisionAssessment) -> dict[str, Finding]:
    """By topic, in the order of reading."""
    rate, low, high = found.now
    last = np.flatnonzero(found.data.runs)[-1]
    dated = "" if found.data.dates is None else f" ({str(found.data.dates[last])[:10]})"
    now = (
        f"Reliability now is {share(rate)}.",
        f"That is the pass rate of the last {amount(int(found.data.runs[last]), 'run')}{dated}; "
        f"the {found.level:.0%} interval is {share(low)} to {share(high)}.",
    )
    growth = {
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
    }[found.trend]
    topics = {
        "growth": growth,
        "now": now,
        "changes": _changes(found),
        "target": _target(found),
        "trust": _trust(found),
    }
    return {topic: finding for topic, finding in topics.items() if finding}


def _changes(found: RevisionAssessment) -> Finding | None:
    if found.effects is None:
        return None
    named = found.effects.reset_index().groupby("effect")["change"].agg(", ".join)
    clear = [
        f"{word}: {named[key]}."
        for key, word in (("helps", "What helps"), ("hurts", "What hurts"))
        if key in named
    ]
    rest = [
        f"{word}: {named[key]}."
        for key, word in (("unclear", "No clear effect"), ("unknown", "Cannot be estimated"))
        if key in named
    ]
    caveat = "These are associations in this record, not proven causes."
    return " ".join(clear) or "No kind of change clearly helps or hurts.", " ".join([*rest, caveat])


def _target(found: RevisionAssessment) -> Finding:
    if found.goal is None:
        return "No release target was set.", "Set one with --target-reliability."
    goal, way = share(found.goal), found.plan
    if found.target == "met":
        return f"The target of {goal} is met.", "The whole interval lies at or above it."
    lead = (
        f"The target of {goal} is "
        f"{'not met' if found.target == 'not met' else 'not yet shown to be met'}."
    )
    if found.now[0] >= found.goal:
        return lead, "The pass rate reaches it, but more runs are needed to be sure."
    if way is None or found.fit is None:
        return lead, "The data cannot say yet when it will be."
    odds = f"The confidence that it can be reached at all is {way.chance:.0%}."
    if way.answer == "above the ceiling":
        return (
            lead,
            f"It lies above the ceiling of {share(found.fit.params['p_inf'])} that revisions "
            f"like these approach. {odds}",
        )
    if way.answer == "not at this pace":
        return lead, f"Revisions like those so far do not reach it within {FURTHEST:,}. {odds}"
    most = "never" if math.isinf(way.high) else f"{way.high:,.0f}"
    return lead, (
        f"Expect about {amount(int(way.revisions), 'more revision')} of the average size so "
        f"far (range: {way.low:,.0f} to {most}). The record holds {found.data.end:,}."
    )


def _trust(found: RevisionAssessment) -> Finding:
    if found.errors is None or found.fit is None:
        return (
            "The outlook is untested on this table.",
            "The table is too short for a backtest.",
        )
    ours, naive = found.errors[f"{found.fit.model}, anchored"], found.errors["same as last"]
    lead = (
        "The model beat assuming no change, on this table."
        if ours < 0.95 * naive
        else ("Treat the outlook with caution: assuming no change did about as well here.")
    )
    return lead, (
        f"Replayed on this table, the {found.fit.model} model missed the pass rate by "
        f"{100 * ours:.2g} points and no change by {100 * naive:.2g}. It was chosen on that "
        "replay, which flatters it."
    )
