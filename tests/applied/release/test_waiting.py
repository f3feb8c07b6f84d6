"""When the gate will pass, and how it responds to one more period."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srglib
from srglib import FailureCounts, FailureTimes
from srglib.records import datasets
from srglib.records.source import Omission, Source


def weekly(counts):
    return FailureCounts(np.arange(1, len(counts) + 1), counts)


def decide(data, **options):
    return srglib.release(data, by_model=[], **options)


def passes(data, **options):
    return decide(data, **options).answers["further_testing"].verdict == "already met"


FALLING = [9, 12, 8, 7, 9, 5, 6, 4, 5, 3]


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        (FALLING, {"target_intensity": 1}),
        (FALLING, {"target_intensity": 1, "phase": "test", "life": 100}),
        (FALLING, {"mission": 0.5, "target_reliability": 0.8}),
        ([1, 2, 4, 7, 9, 14], {"target_intensity": 5}),
        ([1, 0], {"target_intensity": 0.2}),
    ],
)
def test_the_quiet_plan_passes_the_gate_and_a_period_less_does_not(counts, options):
    weeks = int(decide(weekly(counts), **options).quiet_testing.estimate)
    assert passes(weekly(counts + [0] * weeks), **options)
    assert not passes(weekly(counts + [0] * (weeks - 1)), **options)


def test_with_no_failure_at_all_the_quiet_plan_is_the_classic_demonstration_test():
    quiet = decide(FailureTimes([], end=100), target_intensity=0.01).quiet_testing
    assert 100 + quiet.estimate == pytest.approx(-np.log(0.05) / 0.01, rel=0.03)


def test_the_quiet_plan_is_at_the_usual_effort():
    data = srglib.load("tandem1")
    weeks = int(decide(data, target_intensity=1).quiet_testing.estimate)

    def continued(hours):
        longer = weekly([*data.counts, *[0] * weeks])
        return replace(longer, effort=[*data.effort, *[hours] * weeks])

    assert passes(continued(np.median(data.effort) * 1.1), target_intensity=1)
    assert not passes(continued(10), target_intensity=1)


def test_the_date_agrees_with_running_the_gate_after_every_period_of_simulated_futures():
    counts, target = [21, 50, 18, 3], 2
    paths = srglib.forecast(weekly(counts), 1).paths
    futures = paths.simulate(np.arange(13), np.random.default_rng(1))[6::13]

    def wait(future):
        longer = (weekly([*counts, *future[:weeks]]) for weeks in range(1, 13))
        return next((i for i, one in enumerate(longer, 1) if passes(one, target_intensity=2)), 99)

    waits = np.array([wait(future) for future in futures])
    date = decide(weekly(counts), target_intensity=target).testing_until_met
    assert 0.35 <= np.mean(waits <= date.estimate) <= 0.7
    assert np.mean((date.low <= waits) & (waits <= date.high)) >= 0.85


def test_a_stricter_target_takes_longer_and_failures_take_longer_than_silence():
    loose, strict = (decide(weekly(FALLING), target_intensity=rate) for rate in (4, 2))
    assert loose.testing_until_met.estimate < strict.testing_until_met.estimate
    assert strict.quiet_testing.estimate <= strict.testing_until_met.low


def test_the_answers_where_there_is_nothing_to_wait_for():
    met = decide(weekly(FALLING), target_intensity=50)
    assert (met.quiet_testing.verdict, met.testing_until_met.high) == ("already met", 0)
    assert decide(weekly(FALLING)).quiet_testing is None
    partial = replace(weekly(FALLING), source=Source(omissions=(Omission("stale", "It is old."),)))
    assert decide(partial, target_intensity=1).testing_until_met.verdict == "cannot say yet"
    assert decide(weekly(FALLING), target_intensity=1e-9).quiet_testing.verdict == "cannot say yet"


def test_a_pickled_release_can_still_work_out_its_date():
    decided = decide(weekly(FALLING), target_intensity=2)
    assert pickle.loads(pickle.dumps(decided)).testing_until_met == decided.testing_until_met


@pytest.mark.parametrize("phase", ["test", "field"])
def test_a_long_silence_brings_the_rate_down_to_its_poisson_bound(phase):
    data = weekly([2000, 1500, 1000, 600, 300, 100, *[0] * 10])
    rate = decide(data, phase=phase).answers["intensity"]
    assert rate.estimate <= -np.log(0.05) / 10


REAL = [
    one.counts.tolist()
    for one in (datasets.failure_sets() | datasets.failure_sets("releases")).values()
    if isinstance(one, FailureCounts)
]
CUTS = st.builds(
    lambda counts, share: counts[: max(int(share * len(counts)), 4)],
    st.sampled_from(REAL),
    st.floats(0.2, 1),
)
SLACK = 0.02  # about ten of the forecast's paths


def chances(counts, phase, *continuations):
    """The chance of a nearly met target now, and after each continuation of the record."""
    rate = decide(weekly(counts), phase=phase, level=0.8).answers["intensity"].high
    options = {"target_intensity": rate, "life": len(counts) + 1, "phase": phase}
    return [decide(weekly(counts + more), **options).chance.iloc[0] for more in continuations]


@given(CUTS, st.sampled_from(["test", "field"]), st.integers(1, 5))
def test_silence_never_hurts(counts, phase, weeks):
    now, after_silence = chances(counts, phase, [], [0] * weeks)
    assert after_silence >= now - SLACK


@given(CUTS, st.sampled_from(["test", "field"]), st.integers(0, 3))
def test_a_failure_never_helps(counts, phase, failures):
    fewer, more = chances(counts, phase, [failures], [failures + 1])
    assert more <= fewer + SLACK
