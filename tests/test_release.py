import numpy as np
import pytest

import srglib
from srglib import Costs, DataError, FailureCounts
from srglib.growth.decisions import cheapest
from srglib.growth.enhancement import enhancement_curve, kapur_garg_curve


def test_sfrat_s_further_testing_and_the_range_over_supported_models(sys1):
    found = srglib.release(sys1, mission=4116, target_reliability=0.9)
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
