"""The first screen of a failure report: each answer as a short lead and a sentence or two."""

import math

from scipy.special import bdtr

from srglib.assessment import Finding, evidence_words
from srglib.assessment.failures import FailureAssessment
from srglib.decision import gate
from srglib.decision.questions import Answer
from srglib.growth.trend import FEWEST_FAILURES, FEWEST_PERIODS
from srglib.phrases import amount, date_at, day, number, share


def findings(
    report: FailureAssessment | None = None, *, found: FailureAssessment | None = None
) -> dict[str, Finding]:
    """By topic, in the order of reading. `found` is the argument's older name."""
    report = report or found
    if report is None:
        raise TypeError("findings needs the result of assess_failures.")
    topics = {
        "evidence": evidence_words.withheld(report.omissions),
        "growth": _growth(report),
        "levels": evidence_words.worsening_levels(report),
        "exposure": evidence_words.exposure(report),
        "period": evidence_words.default_period(report),
        "dates": evidence_words.later_dates(report),
        "forecast": _forecast(report),
        "life": _life(report),
        "target": _target(report),
        "backlog": report.open_bugs.finding() if report.open_bugs else None,
        "cost": _cost(report),
        "remaining": _remaining(report),
        "trust": _trust(report),
    }
    return {topic: finding for topic, finding in topics.items() if finding}


def _growth(report: FailureAssessment) -> Finding:
    seen = f"{amount(report.data.total, 'failure')} in {_length(report, report.data.end)}"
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
    }[report.trend.verdict]


def _forecast(report: FailureAssessment) -> Finding:
    ahead, (low, high) = report.forecast, report.forecast.interval(report.level)
    span = _length(report, ahead.horizon).removeprefix("1 ")
    last_moment = date_at(report.data.source, report.data.end + ahead.horizon - 1e-7)
    dated = f" (to {day(last_moment)})" if last_moment else ""
    middle = ahead.quantile(0.5)
    expected = (
        f"Expect about {amount(middle, 'failure')}" if middle else "Most likely no failure comes"
    )
    detail = (
        f"The {report.level:.0%} interval is {low:,} to {high:,}, and the mean is "
        f"{number(ahead.mean, 2)}."
    )
    return f"{expected} in the next {span}{dated}.", detail + _caution(report, ahead.horizon)


def _life(report: FailureAssessment) -> Finding:
    life, failures = report.decision.life, report.decision.failures_in_life
    assert life and failures
    return (
        f"Released now, expect about {amount(int(failures.estimate or 0), 'failure')} over a life "
        f"of {_length(report, life)}.",
        f"The {report.level:.0%} interval is {failures.low:,} to {failures.high:,}, if it is used "
        f"as hard as it was tested.{_caution(report, life)}",
    )


def _target(report: FailureAssessment) -> Finding:
    answers, chance = report.decision.answers, report.decision.chance
    facts = (
        f"The rate now is {_range(answers['intensity'])} failures per {report.data.source.unit}."
    )
    if report.mission:
        survival = answers["mission_reliability"]
        facts += (
            f" The chance of no failure in {_length(report, report.mission)} is "
            f"{share(survival.low or 0, 0)} to {share(survival.high or 0, 0)}."
        )
    name = (
        "target for failures" if report.open_bugs and report.open_bugs.target else "release target"
    )
    if chance is None:
        hint = "Set one with --target-intensity, or with --mission and --target-reliability."
        return f"No {name} was set.", f"{facts} {hint}"
    detail = f"The chance that it holds from now on is {_chance(chance.iloc[0])}. {facts}"
    if report.target == "met":
        return f"The {name} is met.", detail
    standing = "not met" if report.target == "not met" else "not yet shown to be met"
    return f"The {name} is {standing}.", f"{detail} {_when(report)}"


def _when(report: FailureAssessment) -> str:
    answer, sure = report.decision.answers["further_testing"], f"{(1 + report.level) / 2:.0%} sure"
    if gate.blocking(report.data.source):
        return "That rests on incomplete evidence."
    if report.trend.verdict == "too little data":
        return "So short a record proves too little. Keep testing."
    if report.trend.verdict == "decay":
        return "That counts on the rise coming to an end, which this record does not show."
    if report.trend.verdict != "growth":
        return "Without evidence of growth, no date is offered."
    if answer.estimate is None or answer.high is None or math.isinf(answer.estimate):
        return f"It is not expected to be met within {_judged(report)}."
    likely = f"from {_later(report, answer.estimate)}" if answer.estimate else "already"
    if math.isinf(answer.high):
        return f"It is more likely than not {likely}, but not {sure} within {_judged(report)}."
    return f"It is more likely than not {likely}, and {sure} from {_later(report, answer.high)}."


def _cost(report: FailureAssessment) -> Finding | None:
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
    when = _later(report, time.estimate)
    detail = (
        f"With hindsight the best time could be from {_later(report, time.low or 0)} to "
        f"{_later(report, time.high or 0)}. The expected cost from now is "
        f"{number(cost.estimate, 3)} ({_range(cost)})."
    )
    if report.target and time.estimate < (report.decision.answers["further_testing"].high or 0):
        detail += " By then the target is probably met, but not surely."
    if cost.verdict == "over budget":
        return "No release plan fits the budget.", f"The cheapest release is: {when}. {detail}"
    if not time.estimate:
        return "Releasing now is cheapest.", detail
    return "It is cheapest to keep testing for now.", f"The best release is: {when}. {detail}"


def _remaining(report: FailureAssessment) -> Finding | None:
    answer = report.decision.answers["remaining_faults"]
    if answer.low is None or answer.high is None:
        return None
    if math.isinf(answer.high):
        least = f"Expect at least {answer.low:,.0f}. " if answer.low else ""
        return (
            "The data set no upper bound on the faults that remain.",
            f"{least}Records like this one often go on yielding a few for as long as anyone looks.",
        )
    return (
        f"Between {answer.low:,.0f} and {answer.high:,.0f} faults remain.",
        f"The middle estimate is {answer.estimate:,.0f}. This counts only faults that this kind of "
        "testing finds.",
    )


def _trust(report: FailureAssessment) -> Finding:
    trust = report.trust()
    count, held = trust["forecasts"], trust["held"]
    horizon, ratio = trust["horizon"], trust["crps_against_last_window"]
    if count < 3 or horizon is None or ratio is None:
        return "The forecast is untested on this series.", "The series is too short for a backtest."
    detail = (
        f"Replayed on this series, {_length(report, horizon)} at a time, the {report.level:.0%} "
        f"interval held the outcome {held} times in {count}. Its error was {abs(1 - ratio):.0%} "
        f"{'below' if ratio <= 1 else 'above'} that of assuming a repeat of the last period."
    )
    if bdtr(held, count, report.level) < 0.1:
        return "Treat the forecast with caution: its intervals were too narrow here.", detail
    if count < 8:
        return "The forecast passed a short test on this series.", detail
    return "The forecast has held up on this series.", detail


def _judged(report: FailureAssessment) -> str:
    return f"the span that we can judge ({_length(report, report.decision.judged_span or 0, 2)})"


def _caution(report: FailureAssessment, horizon: float) -> str:
    beyond = horizon > (report.decision.judged_span or 0)
    return f" That reaches beyond {_judged(report)}, so it is a guess." if beyond else ""


def _later(report: FailureAssessment, length: float) -> str:
    if not length:
        return "now"
    if math.isinf(length):
        return "beyond the span that we can judge"
    date = date_at(report.data.source, report.data.end + length)
    return day(date) if date else f"{_length(report, length, 2)} from now"


def _chance(value: float) -> str:
    """A share of the paths. They are too few to tell a chance near 0 or 1 more exactly."""
    if value < 0.01:
        return "under 1%"
    return "over 99%" if value > 0.99 else f"{math.floor(100 * value)}%"


def _length(report: FailureAssessment, length: float, digits: int = 3) -> str:
    exact = float(length).is_integer()  # such as a mission that the user gave
    return amount(int(length) if exact else float(length), report.data.source.unit, digits)


def _range(answer: Answer) -> str:
    """Both ends, with as many digits as it takes to tell them apart."""
    low, high = answer.low or 0, answer.high or 0
    digits = 2
    if 0.8 * high <= low < high:
        digits -= math.floor(math.log10(1 - low / high))
    if low <= high / 1e4 and high <= 1e3:
        low = 0  # beside the high end it is nothing, and would need an exponent
    return f"{number(low, digits)} to {number(high, digits)}"
