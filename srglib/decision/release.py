"""`release`: how reliable the software is now, what is still to come, and when to stop testing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from srglib.decision import from_curves, from_paths
from srglib.decision.questions import LENGTHS, NEED_GROWTH, Answer, Questions
from srglib.errors import DataError, positive
from srglib.forecasting import methods
from srglib.forecasting.distribution import Forecast
from srglib.forecasting.paths import JUDGED_SPANS
from srglib.growth.decisions import Costs
from srglib.growth.fitting import fit_all, require_failures
from srglib.growth.result import Fit
from srglib.growth.trend import Trend, trend
from srglib.phrases import html_table
from srglib.records import Failures, failure_series


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """The answers to the release questions.

    Attributes
    ----------
    answers : dict
        An `Answer` to each question. `intensity` is the rate now, and `mttf` its inverse.
        `remaining_faults` is the actual number still to come. If they were asked for,
        `mission_reliability` is the chance of no failure in the mission, and `further_testing` is
        the testing after which the target holds. `cheapest_release` and `release_cost` are where
        the expected cost is least, among the times at which the target is more likely met than not.
    by_model : DataFrame
        Each growth curve's own view.
    trend : Trend
        The test for growth.
    dispersion : float
        The variance around the best curve, over the Poisson variance.
    life, failures_in_life
        The length of the release's life, and the failures to expect in it if it is released now.
    chance : Series
        The chance that the target holds from then on, by length of further testing.
    judged_span : float
        How far ahead forecasts were tested. A length beyond it is given as infinite.

    The last three are None if the answers come from named curves, and `chance` needs a target.
    """

    answers: dict[str, Answer]
    by_model: pd.DataFrame
    trend: Trend
    dispersion: float
    life: float | None = None
    failures_in_life: Answer | None = None
    chance: pd.Series | None = None
    judged_span: float | None = None

    def _repr_html_(self) -> str:
        answers = self.answers
        if self.failures_in_life:
            answers = {f"failures within {self.life:g}": self.failures_in_life} | answers
        rows = {name: vars(answer) for name, answer in answers.items()}
        table = pd.DataFrame.from_dict(rows, orient="index")[["verdict", "estimate", "low", "high"]]
        caption = f"Trend: {self.trend.verdict}."
        if self.chance is not None:
            caption += (
                f" The chance that the target holds from now on is {self.chance.iloc[0]:.0%}."
            )
        return html_table(table, caption)

    def __repr__(self) -> str:
        lines = [f"Trend: {self.trend.verdict}"]
        if self.failures_in_life:
            lines.append(_line(f"failures within {self.life:g}", self.failures_in_life))
        if self.chance is not None:
            lines.append(f"chance that the target holds from now on: {self.chance.iloc[0]:.0%}")
        lines += [_line(question, answer) for question, answer in self.answers.items()]
        return "\n".join(lines)


def release(
    data: Failures,
    *,
    mission: float | None = None,
    target_intensity: float | None = None,
    target_reliability: float | None = None,
    costs: Costs | None = None,
    level: float = 0.9,
    models: str | Sequence[str | Fit] | None = None,
    life: float | None = None,
    forecast: Forecast | None = None,
    by_model: Sequence[str | Fit] | None = None,
) -> Release:
    """How reliable the software is now, what is still to come, and when to release.

    Every answer is read off the paths of the default forecast. Without evidence of growth, those
    that extrapolate it are "cannot say yet". A target holds "from then on" if it holds throughout
    the release's life, and for at least as long as the record.

    Parameters
    ----------
    data : FailureTimes or FailureCounts
    mission : float, optional
        The length of a mission, for the chance of surviving one.
    target_intensity : float, optional
        Release target: at most this many failures per unit of time, from then on.
    target_reliability : float, optional
        Release target: at least this chance of surviving the mission, from then on.
    costs : Costs, optional
        For the cheapest release among those that meet the targets.
    level : float
        The level of every interval.
    models : str or list of str or Fit, optional
        Answer from these growth curves and not from the forecast. A curve is supported if it is
        within 4 of the lowest AIC, with likelihoods divided by the best curve's dispersion. An
        estimate is the supported curves' median by weight, and its interval spans their profile
        intervals. On real series, their bounds on the remaining faults are often exceeded.
    life : float, optional
        How long the release stays in the field. By default, `costs.life` or the record's length.
    forecast : Forecast, optional
        A default forecast of `data` that is already made, of any horizon.
    by_model : list of str or Fit, optional
        The curves whose own views are listed. By default all; an empty list saves their fits.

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
    if life is None:
        life = costs.life if costs and costs.life else data.end
    life = positive("life", life)
    questions = Questions(
        mission=mission,
        target_intensity=target_intensity,
        target_reliability=target_reliability,
        costs=replace(costs, life=life) if costs else None,
        life=life,
        level=level,
    )
    growth = trend(data)
    growing = growth.verdict == "growth"
    fits = _fits(data, models, by_model)
    table, dispersion = from_curves.by_model(fits, questions, growing)
    shown = table if growing else table.drop(columns=list(NEED_GROWTH), errors="ignore")

    if models is not None:
        answers = from_curves.answers(fits, table, dispersion, questions)
        return Release(_qualified(answers, table, growing, data), shown, growth, dispersion, life)

    ahead = methods.forecast(data, life) if forecast is None else forecast.at(life)
    paths = ahead.paths
    if paths is None or paths.span != data.end:
        raise DataError("forecast must be a default forecast of this record. Or leave it out.")
    waits = from_paths.time_to_target(paths, questions)
    answers = from_paths.answers(paths, questions, waits)
    in_doubt = questions.has_target and growth.verdict in ("decay", "too little data")
    if in_doubt and not from_paths.met_without_a_turn(data, questions):
        answers["further_testing"] = Answer("cannot say yet")
    return Release(
        _qualified(answers, table, growing, data),
        shown,
        growth,
        dispersion,
        life,
        failures_in_life=from_paths.failures_within(ahead, level),
        chance=from_paths.chance_by_length(paths, waits) if questions.has_target else None,
        judged_span=JUDGED_SPANS * data.end,
    )


def _fits(
    data: Failures,
    models: str | Sequence[str | Fit] | None,
    by_model: Sequence[str | Fit] | None,
) -> dict[str, Fit]:
    """The curves that must answer, or else those that only give their view."""
    if models is not None:
        require_failures(data)
        return fit_all(data, [models] if isinstance(models, str) else models)
    if data.total < 2 or (by_model is not None and not len(by_model)):
        return {}
    return fit_all(data, by_model)


def _qualified(
    answers: dict[str, Answer], table: pd.DataFrame, growing: bool, data: Failures
) -> dict[str, Answer]:
    """Withhold what needs growth, and add the curves' range and the reach to the rest."""
    qualified = {}
    for question, answer in answers.items():
        withheld = question in NEED_GROWTH and not growing and answer.verdict != "already met"
        if withheld or answer.estimate is None:
            qualified[question] = Answer("cannot say yet")
            continue
        if question in table:
            views = table.loc[table["supported"], question]
            answer = replace(answer, models=(float(views.min()), float(views.max())))
        if question in LENGTHS:
            answer = replace(answer, reach=(answer.estimate or 0) / data.end)
        qualified[question] = answer
    return qualified


def _line(question: str, answer: Answer) -> str:
    line = f"{question}: {answer.verdict}"
    if answer.estimate is not None:
        line += f", {answer.estimate:.4g} ({answer.low:.4g} to {answer.high:.4g})"
    if answer.reach and math.isfinite(answer.reach):
        line += f", {answer.reach:.2g} times the length of the data"
    return line
