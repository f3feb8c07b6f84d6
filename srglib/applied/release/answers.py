"""`release`: how reliable the software is now, what is still to come, and when to stop testing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter

import pandas as pd

from srglib.applied.forecasting import methods
from srglib.applied.forecasting.default import default_paths
from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.paths import JUDGED_SPANS, Paths
from srglib.applied.release import from_curves, from_paths, gate, waiting
from srglib.applied.release.deferred import Deferred
from srglib.applied.release.from_curves import Curves, CurveViews
from srglib.applied.release.policies import Costs
from srglib.applied.release.questions import LENGTHS, NEED_GROWTH, WAITS, Answer, Questions
from srglib.applied.release.rates import rate_in_unit_of
from srglib.errors import DataError, positive
from srglib.growth.trend import Trend, trend
from srglib.phrases import html_table, number
from srglib.records import FailureCounts, Failures, failure_series, usual_period
from srglib.records.exposure import on_exposure
from srglib.records.source import Omission


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """The answers to the release questions.

    Attributes
    ----------
    answers : dict
        An `Answer` to each question. `intensity` is the rate now, and `mttf` its inverse.
        `remaining_faults` is the actual number still to come. If they were asked for,
        `mission_reliability` is the chance of no failure in the mission, and `further_testing` is
        the testing after which the target truly holds, which is sooner than the gate can show it.
        `cheapest_release` and `release_cost` are where the expected cost is least, among the times
        at which the target is more likely met than not.
    by_model : DataFrame
        Each growth curve's own view. Its `qaic` is counted from the best curve's. The curves are
        fitted when this, `dispersion` or an answer's `models` is first read.
    trend : Trend
        The test for growth.
    dispersion : float
        The variance around the best curve, over the Poisson variance. It is NaN without curves.
    life, failures_in_life
        The length of the release's life, and the failures to expect in it if it is released now.
    chance : Series
        The chance that the target holds from then on, by length of further testing.
    judged_span : float
        How far ahead forecasts were tested. A length beyond it is given as infinite.
    quiet_testing, testing_until_met : Answer
        The further testing until the gate passes: if no failure comes, and with the failures that
        we expect. They take about a second, so they are computed on first use.

    With named curves, `failures_in_life` and all that follows it are None. `chance` and the two
    lengths of testing also need a target.
    """

    answers: dict[str, Answer]
    by_model: Deferred[pd.DataFrame] = Deferred()  # noqa: RUF009
    trend: Trend  # type: ignore[misc]  # mypy takes the line above for a default
    dispersion: Deferred[float] = Deferred()  # noqa: RUF009
    life: float | None = None
    failures_in_life: Answer | None = None
    chance: pd.Series | None = None
    judged_span: float | None = None
    _gate: waiting.Gate | None = None
    _doubts: tuple[Omission, ...] = ()

    @cached_property
    def quiet_testing(self) -> Answer | None:
        """The further testing after which the gate passes, if no failure comes.

        This is a demonstration plan, so it has no interval. For counts it is in whole periods.
        """
        return self._wait(waiting.quiet_testing)

    @cached_property
    def testing_until_met(self) -> Answer | None:
        """The further testing until the gate passes, with the failures that the forecast expects.

        Where the record shows no growth, this assumes that it will go as other projects did.
        """
        return self._wait(waiting.testing_until_met)

    def _wait(self, length: Callable[[waiting.Gate], Answer]) -> Answer | None:
        """The further testing until the gate passes, as computed by the function `length`.

        The computation is skipped where the answer is plain: None if there is no gate to run,
        "cannot say yet" if the file is incomplete, and 0 if the target is already met.
        """
        if self._gate is None:
            return None
        if self._doubts:
            return Answer("cannot say yet")  # no amount of testing completes the file
        if self.answers["further_testing"].verdict == "already met":
            return Answer("already met", 0.0, 0.0, 0.0, reach=0.0)
        return length(self._gate)

    def _labelled(self) -> dict[str, Answer]:
        """Every answer, under the label with which it is printed."""
        in_life = self.failures_in_life
        first = {f"failures within {self.life:g}": in_life} if in_life else {}
        return first | waits_of(self) | self.answers

    def _repr_html_(self) -> str:
        columns = ["verdict", "estimate", "low", "high"]
        rows = {name: attrgetter(*columns)(one) for name, one in self._labelled().items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        caption = f"Trend: {self.trend.verdict}."
        if (chance := self.chance) is not None:
            caption += f" The chance that the target holds from now on is {chance.iloc[0]:.0%}."
        return html_table(table, " ".join([caption, *self._cautions()]))

    def __repr__(self) -> str:
        lines = [f"Trend: {self.trend.verdict}"]
        lines += [_line(name, one, self.judged_span) for name, one in self._labelled().items()]
        if self.chance is not None:
            lines.insert(2, f"chance that the target holds from now on: {self.chance.iloc[0]:.0%}")
        return "\n".join(lines + self._cautions())

    def _cautions(self) -> list[str]:
        """The sentences of warning that are printed with the answers."""
        cautions = []
        if self.life and self.judged_span and self.life > self.judged_span:
            span = number(self.judged_span)
            cautions.append(
                f"Forecasts were tested only as far as {span}. The rest of the life is a guess."
            )
        wait = self.testing_until_met
        if wait and wait.verdict == "estimate" and self.trend.verdict != "growth":
            cautions.append(
                "The record shows no growth, so testing_until_met assumes that it will go as other "
                "projects did."
            )
        if self._doubts:
            cautions.append(f"No target can be met on this file. {gate.explained(self._doubts)}")
        return cautions


def waits_of(decided: Release) -> dict[str, Answer]:
    """A release's answers `testing_until_met` and `quiet_testing`, by name, if it has them."""
    return {name: answer for name in WAITS if (answer := getattr(decided, name))}


def release(
    data: Failures,
    *,
    mission: float | None = None,
    target_intensity: float | str | None = None,
    target_reliability: float | None = None,
    costs: Costs | None = None,
    level: float = 0.9,
    models: Curves | None = None,
    life: float | None = None,
    forecast: Forecast | None = None,
    by_model: Curves | None = None,
    phase: str | None = None,
) -> Release:
    """How reliable the software is now, what is still to come, and when to release.

    Every answer is read off the paths of the default forecast. Without evidence of growth, those
    that extrapolate it are "cannot say yet". A target holds "from then on" if it holds throughout
    the release's life, and for at least as long as the record. No target is "already met" unless it
    is met under the worst reading of the record's file, or `read` was told to `allow` the doubt.

    Where the record has effort, all times and rates are those of testing at its usual effort.

    Parameters
    ----------
    data : FailureTimes or FailureCounts
    mission : float, optional
        The length of a mission, for the chance of surviving one.
    target_intensity : float or str, optional
        Release target: at most this many failures per unit of time, from then on. It may name its
        unit, as in "2/week".
    target_reliability : float, optional
        Release target: at least this chance of surviving the mission, from then on.
    costs : Costs, optional
        For the cheapest release among those that meet the targets.
    level : float
        The confidence level of every interval.
    models : model, Fit or list of them, optional
        Answer from these growth curves and not from the forecast. A curve is supported if it is
        within 4 of the lowest AIC, with likelihoods divided by the best curve's dispersion. An
        estimate is the supported curves' median by weight, and its interval spans their profile
        intervals. On real series, their bounds on the remaining faults are often exceeded.
    life : float, optional
        How long the release stays in the field. By default, `costs.life` or the record's length.
    forecast : Forecast, optional
        A default forecast of `data` that is already made, of any horizon.
    by_model : list of models or fits, optional
        The curves whose own views are listed. By default all.
    phase : {"test", "field"}, optional
        As in `forecast`.

    Returns
    -------
    Release

    Examples
    --------
    >>> import srglib
    >>> decided = srglib.release(srglib.load("tandem1"), target_intensity=10)
    >>> decided.answers["further_testing"].verdict
    'already met'
    """
    data = failure_series(data)
    if costs is not None and not isinstance(costs, Costs):
        raise DataError("Give costs as srglib.Costs(test_fault=..., field_fault=..., time=...).")
    given_life = costs.life if life is None and costs else life
    life = positive("life", on_exposure(data).end if given_life is None else given_life)
    questions = Questions(
        mission=mission,
        target_intensity=rate_in_unit_of(data, target_intensity),
        target_reliability=target_reliability,
        costs=replace(costs, life=life) if costs else None,
        life=life,
        level=level,
    )
    growth = trend(data)
    views = CurveViews(growth, questions, models, by_model)
    if models is not None or by_model is not None:
        _ = views.fits  # a mistake in the user's choice of curves is reported at once
    # These two are computed only if they are read, since they need the curves to be fitted.
    side_table = partial(getattr, views, "shown")
    dispersion = partial(getattr, views, "dispersion")

    if models is not None:
        answers = from_curves.answers(views)
        if data.effort is not None and questions.has_target:
            answers = _confirmed_on_effort(answers, default_paths(data, phase=phase), questions)
        doubts = _doubts(data, answers, questions, phase)
        answers = _qualified(answers, views, growth, questions, doubts)
        return Release(answers, side_table, growth, dispersion, life, _doubts=doubts)

    ahead, paths = methods.default_forecast(data, life, forecast, phase)
    to_target = from_paths.time_to_target(paths, questions)
    answers = from_paths.answers(paths, questions, to_target)
    period = usual_period(data) if isinstance(data, FailureCounts) else None
    rerun = waiting.Gate(on_exposure(data), period, paths, replace(questions, life=given_life))
    doubts = _doubts(data, answers, questions, paths.phase)
    return Release(
        _qualified(answers, views, growth, questions, doubts),
        side_table,
        growth,
        dispersion,
        life,
        failures_in_life=from_paths.failures_within(ahead, level),
        chance=from_paths.chance_by_length(paths, to_target) if questions.has_target else None,
        judged_span=JUDGED_SPANS * paths.span,
        _gate=rerun if questions.has_target else None,
        _doubts=doubts,
    )


def doubts_of(decided: Release) -> list[Omission]:
    """The doubts about the file that keep a release's target for failures from being met."""
    return list(decided._doubts)


def _doubts(
    data: Failures, answers: dict[str, Answer], questions: Questions, phase: str | None
) -> tuple[Omission, ...]:
    """The doubts that bear on the target. If it is not met anyway, a worst reading adds nothing."""
    if not questions.has_target:
        return ()
    is_met = answers["further_testing"].verdict == "already met"
    meets = partial(waiting.passes, questions=questions, without=None, phase=phase)
    return tuple(gate.blocking(data.source, lambda worst: not is_met or meets(worst)))


def _confirmed_on_effort(
    answers: dict[str, Answer], paths: Paths, questions: Questions
) -> dict[str, Answer]:
    """Check a growth curve's verdict of "already met" against the forecast that allows for effort.

    Named curves are fitted on calendar time, so they mistake a pause in testing for growth. `paths`
    comes from the default forecast, which measures time by effort. If it does not also meet the
    target, the answers are returned with `further_testing` changed to "cannot say yet".
    """
    if answers["further_testing"].verdict != "already met":
        return answers
    confirmed = from_paths.is_met(paths, questions)
    return answers if confirmed else answers | {"further_testing": Answer("cannot say yet")}


def _qualified(
    answers: dict[str, Answer],
    views: CurveViews,
    growth: Trend,
    questions: Questions,
    doubts: tuple[Omission, ...],
) -> dict[str, Answer]:
    """Return the answers, with those that the evidence cannot support changed to "cannot say yet".

    An answer that extrapolates growth is withheld if the trend test finds none. "Already met" is
    instead withheld if the failure rate may be rising or the file is incomplete. Each remaining
    answer gets the range of the growth curves' own estimates. A length of testing also gets its
    reach, which is its ratio to the length of the record.
    """
    data, qualified = on_exposure(growth.data), {}
    for question, answer in answers.items():
        withheld = question in NEED_GROWTH and growth.verdict != "growth"
        if answer.verdict == "already met":
            withheld = bool(doubts) or from_paths.may_be_worsening(growth, questions)
        if withheld or answer.estimate is None:
            qualified[question] = Answer("cannot say yet")
            continue
        reach = (answer.estimate or 0) / data.end if question in LENGTHS else None
        qualified[question] = replace(answer, models=partial(views.range_of, question), reach=reach)
    return qualified


def _line(question: str, answer: Answer, judged_span: float | None = None) -> str:
    """Format one answer as a line of text: the question, verdict, estimate and interval.

    An infinite length of testing is printed as "over" `judged_span`, the furthest that forecasts
    were tested, if that is given. Any other infinite value is printed as "unbounded".
    """

    def shown(value: float | None) -> str:
        if value != math.inf:
            return number(value or 0)
        is_length = question in (*LENGTHS, *WAITS)
        return f"over {number(judged_span)}" if judged_span and is_length else "unbounded"

    line = f"{question}: {answer.verdict}"
    if answer.estimate is not None:
        line += f", {shown(answer.estimate)}"
    if answer.estimate is not None and question != "quiet_testing":
        line += f" ({shown(answer.low)} to {shown(answer.high)})"
    if answer.reach and math.isfinite(answer.reach):
        line += f", {answer.reach:.2g} times the length of the data"
    return line
