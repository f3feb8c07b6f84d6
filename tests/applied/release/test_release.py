from dataclasses import asdict, replace

import numpy as np
import pytest

import srglib
from srglib import Costs, DataError, FailureCounts
from srglib.applied.forecasting.distribution import Forecast
from srglib.applied.forecasting.paths import KNOTS, Paths
from srglib.applied.release import from_curves, policies
from srglib.applied.release.policies import cheapest
from srglib.growth.choices import models_for
from srglib.growth.enhancement import enhancement_curve, kapur_garg_curve
from srglib.growth.result import curve_of


def test_sfrat_s_further_testing_and_the_range_over_supported_models(sys1):
    found = srglib.release(sys1, mission=4116, target_reliability=0.9, models=models_for(sys1))
    each = found.by_model["further_testing"]
    assert list(each[["goel-okumoto", "delayed-s", "weibull"]]) == pytest.approx(
        [62829.77, 12401.15, 259865.77], rel=2e-6
    )
    assert each["constant-rate"] == np.inf
    answer, supported = found.answers["further_testing"], each[found.by_model["supported"]]
    assert "delayed-s" not in supported
    assert answer.models == (supported.min(), supported.max())
    assert answer.low < supported.min() <= answer.estimate <= supported.max() < answer.high
    assert answer.reach == answer.estimate / sys1.end


def test_goel_okumoto_has_closed_forms(sys1):
    fit = srglib.fit(sys1, "goel-okumoto")
    (a, b), end = fit.params.values(), sys1.end
    costs = Costs(test_fault=1, field_fault=101, time=0.001, life=1e9)
    answers = srglib.release(sys1, mission=1000, costs=costs, models=[fit]).answers
    rate = a * b * np.exp(-b * end)
    assert answers["mttf"].estimate == pytest.approx(1 / rate)
    assert answers["mission_reliability"].estimate == pytest.approx(
        np.exp(rate / b * np.expm1(-1000 * b))
    )
    # Okumoto and Goel (1980)
    assert answers["cheapest_release"].estimate == pytest.approx(
        np.log(a * b * 100 / 0.001) / b - end, rel=1e-6
    )
    answers = srglib.release(sys1, target_intensity=rate / 10, models=[fit]).answers
    assert answers["further_testing"].estimate == pytest.approx(np.log(10) / b)


def test_one_model_s_range_is_its_profile_interval():
    data = FailureCounts(np.arange(1, 13), np.round(100 * np.exp(-np.arange(12) / 5)))
    answer = srglib.release(data, models=["weibull"]).answers["remaining_faults"]
    profile = srglib.fit(data, "weibull").intervals().loc["remaining_faults"]
    assert [answer.low, answer.high] == pytest.approx([profile["low"], profile["high"]], rel=0.01)


def test_proper_answers_that_are_not_numbers(sys1):
    def verdict(data, **options):
        return srglib.release(data, **options).answers["further_testing"].verdict

    flat = FailureCounts(np.arange(1, 21), [4, 6] * 10)
    assert verdict(sys1, target_intensity=1) == "already met"
    assert verdict(sys1, target_intensity=1e-5, models=["constant-rate"]) == "never"
    assert verdict(flat, target_intensity=1) == "cannot say yet"
    assert verdict(flat, target_intensity=50) == "already met"
    found = srglib.release(flat)
    assert found.answers["remaining_faults"].estimate is None
    assert "remaining_faults" not in found.by_model


def test_a_budget_that_is_too_small(sys1):
    costs = Costs(test_fault=1, field_fault=50, time=0.005, budget=10)
    assert (
        srglib.release(sys1, costs=costs, models=["weibull"]).answers["release_cost"].verdict
        == "over budget"
    )


def test_anand_s_policy_is_a_case_of_the_same_code():
    curve = enhancement_curve(
        a=4400, b1=0.026, beta1=16.433, b2=0.087, beta2=153.29, alpha=0.001, change_point=32
    )
    costs = Costs(
        test_fault=9, field_fault=0, time=7 / 0.999, fixed=-4 * curve.mean(32), budget=60_000
    )
    policy = cheapest(curve, costs, lambda curve, t: curve.mean(t) >= 0.77 * 4400)
    assert (policy.time.item(), policy.cost.item()) == pytest.approx((69.59, 29759.93), rel=2e-4)
    bounded = kapur_garg_curve(a=4394, b=0.102, beta=339.62)
    assert (
        "never reached" in cheapest(bounded, costs, lambda curve, t: curve.mean(t) > 4400).answer()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_reliability": 0.9}, "mission"),
        ({"mission": 5, "target_reliability": 90}, "between 0 and 1"),
        ({"target_intensity": -1}, "above 0"),
    ],
)
def test_bad_questions(sys1, options, message):
    with pytest.raises(DataError, match=message):
        srglib.release(sys1, **options)


def known_future(data, *log_rates):
    """A forecast whose paths have these log rates per span, at the knots."""
    return Forecast("test", 1, Paths(data.end, np.array(log_rates), np.zeros(len(log_rates))))


def test_on_one_known_path_the_answers_have_their_closed_forms(sys1):
    rate, b = 40 / sys1.end, 2 / sys1.end
    ahead = known_future(sys1, np.log(40) - 2 * KNOTS)
    costs = Costs(test_fault=1, field_fault=11, time=rate, life=50 * sys1.end, fixed=7)
    answers = srglib.release(sys1, target_intensity=rate / 3, costs=costs, forecast=ahead).answers
    assert answers["mttf"].estimate == pytest.approx(1 / rate)
    assert answers["further_testing"].estimate == pytest.approx(np.log(3) / b, rel=0.02)
    assert answers["cheapest_release"].estimate == pytest.approx(np.log(10) / b, rel=0.02)
    least = 7 + 20 * 0.9 + 11 * 20 * 0.1 + 20 * np.log(10)
    assert answers["release_cost"].estimate == pytest.approx(least, rel=1e-3)
    remaining = answers["remaining_faults"]
    assert (remaining.low, remaining.estimate, remaining.high) == (13, 20, 28)  # Poisson, mean 20


def test_the_cheapest_release_waits_for_the_target_and_counts_a_life_of_one_span(sys1):
    ahead, rate = known_future(sys1, np.log(40) - 2 * KNOTS), 40 / sys1.end
    costs = Costs(test_fault=0, field_fault=1, time=1e3 * rate)
    now = srglib.release(sys1, costs=costs, forecast=ahead).answers
    assert now["cheapest_release"].estimate == 0
    assert now["release_cost"].estimate == pytest.approx(20 * -np.expm1(-2))
    later = srglib.release(sys1, costs=costs, target_intensity=rate / 3, forecast=ahead).answers
    assert later["cheapest_release"].estimate == later["further_testing"].estimate > 0


@pytest.mark.parametrize(("rising", "verdict"), [(4, "already met"), (6, "estimate")])
def test_met_means_that_95_paths_in_100_stay_below_the_target(sys1, rising, verdict):
    paths = [np.minimum(KNOTS, 5)] * rising + [-KNOTS] * (100 - rising)
    found = srglib.release(sys1, target_intensity=2 / sys1.end, forecast=known_future(sys1, *paths))
    assert found.answers["further_testing"].verdict == verdict
    assert found.chance.iloc[0] == 1 - rising / 100


@pytest.mark.parametrize("name", ["tandem1", "tandem3", "sys4", "tomcat5", "camel-2.10"])
def test_no_answer_disagrees_with_the_forecast(name):
    data = srglib.load(name)
    found = srglib.release(data, mission=data.end / 50, life=data.end / 2, by_model=[])
    ahead, answers = srglib.forecast(data, data.end / 2), found.answers
    assert (found.failures_in_life.low, found.failures_in_life.high) == ahead.interval(0.9)
    assert answers["mission_reliability"].estimate == pytest.approx(ahead.at(data.end / 50).cdf(0))
    step = data.end / 1000
    assert answers["intensity"].low < ahead.at(step).mean / step < answers["intensity"].high
    assert answers["remaining_faults"].low >= ahead.interval(0.9)[0]
    assert answers["remaining_faults"].high >= ahead.at(1e3 * data.end).interval(0.9)[1]


def test_a_clean_steep_fall_has_a_bound_that_holds_the_true_number():
    answer = srglib.release(FailureCounts([1, 2, 3, 4, 5], [1000, 370, 135, 50, 18])).answers
    assert answer["remaining_faults"].low <= 18 * 0.37 / 0.63 <= answer["remaining_faults"].high


def test_no_date_is_given_beyond_the_judged_span():
    found = srglib.release(srglib.load("tomcat5"), target_intensity=1e-9)
    assert found.answers["further_testing"].estimate in (None, np.inf)
    assert found.chance.index[-1] == found.judged_span == 3 * 108


def test_a_forecast_of_something_else_is_refused(sys1):
    with pytest.raises(DataError, match="default forecast of this record"):
        srglib.release(sys1, forecast=srglib.forecast(sys1, 1, model="duane"))


WORSENING = srglib.FailureCounts(range(1, 11), [1, 1, 2, 3, 4, 6, 8, 10, 13, 16])


@pytest.mark.parametrize(
    ("model", "target", "verdict"),
    [
        ("duane", 25, "cannot say yet"),  # its rate is 15 now, and 42 after another span
        ("duane", 60, "already met"),
        ("goel-okumoto", 10, "cannot say yet"),  # it can only be constant, at the average of 6.4
    ],
)
def test_a_named_curve_passes_a_worsening_record_only_with_room_to_spare(model, target, verdict):
    high_end = srglib.fit(WORSENING, "duane").intensity(20)
    assert 25 < high_end < 60
    decided = srglib.release(WORSENING, models=model, target_intensity=target, level=0.5)
    assert decided.answers["further_testing"].verdict == verdict


def test_a_rising_curve_must_meet_the_target_throughout_the_life():
    curve = curve_of(srglib.fit(WORSENING, "duane"))

    def wait(life):
        def met(curve, after):
            return curve.intensity_ahead(after) <= curve.intensity_ahead(15.0)

        return policies.further_testing(curve, met, life).item()

    assert (wait(14.9), wait(15.1)) == (0, np.inf)


def test_the_forecast_must_be_of_the_same_failures_and_may_be_of_a_copy():
    data = srglib.load("tandem1")
    of_a_copy = srglib.forecast(srglib.load("tandem1"), 1)
    own = srglib.release(data, by_model=[]).answers
    assert srglib.release(data, forecast=of_a_copy, by_model=[]).answers == own
    of_another = srglib.forecast(srglib.FailureCounts(data.ends, 10 * data.counts), 1)
    for wrong in (of_another, srglib.fit(data, "duane")):
        with pytest.raises(srglib.DataError, match="default forecast of this record"):
            srglib.release(data, forecast=wrong)


def test_two_fits_of_one_model_both_count():
    data = srglib.load("dmetrics1")
    with_tests = srglib.fit(data, "goel-okumoto", covariates=["tests"])
    decided = srglib.release(data, models=[with_tests, "goel-okumoto", "goel-okumoto"])
    assert sorted(decided.by_model.index) == ["goel-okumoto", "goel-okumoto (2)"]


def test_one_curve_needs_no_list():
    data = srglib.load("tandem1")
    assert list(srglib.release(data, by_model="weibull").by_model.index) == ["weibull"]
    assert list(srglib.release(data, models=srglib.fit(data, "duane")).by_model.index) == ["duane"]
    assert np.isnan(srglib.release(data, by_model=[]).dispersion)


def test_what_lies_beyond_the_judged_span_is_printed_as_such():
    data = replace(srglib.load("tandem1"), effort=None)  # 20 weeks
    assert "to over 60)" in repr(srglib.release(data, target_intensity=0.1, by_model=[]))
    assert "guess" in repr(srglib.release(data, life=61, by_model=[]))
    assert "guess" not in repr(srglib.release(data, life=60, by_model=[]))
    far = srglib.forecast(data, 61)
    assert "guess" in far.note
    assert far.at(60).note == ""


@pytest.mark.parametrize(
    ("mistake", "fix"),
    [
        (lambda data: srglib.release(data, costs={"time": 1}), "srglib.Costs"),
        (lambda data: srglib.Costs(test_fault=1, field_fault=2, time=1, fixed=np.nan), "finite"),
        (lambda data: srglib.plan(srglib.fit(data, "duane"), 0.9), "use srglib.release"),
        (
            lambda data: srglib.release(data, models=srglib.fit(data, "duane", clock="effort")),
            'clock="time"',
        ),
    ],
)
def test_a_mistake_in_the_arguments_names_its_fix(mistake, fix):
    with pytest.raises(srglib.DataError, match=fix):
        mistake(srglib.load("tandem1"))


def test_the_curves_are_fitted_only_if_their_views_are_read(monkeypatch):
    calls, fit_all = [], from_curves.fit_all
    monkeypatch.setattr(from_curves, "fit_all", lambda *given: calls.append(1) or fit_all(*given))
    decided = srglib.release(srglib.load("tandem1"), target_intensity=10)
    rate = decided.answers["intensity"]
    assert "already met" in repr(decided) + decided._repr_html_()
    assert not calls

    views = decided.by_model.query("supported")["intensity"]
    assert asdict(rate)["models"] == (views.min(), views.max())
    assert decided.dispersion >= 1
    assert calls == [1]
