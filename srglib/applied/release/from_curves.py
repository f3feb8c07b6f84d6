"""Answer the release questions from fitted growth curves, one by one and combined."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from srglib.applied.forecasting.methods import lowest_aic
from srglib.applied.release import policies
from srglib.applied.release.questions import LENGTHS, NEED_GROWTH, Answer, Questions, against_budget
from srglib.fitting.criteria import akaike_weights
from srglib.growth.choices import Choice
from srglib.growth.conditions import require_failures
from srglib.growth.fitting import fit_all
from srglib.growth.model import Curve
from srglib.growth.result import Fit, curve_of, region_of
from srglib.growth.trend import Trend
from srglib.growth.uncertainty.region import infinite_if_unbounded
from srglib.records import Array

Curves = Choice | Fit | Sequence[Choice | Fit]

SUPPORT = 4.0  # a model within this of the best AIC, allowing for dispersion, is supported
# The columns of the table of curves that describe a fit. The other columns are its answers.
_ABOUT = ["status", "limit", "qaic", "weight", "supported"]


@dataclass(frozen=True, eq=False)
class CurveViews:
    """The growth curves of a record and each one's answers to the release questions.

    The curves are fitted on first use. `growth` is the trend test, which also holds the record.
    `deciding` names the curves from which the user wants the release's answers. If it is None, the
    curves in `listed` are fitted for comparison only. If both are None, all models are fitted.
    """

    growth: Trend
    questions: Questions
    deciding: Curves | None
    listed: Curves | None

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """The fitted curves, by name."""
        data = self.growth.data
        if self.deciding is not None:
            require_failures(data)
            return fit_all(data, self.deciding)
        if data.total < 2 or (isinstance(self.listed, Sized) and not len(self.listed)):
            return {}
        return fit_all(data, self.listed)

    @cached_property
    def dispersion(self) -> float:
        """The counts' variance around the curve of lowest AIC, divided by the Poisson variance.

        It is NaN if no curve was fitted.
        """
        return lowest_aic(self.fits.values()).dispersion if self.fits else np.nan

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each curve, best first: its support from the data, and its release answers.

        Curves are ranked by QAIC, which is AIC with the log-likelihood divided by the dispersion. A
        curve is supported if its QAIC is within 4 of the best. If the record shows no growth, the
        constant rate also counts as supported.
        """
        if not self.fits:
            return pd.DataFrame(columns=_ABOUT).rename_axis("model")
        rows = {name: self._row(fit) for name, fit in self.fits.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").sort_values("qaic", kind="stable")
        table["qaic"] -= table["qaic"].min()
        table["weight"] = akaike_weights(table["qaic"], table.pop("loglik"))
        table["supported"] = table["qaic"] <= SUPPORT
        if self.growth.verdict != "growth" and "constant-rate" in table.index:
            table.loc["constant-rate", "supported"] = True
        return table[[*_ABOUT, *table.columns.drop(_ABOUT)]].rename_axis("model")

    @property
    def shown(self) -> pd.DataFrame:
        """The table of curves for users. It omits answers that assume growth if none was found."""
        withheld = [] if self.growth.verdict == "growth" else list(NEED_GROWTH)
        return self.table.drop(columns=withheld, errors="ignore")

    def range_of(self, question: str) -> tuple[float, float] | None:
        """The lowest and highest answer to a question among the well-fitting curves, or None."""
        if question not in self.table:
            return None
        views = self.table.loc[self.table["supported"], question]
        return float(views.min()), float(views.max())

    def _row(self, fit: Fit) -> dict[str, object]:
        """One curve's status, its measures of fit, and its answer to each question."""
        estimates = _ask(curve_of(fit), self.questions, precise=True)
        qaic = round(2 * fit.n_params - 2 * fit.loglik / self.dispersion, 5)
        about = {"status": fit.status, "limit": fit.limit or "", "loglik": fit.loglik, "qaic": qaic}
        return about | {question: value.item() for question, value in estimates.items()}


def answers(views: CurveViews) -> dict[str, Answer]:
    """Combine the answers of several fitted curves into one `Answer` for each question.

    Only the curves that the data support take part. The estimate is the median of their
    estimates, weighted by their Akaike weights. The interval runs from the lowest to the highest
    end of their profile-likelihood intervals.
    """
    supported = views.table[views.table["supported"]]
    ends = np.array([_interval(views.fits[name], views) for name in supported.index])
    lows, highs = np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])

    by_question = {}
    for question, low, high in zip(supported.columns.drop(_ABOUT), lows, highs, strict=True):
        if question == "remaining_faults":
            high = infinite_if_unbounded(high, views.growth.data.total)
        values = supported[question]
        middle = np.quantile(values, 0.5, weights=supported["weight"], method="inverted_cdf")
        low, high = float(min(low, values.min())), float(max(high, values.max()))
        by_question[question] = _judged(question, float(middle), low, high)
    if costs := views.questions.costs:
        by_question["release_cost"] = against_budget(by_question["release_cost"], costs)
    return by_question


@np.errstate(all="ignore")
def _ask(curve: Curve, questions: Questions, precise: bool) -> dict[str, Array]:
    """The answer to each release question, on the assumption that `curve` is the true one.

    If `curve` holds many sets of parameters, each answer is a column with a value for each. With
    `precise` false, the searches for lengths of testing take fewer steps, to save time.
    """
    mission, reliability = questions.mission, questions.target_reliability

    def met(curve: Curve, after: Array) -> Array:
        """Whether a curve meets all the targets after each length of further testing."""
        holds = curve.intensity_ahead(after) <= (questions.target_intensity or np.inf)
        if mission and reliability:
            holds &= policies.survival(curve, mission, after) >= reliability
        return holds

    rate = curve.intensity_ahead(0.0)
    by_question = {"remaining_faults": curve.remaining, "intensity": rate, "mttf": 1 / rate}
    if mission:
        by_question["mission_reliability"] = policies.survival(curve, mission)
    if questions.has_target:
        by_question["further_testing"] = policies.further_testing(
            curve, met, questions.life or 0.0, halvings=40 if precise else 8
        )
    if questions.costs:
        requirement = met if questions.has_target else None
        policy = policies.cheapest(curve, questions.costs, requirement, zooms=16 if precise else 3)
        by_question |= {"cheapest_release": policy.time, "release_cost": policy.cost}
    return by_question


def _interval(fit: Fit, views: CurveViews) -> tuple[Array, Array]:
    """The profile-likelihood interval of each release answer under one fitted model.

    The result is an array of low ends and one of high ends, each with an entry for each question.
    The intervals are widened to allow for the dispersion.
    """
    questions = views.questions

    def quantities(curves: Curve) -> Array:
        return np.hstack(np.broadcast_arrays(*_ask(curves, questions, precise=False).values()))

    return region_of(fit, questions.level, views.dispersion).ranges(quantities, rounds=3)


def _judged(question: str, middle: float, low: float, high: float) -> Answer:
    """An estimate and its interval as an `Answer`, with one of these verdicts.

    - "already met": no further testing is needed, even at the high end.
    - "never": a length of testing, or the cost, is infinite even at the low end.
    - "cannot say yet": a length of testing could be anything from 0 to infinity.
    - "estimate": any other case.
    """
    if question == "further_testing" and high == 0:
        return Answer("already met", middle, low, high)
    if question in LENGTHS and (low, high) == (0, np.inf):
        return Answer("cannot say yet")
    is_never = question in (*LENGTHS, "release_cost") and np.isinf(low)
    return Answer("never" if is_never else "estimate", middle, low, high)
