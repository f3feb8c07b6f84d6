"""The head of a failure report: the verdict, and for each target its state and what it takes."""

import math

from srglib.applied.assessment import Statement, wording
from srglib.applied.assessment.failures import FailureAssessment
from srglib.applied.assessment.open_bugs import BacklogAssessment
from srglib.applied.reading.doubts.quiet import dead_stop
from srglib.applied.release import gate
from srglib.applied.release.questions import Answer
from srglib.phrases import amount, number, share

_AS_OTHERS_DID = ", assuming that it goes as other projects did, since this record shows no growth"


def verdict(report: FailureAssessment) -> Statement:
    """Whether to release, and what to do next."""
    lead = wording.HEADLINES[report.standing]
    options = "--target-intensity, --max-open or --target-reliability"
    if advice := wording.advice_without_a_wait(report.standing, report.omissions, options):
        return lead, advice

    waits: dict[str, Answer | None] = {}
    if report.target not in (None, "met"):
        waits["testing"] = report.decision.testing_until_met
    if report.open_bugs and report.open_bugs.target not in (None, "met"):
        waits["fixing"] = report.open_bugs.until_within
    action = f"Keep {' and '.join(waits)}."
    known = [wait for wait in waits.values() if wait and wait.estimate is not None]
    latest = max((wait.estimate or 0 for wait in known), default=0)
    if math.isinf(latest):
        return lead, f"{action} At the pace so far that will not be enough, so we offer no date."
    if len(known) < len(waits):
        return lead, action
    assumed = _AS_OTHERS_DID if "testing" in waits and report.trend.verdict != "growth" else ""
    doubt = " It could take much longer." if any(wait.high == math.inf for wait in known) else ""
    when = wording.after(report.data, latest)
    return lead, f"{action} It will probably be ready {when}{assumed}.{doubt}"


def failure_target(report: FailureAssessment) -> Statement:
    """The target for failures with its value and unit, and where we stand."""
    data, answers, chance = report.data, report.decision.answers, report.decision.chance
    per_unit = f"per {data.source.unit}" + (" of usual effort" if data.effort is not None else "")
    rate = answers["intensity"]
    facts = (
        f"The rate now is about {amount(rate.estimate or 0.0, 'failure', 2)} {per_unit} "
        f"({report.level:.0%} interval: {wording.both_ends(rate)})."
    )
    if report.mission:
        survival = answers["mission_reliability"]
        facts += (
            f" The chance of no failure in {wording.length(data, report.mission, 6)} is "
            f"{share(survival.low or 0, 0)} to {share(survival.high or 0, 0)}."
        )
    if chance is None:
        return "No target for failures was set.", facts

    goals = []
    if report.target_intensity:
        goals.append(_rate_goal(report, report.target_intensity, per_unit))
    reliability = report.questions.target_reliability
    if reliability and report.mission:
        mission = wording.length(data, report.mission, 6)
        goals.append(f"a {100 * reliability:g}% chance of no failure in {mission}")
    detail = (
        f"{facts} We are {wording.chance(chance.iloc[0])} sure that the target holds from now on, "
        f"and need to be {50 * (1 + report.level):g}% sure."
    )
    if report.is_held_back_by_trend:
        detail += (
            " It also needs a longer record, or a wider margin."
            if report.trend.verdict == "too little data"
            else " But that counts on the rise in failures ending, which is not yet shown."
        )
    return f"The target of {' and '.join(goals)} {wording.STANDINGS[report.target]}.", detail


def _rate_goal(report: FailureAssessment, target: float, per_unit: str) -> str:
    """The target rate as the user gave it, and in the record's unit if that is another."""
    rate, unit = report.target_as_given or (target, "")
    if math.isclose(rate, target):
        return f"at most {amount(target, 'failure')} {per_unit}"
    return f"at most {amount(rate, 'failure')} per {unit} ({number(target, 3)} {per_unit})"


def failure_plan(report: FailureAssessment) -> Statement | None:
    """What it would take to meet the target for failures."""
    quiet, wait = report.decision.quiet_testing, report.decision.testing_until_met
    if quiet is None or wait is None or wait.estimate is None or report.target == "met":
        return None
    data, furthest = report.data, report.decision.judged_span or 0
    if math.isinf(wait.estimate):
        judged = wording.length(data, furthest, 2)
        outlook = f"Probably more than {judged} of testing, which is as far as we can judge."
    else:
        assumed = "" if report.trend.verdict == "growth" else _AS_OTHERS_DID
        outlook = f"It will probably be met {wording.after(data, wait.estimate)}{assumed}."
        outlook += wording.time_interval(data, wait, report.level, furthest)

    if quiet.estimate is None:
        at_best = "Even with no failure, no practical length of testing would show it."
    else:
        date = wording.last_day(data, quiet.estimate)
        span = wording.length(data, _rounded_up(quiet.estimate))
        dated = f" (to {date})" if date else ""
        at_best = f"If no failure comes, {span} of testing{dated} will do."
        doubts = {one.kind for one in data.source.omissions if one.failures}
        if data.effort is None and dead_stop(data, quiet.estimate):
            doubts.add("unknown-testing")
        if flags := gate.flags(sorted(doubts - set(data.source.allowed))):
            at_best += f" As the file is, it will also need {flags}, to vouch for that testing."
    return wording.WHAT_IT_TAKES, f"{outlook} {at_best}"


def _rounded_up(time: float) -> float:
    """A length to three digits. A plan that was rounded down might fall just short."""
    unit = 10.0 ** (math.floor(math.log10(time)) - 2)
    return time if time.is_integer() and time < 10_000 else math.ceil(time / unit - 1e-9) * unit


def open_bugs(bugs: BacklogAssessment) -> Statement:
    """The limit on open bugs if there is one, the number that are open, and where it is heading."""
    lead, detail = f"The backlog is {amount(bugs.now, 'open bug')}.", ""
    if bugs.max_open is not None:
        limit = amount(bugs.max_open, "open bug", 9)
        detail = f"{lead} "
        lead = f"The target of at most {limit} {wording.STANDINGS[bugs.target]}."
    if (later := bugs.later) is None:
        return lead, f"{detail}To see where it is heading, export the closing dates too."
    low, high = later.interval(bugs.level)
    span = wording.length(later.data, later.horizon)
    if low == high:
        return lead, f"{detail}Expect {low:,} after {span}."
    return lead, (
        f"{detail}Expect about {later.quantile(0.5):,} after {span} ({bugs.level:.0%} interval: "
        f"{low:,} to {high:,})."
    )


def fixing_plan(bugs: BacklogAssessment) -> Statement | None:
    """What it would take to bring the open bugs within their limit."""
    if bugs.max_open is None or bugs.target != "not met":
        return None
    excess = bugs.now - math.floor(bugs.max_open)
    needed = f"Close {amount(excess, 'bug')}, besides any new ones."
    wait, far = bugs.until_within, bugs.far
    if wait is None or wait.estimate is None or far is None:
        return wording.WHAT_IT_TAKES, needed
    if math.isinf(wait.estimate):
        outlook = f"that is unlikely within {wording.length(far.data, far.horizon, 2)}."
    else:
        outlook = f"that will probably be done {wording.after(far.data, wait.estimate)}."
        outlook += wording.time_interval(far.data, wait, bugs.level, far.horizon)
    return wording.WHAT_IT_TAKES, f"{needed} At the team's recent pace, {outlook}"
