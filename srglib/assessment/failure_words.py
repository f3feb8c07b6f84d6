"""The first screen of a failure report: each answer as a short lead and a sentence or two."""

import math
from dataclasses import replace
from datetime import timedelta

from scipy.special import bdtr

from srglib.assessment import Finding
from srglib.assessment.failures import FailureAssessment
from srglib.forecasting.backtesting import REACH
from srglib.growth.release import Answer
from srglib.growth.trend import FEWEST_FAILURES, FEWEST_PERIODS
from srglib.phrases import amount, date_at, day, number


def findings(found: FailureAssessment) -> dict[str, Finding]:
    """By topic, in the order of reading."""
    topics = {
        "growth": _growth(found),
        "forecast": _forecast(found),
        "target": _target(found),
        "cost": _cost(found),
        "remaining": _remaining(found),
        "trust": _trust(found),
    }
    return {topic: finding for topic, finding in topics.items() if finding}


def _growth(found: FailureAssessment) -> Finding:
    seen = f"{amount(found.data.total, 'failure')} in {_length(found, found.data.end)}"
    withheld = "No number of remaining faults is offered."
    return {
        "growth": (
            "Reliability is growing.",
            f"The record has {seen}, and they are thinning out by more than chance explains.",
        ),
        "no evidence": (
            "There is no evidence that reliability is growing.",
            f"The record has {seen}, and any fall in the rate could be chance. {withheld}",
        ),
        "decay": (
            "Reliability is not growing.",
            f"The record has {seen}, and they have been coming faster. {withheld}",
        ),
        "too little data": (
            "There is too little data to say whether reliability is growing.",
            f"The record has {seen}; the test needs {FEWEST_FAILURES} failures and, for counts, "
            f"{FEWEST_PERIODS} periods. {withheld}",
        ),
    }[found.trend.verdict]


def _forecast(found: FailureAssessment) -> Finding:
    ahead, (low, high) = found.forecast, found.forecast.interval(found.level)
    span = _length(found, ahead.horizon).removeprefix("1 ")
    until = date_at(found.data.source, found.data.end + ahead.horizon)
    dated = f" (to {day(until - timedelta(seconds=1))})" if until else ""
    middle = ahead.quantile(0.5)
    expected = (
        f"Expect about {amount(middle, 'failure')}" if middle else "Most likely no failure comes"
    )
    detail = (
        f"The {found.level:.0%} interval is {low:,} to {high:,}, and the mean is "
        f"{number(ahead.mean, 2)}."
    )
    if ahead.horizon > REACH * found.data.end:
        detail += " " + _reach(ahead.horizon / found.data.end)
    return f"{expected} in the next {span}{dated}.", detail


def _target(found: FailureAssessment) -> Finding:
    answers = found.release.answers if found.release else {}
    facts = []
    if now := answers.get("intensity"):
        unit = found.data.source.unit
        facts.append(f"The rate now is {_range(now)} failures per {unit}.")
    if (lasting := answers.get("mission_reliability")) and found.mission:
        facts.append(
            f"The chance of no failure in {_length(found, found.mission)} is "
            f"{lasting.low:.0%} to {lasting.high:.0%}."
        )
    if found.target is None:
        hint = "Set one with --target-intensity, or with --mission and --target-reliability."
        return "No release target was set.", " ".join([*facts, hint])
    if found.target == "met":
        return "The release target is met.", " ".join(
            facts
        ) or "Even a constant rate would meet it."
    lead = (
        "The release target is not met."
        if found.target == "not met"
        else "The release target is not yet shown to be met."
    )
    return lead, " ".join([*facts, _when(found, answers.get("further_testing"))])


def _when(found: FailureAssessment, answer: Answer | None) -> str:
    if answer is None or answer.estimate is None or answer.high is None:
        return "The data cannot say yet when it will be."
    if answer.verdict == "never":
        return "No model that the data support ever reaches it."
    if math.isinf(answer.estimate):
        return (
            "Most of the supported models never reach it; the soonest plausible is "
            f"{_later(found, answer.low or 0)}."
        )
    if not answer.estimate:
        return f"It probably is, but it could take until {_later(found, answer.high)}."
    return f"Expect to reach it {_timing(found, answer)}"


def _cost(found: FailureAssessment) -> Finding | None:
    if found.costs is None:
        return None
    answers = found.release.answers if found.release else {}
    time, cost = answers.get("cheapest_release"), answers.get("release_cost")
    if not (time and cost) or time.estimate is None or cost.estimate is None:
        return (
            "The data cannot say yet which release time is cheapest.",
            "That needs clearer growth.",
        )
    if math.isinf(time.estimate):
        return (
            "No release time meets the target, at any cost.",
            "That is the view of most supported models.",
        )
    price = f"The expected cost from now is {number(cost.estimate, 3)} ({_range(cost)})."
    if cost.verdict == "over budget":
        return "No release plan fits the budget.", f"The cheapest is {_timing(found, time)} {price}"
    if not time.estimate:
        return (
            "Releasing now is cheapest.",
            f"It could be as late as {_later(found, time.high or 0)}. {price}"
            if time.high
            else price,
        )
    return "More testing is cheaper than releasing now.", f"Release {_timing(found, time)} {price}"


def _remaining(found: FailureAssessment) -> Finding | None:
    answer = found.release.answers["remaining_faults"] if found.release else None
    if answer is None or answer.estimate is None or answer.low is None or answer.high is None:
        return None
    if math.isinf(answer.high):
        least = (
            f"Expect at least {number(math.floor(answer.low), 3)}. "
            if 1 <= answer.low < math.inf
            else ""
        )
        return (
            "The data set no upper bound on the faults that remain.",
            f"{least}Some models that fit never run out.",
        )
    whole = replace(answer, low=math.floor(answer.low), high=math.ceil(answer.high))
    return (
        f"Between {_range(whole, 'and')} faults remain.",
        f"The middle estimate is {number(round(answer.estimate), 3)}. This counts only faults that "
        "this kind of testing finds.",
    )


def _trust(found: FailureAssessment) -> Finding:
    trust = found.trust()
    count, held = trust["forecasts"], trust["held"]
    if count < 3:
        return "The forecast is untested on this series.", "The series is too short for a backtest."
    ratio = trust["crps_against_last_window"]
    detail = (
        f"Replayed on this series, {_length(found, trust['horizon'])} at a time, the "
        f"{found.level:.0%} "
        f"interval held the outcome {held} times in {count}. Its error was {abs(1 - ratio):.0%} "
        f"{'below' if ratio <= 1 else 'above'} that of assuming a repeat of the last period."
    )
    if bdtr(held, count, found.level) < 0.1:
        return "Treat the forecast with caution: its intervals were too narrow here.", detail
    return (
        "The forecast has held up on this series."
        if count >= 8
        else "The forecast passed a short test on this series.",
        detail,
    )


def _timing(found: FailureAssessment, answer: Answer) -> str:
    assert answer.estimate is not None and answer.low is not None and answer.high is not None
    date = date_at(found.data.source, found.data.end + answer.estimate)
    dated = f", around {day(date)}" if date else ""
    span = f"{_later(found, answer.low)} to {_later(found, answer.high)}"
    return (
        f"after about {_length(found, answer.estimate, 2)} more{dated} (range: {span}). "
        f"{_reach(answer.reach or 0)}"
    )


def _reach(reach: float) -> str:
    ahead = f"That is {reach:,.0%} of the record's length ahead"
    if reach <= REACH:
        return f"{ahead}; forecasts were backtested up to {REACH:.0%}."
    return f"{ahead}, and forecasts were backtested only up to {REACH:.0%}, so it is a guess."


def _later(found: FailureAssessment, length: float) -> str:
    if not length or math.isinf(length):
        return "never" if length else "now"
    date = date_at(found.data.source, found.data.end + length)
    return day(date) if date else f"{_length(found, length, 2)} from now"


def _length(found: FailureAssessment, length: float, digits: int = 3) -> str:
    exact = float(length).is_integer()  # such as a mission that the user gave
    return amount(int(length) if exact else float(length), found.data.source.unit, digits)


def _range(answer: Answer, joint: str = "to") -> str:
    """Both ends, with as many digits as it takes to tell them apart."""
    low, high = answer.low or 0, answer.high or 0
    digits = 2 if low < 0.8 * high or low == high else 2 - math.floor(math.log10(1 - low / high))
    return (
        f"{number(low if low > high / 1e4 or high > 1e3 else 0, digits)} {joint} "
        f"{number(high, digits)}"
    )
