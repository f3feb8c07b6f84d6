"""Assess a series of failures: trend, forecast, backtest and release."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from srglib.applied.assessment.levels import by_level
from srglib.applied.assessment.open_bugs import BacklogAssessment, assess_backlog
from srglib.applied.assessment.wording import with_dates
from srglib.applied.forecasting.backtesting import WINDOW, backtest
from srglib.applied.forecasting.default import phase_of
from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.methods import UNSEEN, Method, forecast, last_window
from srglib.applied.reading.text.dates import moment
from srglib.applied.release import gate
from srglib.applied.release.answers import Release, doubts_of, release, waits_of
from srglib.applied.release.gate import Standing
from srglib.applied.release.policies import Costs
from srglib.applied.release.questions import LENGTHS, WAITS, Questions
from srglib.applied.release.rates import parse_rate, rate_in_unit_of
from srglib.errors import DataError, positive
from srglib.fitting.comparison import answered, fit_each, tabulate
from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.fitting import fit_failures
from srglib.growth.result import Fit
from srglib.growth.trend import Trend, equal_periods, is_too_short
from srglib.growth.uncertainty.diagnostics import Goodness
from srglib.phrases import date_at, plural
from srglib.records import FailureCounts, Failures, failure_series, usual_period
from srglib.records.exposure import on_exposure, time_of, usual_effort
from srglib.records.source import Omission

_MOST_POINTS, _POOLED = 3000, 500  # a record with more points is pooled into this many periods
_MOST_ORIGINS = 15  # the most forecasts in the backtest
_FAULTS = ["total_faults", "remaining_faults"]


class Trust(TypedDict):
    """A summary of a backtest on the record's own past.

    `held` counts the forecasts whose interval held the outcome. If the record was too short for any
    forecast, the last two entries are None.
    """

    forecasts: int
    held: int
    horizon: float | None
    crps_against_last_window: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class FailureAssessment:
    """Everything that the report shows. With too little data there are no fits.

    `target` is where the target for failures stands. The `questions` are in the record's unit, and
    `bare_numbers` are the options that were given in that unit without naming it.
    `target_as_given` is the target rate with the unit that the user gave it, if any.
    """

    data: Failures
    questions: Questions
    level: float
    mission: float | None
    costs: Costs | None
    phase: str
    phase_was_given: bool
    feature: float | None
    trend: Trend
    forecast: Forecast
    backtest: pd.DataFrame
    target: Standing | None
    decision: Release
    fits: dict[str, Fit]
    comparison: pd.DataFrame | None
    best: Fit | None
    goodness: Goodness | None
    remarks: tuple[str, ...]
    open_bugs: BacklogAssessment | None
    levels: pd.DataFrame
    target_as_given: tuple[float, str] | None
    bare_numbers: tuple[str, ...]

    @property
    def target_intensity(self) -> float | None:
        """The target rate of failures in the record's unit, if one was set."""
        return self.questions.target_intensity

    @property
    def standing(self) -> Standing | None:
        """Where the release stands, which must meet every target."""
        return gate.weakest(self.target, self.open_bugs.target if self.open_bugs else None)

    @property
    def is_held_back_by_trend(self) -> bool:
        """Whether the target is likely enough, but the record is worsening or too short to pass."""
        chance = self.decision.chance
        is_likely = chance is not None and chance.iloc[0] >= 1 - self.questions.tail
        return is_likely and self.target != "met" and not doubts_of(self.decision)

    @property
    def backlog(self) -> BacklogAssessment | None:
        """The open bugs, if they have a forecast."""
        return self.open_bugs if self.open_bugs and self.open_bugs.later else None

    @property
    def omissions(self) -> list[Omission]:
        """What the file lacks, as far as it keeps one of the targets from being met."""
        return doubts_of(self.decision) + (self.open_bugs.omissions if self.open_bugs else [])

    @property
    def release(self) -> Release | None:
        """The release answers, or None if no curve could be fitted. Older notebooks use this."""
        return self.decision if self.fits else None

    @property
    def enhanced(self) -> Fit | None:
        """The feature-enhancement model, if a feature date was given."""
        return self.fits.get(ENHANCEMENT.name)

    def trust(self) -> Trust:
        """How the default forecast did on this series' own past."""
        ours = self.backtest[self.backtest["method"] == "default"]
        naive = self.backtest[self.backtest["method"] == "last-window"]
        if ours.empty:
            return {"forecasts": 0, "held": 0, "horizon": None, "crps_against_last_window": None}
        return {
            "forecasts": len(ours),
            "held": int(ours["covered"].sum()),
            "horizon": float(ours["horizon"].median()),
            "crps_against_last_window": float(ours["crps"].sum() / naive["crps"].sum()),
        }

    def results(self) -> dict[str, object]:
        """The results, for `assessment.json`."""
        data, ahead, decision = self.data, self.forecast, self.decision
        low, high = ahead.interval(self.level)
        goodness = self.best and self.goodness and {"model": self.best.model, **vars(self.goodness)}
        test = {key: one for key, one in vars(self.trend).items() if key not in ("running", "data")}
        return {
            "target": self.standing,
            "phase": self.phase,
            "target_intensity": self.target_intensity,
            "usual_effort": usual_effort(data),
            "trend": test,
            "forecast": {
                "horizon": ahead.horizon,
                "until_date": date_at(data.source, data.end + ahead.horizon),
                "mean": ahead.mean,
                "median": ahead.quantile(0.5),
                "level": self.level,
                "low": low,
                "high": high,
            },
            "backtest": self.trust(),
            "release": self._answers(),
            "life": {"length": decision.life, "failures": decision.failures_in_life},
            "judged_span": decision.judged_span,
            "chance": self._chances(),
            "models": [] if self.comparison is None else self.comparison,
            "goodness": goodness,
            "remarks": self.remarks,
            "backlog": self.open_bugs.results() if self.open_bugs else None,
            "levels": self.levels,
        }

    def _answers(self) -> dict[str, dict[str, object]]:
        """The release answers. Those that are lengths of testing also get their dates."""
        answers = self.decision.answers | waits_of(self.decision)
        return {
            name: with_dates(answer, self.data) if name in (*LENGTHS, *WAITS) else asdict(answer)
            for name, answer in answers.items()
        }

    def _chances(self) -> list[dict[str, object]]:
        """The chance that the target holds from then on: now, and at 30 later times."""
        if self.decision.chance is None:
            return []
        source, end = self.data.source, self.data.end
        return [
            {"further_testing": length, "date": date_at(source, end + length), "chance": chance}
            for length, chance in self.decision.chance.iloc[::10].items()
        ]


def assess_failures(
    data: Failures,
    *,
    horizon: float | None = None,
    level: float = 0.9,
    mission: float | None = None,
    target_intensity: float | str | None = None,
    target_reliability: float | None = None,
    costs: Costs | None = None,
    feature_date: str | float | None = None,
    date_order: str | None = None,
    seed: int = 0,
    life: float | None = None,
    max_open: float | None = None,
    phase: str | None = None,
) -> FailureAssessment:
    """Run the whole analysis. The horizon defaults to one period, or a tenth of the span."""
    data = failure_series(data)
    questions = Questions(
        mission=mission,
        target_intensity=rate_in_unit_of(data, target_intensity),
        target_reliability=target_reliability,
        costs=costs,
        life=life,
        level=level,
    )
    rate, unit = parse_rate(target_intensity) if isinstance(target_intensity, str) else (0, None)
    in_own_unit = {
        "--target-intensity": None if unit else target_intensity,
        "--mission": mission,
        "--life": life,
        "--horizon": horizon,
        "--cost-time": costs,
    }
    horizon, levels = _horizon(data, horizon), by_level(data)
    feature = _feature_time(data, feature_date, date_order)
    phase_was_given, phase = phase is not None, phase_of(data, phase)
    backlog, remarks = assess_backlog(data, horizon, level, max_open, seed, phase)
    if len(data.points[0]) > _MOST_POINTS:
        data = _pooled(data)
        remarks.append(f"The series is long, so it is pooled into {len(data.ends)} periods.")
    if feature is not None and feature >= data.end:
        remarks.append(
            "The feature date lies ahead. No forecast here allows for the faults it will add."
        )

    ahead = forecast(data, horizon, phase=phase)
    fits, comparison = {}, None
    if not is_too_short(data):
        tried = list(fit_each(data))
        fits, comparison = answered(tried, Fit), tabulate(tried)
        if feature is not None and feature < data.end:
            fits[ENHANCEMENT.name] = fit_failures(data, ENHANCEMENT.name, change_point=feature)
    decision = release(data, **vars(questions), forecast=ahead, by_model=list(fits.values()))
    if comparison is not None and decision.trend.verdict != "growth":
        comparison = comparison.drop(columns=_FAULTS)
    best = fits[decision.by_model.index[0]] if fits else None
    return FailureAssessment(
        data=data,
        questions=questions,
        level=level,
        mission=mission,
        costs=costs,
        phase=phase,
        phase_was_given=phase_was_given,
        feature=feature,
        trend=decision.trend,
        forecast=ahead,
        backtest=_own_backtest(data, horizon, level, phase),
        target=_standing(decision, questions),
        decision=decision,
        fits=fits,
        comparison=comparison,
        best=best,
        goodness=best.goodness(replicates=200, rng=seed) if best else None,
        remarks=tuple(remarks),
        open_bugs=backlog,
        levels=levels,
        target_as_given=(rate, unit) if unit else None,
        bare_numbers=tuple(name for name, value in in_own_unit.items() if value is not None),
    )


def _horizon(data: Failures, given: float | None) -> float:
    """The horizon that was given, or else one period, or a tenth of a span of failure times."""
    if given is not None:
        if positive("horizon", given) > 100 * data.end:
            span, unit = f"the record's {data.end:g}", plural(data.source.unit)
            raise DataError(f"horizon is over 100 times {span} {unit}. Give it in {unit}.")
        return given
    if not isinstance(data, FailureCounts):
        return data.end / 10
    if data.source.calendar and len(data.ends) < 3:
        return 1.0  # too few periods to tell the usual one from an unfinished one
    return usual_period(data)


def _pooled(data: Failures) -> FailureCounts:
    """A long record in fewer periods, with its effort and its open bugs."""
    ends, counts = equal_periods(data, _POOLED)
    effort = None
    if data.effort is not None:
        effort = np.diff(np.interp(ends, data.points[0], np.cumsum(data.effort)), prepend=0)
    open_bugs = data.open_bugs if isinstance(data, FailureCounts) else None
    open_bugs = open_bugs and open_bugs._replace(by_period=None)
    return FailureCounts(ends, counts, effort=effort, open_bugs=open_bugs, source=data.source)


def _standing(decision: Release, questions: Questions) -> Standing | None:
    """Where the target for failures stands, or None if there is none.

    It is met if it very probably holds from now on, and not met if it very probably does not.
    """
    if decision.chance is None:
        return None
    if decision.answers["further_testing"].verdict == "already met":
        return "met"
    return "not met" if decision.chance.iloc[0] < questions.tail else "not shown"


def costs_from(
    test_fault: float | None,
    field_fault: float | None,
    time: float | None,
    life: float | None,
    budget: float | None,
) -> Costs | None:
    """Costs from a report's separate options, which must come together or not at all."""
    if test_fault is None or field_fault is None or time is None:
        if any(value is not None for value in (test_fault, field_fault, time, budget)):
            raise DataError(
                "The cheapest release needs all of --cost-test, --cost-field and --cost-time."
            )
        return None
    return Costs(
        test_fault=test_fault, field_fault=field_fault, time=time, life=life, budget=budget
    )


def _feature_time(data: Failures, given: str | float | None, order: str | None) -> float | None:
    """The user's feature date as a time on the record's clock, or None if none was given."""
    if given is None or given == "":
        return None
    if calendar := data.source.calendar:
        time = calendar.time(moment("The feature date", given, order))
        if time <= 0:
            start = f"{calendar.start:%Y-%m-%d}"
            raise DataError(f"The feature date lies before the data start, on {start}. Omit it.")
        return time
    try:
        time = float(given)
    except ValueError:
        raise DataError(
            f"The data have no dates, so give the feature date as a time; got {given!r}."
        ) from None
    return positive("The feature date", time)


def _own_backtest(data: Failures, horizon: float, level: float, phase: str) -> pd.DataFrame:
    """Replay the forecast on the record's own past, beside the rule that a period repeats.

    The windows do not overlap. They run back from the end as far as 30% of the record.
    """
    record, data = data, on_exposure(data)
    step, last = min(horizon, WINDOW * data.end), data.end
    if isinstance(data, FailureCounts):
        widths = np.diff(data.ends, prepend=0)
        usual = usual_period(data)
        step = usual * max(round(step / usual), 1)
        last -= 0 if np.isclose(widths[-1], usual) else widths[-1]  # an unfinished period
    window = step / data.end
    origins = ((last - step * np.arange(_MOST_ORIGINS, 0, -1)) / data.end).tolist()
    origins = [at for at in origins if 0.3 <= at < 1 and data.cumulative(at * data.end) >= 3]
    # The default was trained on the bundled series, so they are replayed without their own project.
    unseen = partial(forecast, model=UNSEEN, phase=phase)
    methods: dict[str, Method] = {"default": unseen, "last-window": last_window}
    scores = backtest(data, methods, origins=origins, window=window, level=level, n_jobs=1)
    return scores.assign(origin=time_of(record, scores["origin"].to_numpy(float)))
