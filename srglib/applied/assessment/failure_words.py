"""A failure report's statements: each answer as a short lead and a sentence or two."""

import math

import numpy as np
from scipy.special import bdtr

from srglib.applied.assessment import Statement, evidence_words, verdict_words, wording
from srglib.applied.assessment.failures import FailureAssessment
from srglib.growth.trend import FEWEST_FAILURES, FEWEST_PERIODS, equal_periods
from srglib.phrases import amount, date_at, day, number
from srglib.records import Failures
from srglib.records.exposure import on_exposure

_FEWEST_REPLAYS, _MANY_REPLAYS = 3, 8  # the forecasts that a backtest needs, and that make it long
_CLEARLY_WORSE = 1.1  # an error this many times the simple rule's is reported as a loss


def statements(report: FailureAssessment) -> dict[str, Statement]:
    """The statements by topic, in order. Those before "growth" make the first screen."""
    bugs = report.open_bugs
    failure_target = verdict_words.failure_target(report)
    backlog = verdict_words.open_bugs(bugs) if bugs else None
    for_failures = {
        "target": failure_target if report.target else None,
        "target_plan": verdict_words.failure_plan(report),
    }
    for_bugs = {
        "backlog": backlog if bugs and bugs.target else None,
        "backlog_plan": verdict_words.fixing_plan(bugs) if bugs else None,
    }
    bugs_come_first = report.target == "met" and report.standing != "met"  # they hold it back
    first = {
        "verdict": verdict_words.verdict(report),
        "evidence": evidence_words.withheld(report.omissions),
        **(for_bugs | for_failures if bugs_come_first else for_failures | for_bugs),
        "levels": evidence_words.worsening_levels(report),
        "period": evidence_words.default_period(report),
        "dates": evidence_words.basis(report.data, report.standing is not None),
    }
    rest = {
        "growth": _growth(report),
        "target": failure_target,
        "backlog": backlog,
        "exposure": evidence_words.exposure(report),
        "forecast": _forecast(report),
        "life": _life(report),
        "cost": _cost(report),
        "phase": _phase(report),
        "trust": _trust(report),
        "remaining": _remaining(report),
    }
    # A topic that is on the first screen keeps its place there.
    return {topic: statement for topic, statement in [*first.items(), *rest.items()] if statement}


def _growth(report: FailureAssessment) -> Statement:
    """The statement on whether failures are thinning out, from the test of trend."""
    data, test = report.data, report.trend
    seen = f"The record has {amount(data.total, 'failure')} in {wording.length(data, data.end)}"
    if test.verdict == "too little data":
        needs = f"{FEWEST_FAILURES} failures and, for counts, {FEWEST_PERIODS} periods"
        return wording.TOO_SHORT, f"{seen}. The test needs {needs}."
    if test.verdict == "growth":
        detail = f"{seen}, and they are thinning out by more than chance explains."
        return "Reliability is growing.", detail
    if test.verdict == "decay" and _is_past_a_peak(data):
        return (
            "Reliability is not yet shown to be growing.",
            f"{seen}. Their rate rose to a peak, and has not been lower for long enough to count.",
        )
    if test.verdict == "decay":
        return "Reliability is not growing.", f"{seen}, and they have been coming faster."
    if test.mil_hdbk_189_p is not None and test.mil_hdbk_189_p < 0.05:
        return (
            "The evidence of growth is mixed.",
            f"{seen}. The Laplace test, on which we rely, finds no clear growth. The test of "
            f"MIL-HDBK-189 does (p = {number(test.mil_hdbk_189_p, 2)}), but it assumes that "
            "failures do not come in clusters.",
        )
    return wording.NO_GROWTH, f"{seen}, and any fall in the rate could be chance."


def _is_past_a_peak(data: Failures) -> bool:
    """Whether the record ends at no more than half of its highest rate."""
    ends, counts = equal_periods(on_exposure(data), 20)
    rates = counts / np.diff(ends, prepend=0)
    return bool(rates[-1] <= rates.max() / 2)


def _forecast(report: FailureAssessment) -> Statement:
    """The statement on how many failures to expect within the horizon."""
    ahead, (low, high) = report.forecast, report.forecast.interval(report.level)
    span = wording.length(report.data, ahead.horizon).removeprefix("1 ")
    until = date_at(report.data.source, report.data.end + ahead.horizon - 1e-7)
    dated = f" (to {day(until)})" if until else ""
    middle, mean = ahead.quantile(0.5), number(ahead.mean, 2)
    about = f"Expect about {amount(middle, 'failure')}"
    expected = about if middle else "Most likely no failure comes"
    detail = f"The {report.level:.0%} interval is {low:,} to {high:,}, and the mean is {mean}."
    return f"{expected} in the next {span}{dated}.", detail + _caution(report, ahead.horizon)


def _life(report: FailureAssessment) -> Statement:
    """The statement on how many failures users would meet if the software were released now."""
    life, failures = report.decision.life, report.decision.failures_in_life
    assert life and failures
    middle = int(failures.estimate or 0)
    expected = f"about {amount(middle, 'failure')}" if middle else "no failure"
    return (
        f"Released now, expect {expected} over a life of {wording.length(report.data, life)}.",
        f"The {report.level:.0%} interval is {failures.low:,} to {failures.high:,}, if it is used "
        f"as hard as it was tested.{_caution(report, life)}",
    )


def _phase(report: FailureAssessment) -> Statement | None:
    """The statement on which phase the forecast assumed, if the user did not give one."""
    if report.phase_was_given:
        return None
    if report.phase == "test":
        return "The forecast takes this for a test campaign.", "If it is not, add --phase field."
    return "The forecast takes this for field reports.", "If it is a campaign, add --phase test."


def _cost(report: FailureAssessment) -> Statement | None:
    """The statement on the cheapest time to release, if the user gave costs."""
    if report.costs is None:
        return None
    time, cost = (report.decision.answers[name] for name in ("cheapest_release", "release_cost"))
    if report.trend.verdict != "growth":
        return "The data cannot say yet which release time is cheapest.", "That needs clear growth."
    if time.estimate is None or cost.estimate is None:
        return (
            f"The cheapest release is not within {_judged(report)}.",
            "Until then the target is probably unmet, or more testing still pays.",
        )
    detail = (
        f"The expected cost from now on is {number(cost.estimate, 3)} ({report.level:.0%} "
        f"interval: {wording.both_ends(cost)})."
    )
    furthest = report.decision.judged_span or 0
    if hindsight := wording.time_interval(report.data, time, report.level, furthest):
        detail += f" With hindsight another time may prove cheapest.{hindsight}"
    if report.target and time.estimate < (report.decision.answers["further_testing"].high or 0):
        detail += " At the cheapest time the target probably holds, but may not yet be shown to."
    when = wording.after(report.data, time.estimate) if time.estimate else "now"
    if cost.verdict == "over budget":
        return "No release plan fits the budget.", f"The cheapest is to release {when}. {detail}"
    on_cost = "It is" if report.standing in (None, "met") else "On cost alone, it would be"
    return f"{on_cost} cheapest to release {when}.", detail


def _remaining(report: FailureAssessment) -> Statement | None:
    """The statement on how many faults remain. Without evidence of growth there is none."""
    answer = report.decision.answers["remaining_faults"]
    if answer.low is None or answer.high is None:
        return None
    if math.isinf(answer.high):
        least = f"Expect at least {answer.low:,.0f}. " if answer.low else ""
        return (
            "The faults that remain have no upper bound.",
            f"{least}Records like this one often go on yielding a few for as long as anyone looks.",
        )
    return (
        f"Between {answer.low:,.0f} and {answer.high:,.0f} faults remain.",
        f"The middle estimate is {answer.estimate:,.0f}. This counts only faults that this kind of "
        "testing finds.",
    )


def _trust(report: FailureAssessment) -> Statement:
    """The statement on how well the forecast did when it was replayed on this record's own past."""
    trust = report.trust()
    count, held, horizon = trust["forecasts"], trust["held"], trust["horizon"]
    if count < _FEWEST_REPLAYS or horizon is None:
        return "The forecast is untested on this series.", "The series is too short for a backtest."
    errors = report.backtest.groupby("method")["crps"].mean()
    ours, simple = errors["default"], errors["last-window"]
    detail = (
        f"Replayed on this series, {wording.length(report.data, horizon)} at a time, the "
        f"{report.level:.0%} interval held the outcome {held} times in {count}. Its mean error "
        f"(CRPS) was {_error(ours)} failures, against {_error(simple)} for the rule that each "
        "period repeats the one before."
    )
    if bdtr(held, count, report.level) < 0.1:  # so few would hold less than one time in ten
        return "Treat the forecast with caution: its intervals were too narrow here.", detail
    if ours > _CLEARLY_WORSE * simple:
        return "The forecast's intervals held here, but a simple rule was more accurate.", detail
    if count < _MANY_REPLAYS:
        return "The forecast passed a short test on this series.", detail
    return "The forecast has held up on this series.", detail


def _error(failures: float) -> str:
    """A forecast's error as text. One that rounds to nothing is given as a bound."""
    return "under 0.01" if failures < 0.01 else number(failures, 2)


def _judged(report: FailureAssessment) -> str:
    """A phrase for how far ahead forecasts have been tested, with that length of time."""
    span = wording.length(report.data, report.decision.judged_span or 0, 2)
    return f"the span that we can judge ({span})"


def _caution(report: FailureAssessment, horizon: float) -> str:
    """A sentence of warning if the horizon lies beyond what was tested, or else no text."""
    beyond = horizon > (report.decision.judged_span or 0)
    return f" That reaches beyond {_judged(report)}, so it is a guess." if beyond else ""
