import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import srglib
from srglib import FailureCounts, FailureTimes


def test_profile_intervals_match_a_direct_profile(sys1):
    fit, n, end = srglib.fit(sys1, "goel-okumoto"), sys1.total, sys1.end

    def loglik(a, b):
        return n * np.log(a * b) - b * sys1.times.sum() - a * -np.expm1(-b * end)

    def best(of_b):
        return -optimize.minimize_scalar(lambda x: -of_b(x / end), bounds=(0.5, 8)).fun

    profiles = {
        "a": lambda a: best(lambda b: loglik(a, b)),
        "b": lambda b: loglik(n / -np.expm1(-b * end), b),
        "remaining_faults": lambda left: best(lambda b: loglik(left * np.exp(b * end), b)),
    }
    table, floor = fit.intervals(0.95), fit.loglik - stats.chi2.ppf(0.95, 1) / 2
    for name, profile in profiles.items():
        assert [profile(table.at[name, side]) for side in ("low", "high")] == pytest.approx(
            [floor] * 2, abs=0.005
        )


def test_an_interval_is_open_where_a_limit_is_plausible():
    near = srglib.fit(srglib.load("sys2g"), "log-normal").intervals()
    assert list(near.loc[["a", "remaining_faults"], "high"]) == [np.inf] * 2
    at = srglib.fit(srglib.load("sys1g"), "goel-okumoto").intervals()
    assert 100 < at.at["remaining_faults", "low"] < at.at["remaining_faults", "high"] == np.inf


@pytest.mark.parametrize(
    ("name", "model"), [("sys1", "weibull"), ("tandem1", "gamma"), ("sys1", "jelinski-moranda")]
)
def test_simulations_are_seeded_labelled_and_follow_the_curve(name, model):
    fit = srglib.fit(srglib.load(name), model)
    halfway = fit.data.end / 2
    found = [fit.simulate(seed).cumulative(halfway) for seed in range(300)]
    assert np.mean(found) == pytest.approx(fit.mean(halfway), abs=4 * np.std(found) / np.sqrt(300))
    assert np.array_equal(fit.simulate(1).points, fit.simulate(1).points)
    assert "simulated" in repr(fit.simulate())


def test_the_band_of_a_constant_rate_is_the_poisson_interval():
    fit = srglib.fit(FailureCounts([1, 2, 3, 4], [100] * 4), "constant-rate")
    band = fit.band([4], replicates=4000)
    assert list(band.iloc[0, 1:]) == pytest.approx(stats.poisson.interval(0.9, 400), abs=3)


@pytest.mark.parametrize("method", ["maximum-likelihood", "least-squares"])
@pytest.mark.parametrize("name", ["sys6", "tandem1"])
def test_stacked_refits_equal_single_fits(name, method):
    fit = srglib.fit(srglib.load(name), "weibull", method=method)
    ((series, curves),) = fit._refits(20, 0)
    alone = [srglib.fit(one, "weibull", method=method).mean(1.5 * one.end) for one in series]
    assert curves.mean(1.5 * fit.data.end)[:, 0] == pytest.approx(alone, rel=1e-3)


def test_the_distances_are_scipy_s(sys1):
    fit = srglib.fit(srglib.load("sys1"), "weibull")
    u, found = fit.mean(sys1.times) / fit.mean(fit.data.end), fit.goodness(replicates=20)
    assert found.cvm == pytest.approx(stats.cramervonmises(u, "uniform").statistic)
    assert found.ks == pytest.approx(np.sqrt(136) * stats.kstest(u, "uniform").statistic)


def test_tests_of_fit_are_calibrated_and_have_power():
    truth = srglib.fit(srglib.load("tandem1"), "goel-okumoto")
    checks = [
        srglib.fit(truth.simulate(seed), "goel-okumoto").goodness(replicates=49, rng=seed + 1000)
        for seed in range(80)
    ]
    for name in ("ks_p", "cvm_p", "dispersion_p"):
        assert stats.kstest([getattr(check, name) for check in checks], "uniform").pvalue > 0.001
    wrong = srglib.fit(srglib.load("sys1g"), "goel-okumoto").goodness()
    assert max(wrong.cvm_p, wrong.ks_p, wrong.dispersion_p) < 0.01


def test_residuals_account_for_every_failure(sys1):
    table = srglib.fit(sys1, "weibull").residuals()
    assert list(table[["observed", "expected"]].sum()) == pytest.approx([136, 136])


def test_the_laplace_factor_on_a_worked_example():
    with_tail = srglib.trend(FailureTimes([1, 2, 6], end=10))
    assert with_tail.laplace == pytest.approx((3 - 5) / (10 / np.sqrt(36)))
    assert with_tail.verdict == "too little data"
    assert srglib.trend(FailureTimes([1, 2, 6, 10])).laplace == pytest.approx(with_tail.laplace)
    counts, k = np.array([9, 6, 4, 1]), 4  # Kanoun and Laprie (1996)
    expected = (np.arange(k) @ counts - (k - 1) / 2 * 20) / np.sqrt((k**2 - 1) / 12 * 20)
    assert srglib.trend(FailureCounts([7, 14, 21, 28], counts)).laplace == pytest.approx(expected)


def test_a_short_last_period_is_no_trend():
    assert srglib.trend(
        FailureCounts([1, 2, 3, 4, 4.1], [100] * 4 + [10])
    ).laplace == pytest.approx(0, abs=1e-9)


def test_the_dispersion_of_a_few_periods_is_that_of_a_log_linear_regression():
    ends, counts = np.array([1, 2, 4, 5.0]), np.array([30, 9, 41, 3])
    widths = np.diff(ends, prepend=0)
    design = sm.add_constant(ends - widths / 2)
    means = sm.GLM(counts, design, sm.families.Poisson(), exposure=widths).fit().mu
    expected = np.sum((counts - means) ** 2) / means.sum() * 4 / 2
    assert srglib.trend(FailureCounts(ends, counts)).dispersion == pytest.approx(expected)


def test_growth_is_found_through_clusters():
    means = np.exp(-2 * np.linspace(0, 1, 40))
    draws = np.random.default_rng(0).negative_binomial(
        100 * means / means.sum() / 3, 0.25, (300, 40)
    )
    verdicts = [srglib.trend(FailureCounts(np.arange(1, 41), counts)).verdict for counts in draws]
    assert verdicts.count("growth") / 300 > 0.75


def test_clusters_do_not_pass_for_growth():
    draws = np.random.default_rng(0).negative_binomial(1, 0.2, (400, 40))
    tests = [srglib.trend(FailureCounts(np.arange(1, 41), counts)) for counts in draws]
    assert np.mean([test.p_value < 0.05 for test in tests]) > 0.15
    assert np.mean([test.verdict == "growth" for test in tests]) < 0.08


@pytest.mark.parametrize(
    ("counts", "verdict"),
    [
        ([30, 20, 14, 9, 5, 2], "growth"),
        ([1000, 370, 135, 50, 18], "growth"),
        ([100, 50, 25, 12], "growth"),
        ([80, 10, 2, 0, 0, 0, 0, 0], "growth"),
        ([40, 2, 35, 1, 30, 0], "no evidence"),
        ([2, 5, 9, 14, 20, 30], "decay"),
        ([1, 4, 12, 25, 40, 44, 38, 24, 12, 5], "growth"),
    ],
)
def test_verdicts(counts, verdict):
    assert srglib.trend(FailureCounts(np.arange(len(counts)) + 1, counts)).verdict == verdict


def test_a_ramp_up_does_not_hide_growth_and_clusters_do_not_pass_for_it():
    def growth(counts):
        return (
            srglib.trend(srglib.FailureCounts(range(1, len(counts) + 1), counts)).verdict
            == "growth"
        )

    random = np.random.default_rng(1)
    s_curve = 100 * np.diff(1 - np.exp(-((np.arange(7) / 2.5) ** 2.5)))
    assert growth([21, 50, 18, 3, 0, 0])
    assert not growth([0, 0, 30, 0, 0, 0, 0, 0])
    assert np.mean([growth(row) for row in random.poisson(s_curve, (200, 6))]) > 0.88
    assert np.mean([growth(row) for row in random.negative_binomial(4, 0.25, (400, 8))]) < 0.07
