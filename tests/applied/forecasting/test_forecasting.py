import json
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import srglib
from srglib import DataError, FailureCounts, FailureTimes
from srglib.applied.forecasting import ensemble, regression
from srglib.applied.forecasting.backtesting import u_plot
from srglib.applied.forecasting.by_network import network_forecast
from srglib.applied.forecasting.default import even_quantiles
from srglib.applied.forecasting.distribution import POISSON, Forecast
from srglib.applied.forecasting.features import features
from srglib.applied.forecasting.paths import KNOTS, Paths
from srglib.records import datasets


@pytest.mark.parametrize("scale", [1, 3000])
def test_a_mixture_agrees_with_scipy(scale):
    means, sizes = np.array([3.0, 20.0]) * scale, np.array([2.0, 7.5])
    ahead, laws = (
        Forecast("test", 1, lambda h: (means, sizes)),
        stats.nbinom(sizes, sizes / (sizes + means)),
    )
    k = np.arange(200 * scale)
    cdf = laws.cdf(k[:, None]).mean(axis=1)
    assert ahead.cdf(k[:: 10 * scale]) == pytest.approx(cdf[:: 10 * scale])
    assert ahead.interval(0.9) == tuple(np.searchsorted(cdf, [0.05, 0.95]))
    assert ahead.crps(9 * scale) == pytest.approx(np.sum((cdf - (k >= 9 * scale)) ** 2), rel=1e-3)
    assert ahead.log_score(9 * scale) == pytest.approx(-np.log(laws.pmf(9 * scale).mean()))
    assert ahead.cdf([-1, np.inf]) == pytest.approx([0, 1])


def test_a_poisson_component_is_poisson():
    assert Forecast("test", 1, lambda h: (6.5, POISSON)).cdf(np.arange(30)) == pytest.approx(
        stats.poisson.cdf(np.arange(30), 6.5), abs=1e-6
    )


def test_a_constant_rate_has_its_conjugate_forecast():
    ahead = srglib.forecast(FailureCounts([5, 10], [7, 5]), horizon=4, model="constant-rate")
    assert ahead.cdf(np.arange(20)) == pytest.approx(stats.nbinom.cdf(np.arange(20), 12.5, 10 / 14))


def test_without_drift_or_clusters_the_filter_is_the_multinomial_likelihood():
    counts, exposure = np.array([0, 30, 20, 0, 9]), np.array([[0.1, 0.4, 0.3, 0.1, 0.1], [0.2] * 5])
    evidence, shape, rate = ensemble._filter(counts, np.full(5, 0.2), exposure, np.ones((1, 1)))
    expected = np.log(exposure) @ counts
    # They differ only by the prior's third of a failure.
    assert np.diff(evidence[0, 0]) == pytest.approx(np.diff(expected), abs=0.1)
    assert (shape[0, 0, 0], *rate[0, 0]) == pytest.approx((59 + 1 / 3, 1, 1))


SERIES = st.one_of(
    st.lists(st.sampled_from([0, 0, 1, 3, 50, 10**5]), min_size=1, max_size=60).map(
        lambda counts: FailureCounts(np.cumsum(np.arange(len(counts)) % 3 + 1), counts)
    ),
    st.lists(st.floats(0, 100), max_size=30).map(
        lambda times: FailureTimes(sorted(times), end=100)
    ),
)


@given(SERIES)
def test_every_series_has_forecasts_that_agree_across_horizons(data):
    ahead = srglib.forecast(data, data.end)
    fan = ahead.fan(np.array([1e-6, 0.1, 0.5, 1, 2, 100]) * data.end)
    assert np.isfinite(fan).all(axis=None)
    assert (fan.diff().dropna() >= 0).all(axis=None)
    assert fan.iloc[2]["mean"] == srglib.forecast(data, data.end / 2).mean


def test_the_default_is_repeatable_and_free_of_the_unit(sys1):
    k = np.arange(60)
    first = srglib.forecast(sys1, 20_000).cdf(k)
    assert np.array_equal(first, srglib.forecast(sys1, 20_000).cdf(k))
    assert srglib.forecast(FailureTimes(sys1.times / 3600), 20_000 / 3600).cdf(k) == pytest.approx(
        first
    )


def test_the_default_beats_the_usual_practice_and_its_intervals_hold():
    scores = srglib.backtest(
        datasets.failure_sets(), ["default", "usual-practice", "last-window"], n_jobs=1
    )
    table = srglib.summarise(scores, "usual-practice")
    assert table.at["default", "relative_crps"] < 0.8 < 1 < table.at["last-window", "relative_crps"]
    assert (
        table.at["usual-practice", "coverage"] < 0.6 < 0.85 < table.at["default", "coverage"] < 0.95
    )


def test_on_unseen_modern_projects_it_matches_the_usual_practice_and_its_intervals_hold():
    releases = datasets.failure_sets("releases")
    series = {name: one for name, one in releases.items() if one.cumulative(one.end / 2) >= 40}
    methods = ["default-unseen", "usual-practice"]
    scores = srglib.backtest(series, methods, origins=[0.5], window=0.5, n_jobs=1)
    ours = srglib.summarise(scores, "usual-practice", slack=0.5).loc["default-unseen"]
    assert ours["relative_crps"] < 1.05
    assert 0.85 < ours["coverage"] < 0.97


def test_every_system_has_constants_that_never_saw_it():
    stored = json.loads(regression.LEARNED.read_text())
    left_out = [system for fold in stored["folds"] for system in fold["left out"]]
    series = datasets.failure_sets() | datasets.failure_sets("releases")
    # A system whose series are all very small gives nothing to learn from.
    learned_from = {
        datasets.entries()[name]["system"] for name in series if series[name].total > 50
    }
    assert len(set(left_out)) == len(left_out) and learned_from <= set(left_out)
    data = srglib.load("sys1")
    assert stored["features"][1:] == list(features(data, ensemble.posterior(data)))
    assert (
        srglib.forecast(data, 1e4, model="default-unseen").mean != srglib.forecast(data, 1e4).mean
    )


def test_a_long_constant_series_is_forecast_to_stay_constant():
    counts = np.random.default_rng(0).poisson(50, (10, 40))
    medians = [
        srglib.forecast(FailureCounts(np.arange(1, 41), row), 20).quantile(0.5) for row in counts
    ]
    assert np.median(medians) == pytest.approx(1000, rel=0.05)


def test_a_campaign_s_paths_fall_as_its_prior_expects_unless_the_record_says_otherwise():
    def fall_per_span(counts):
        candidates = ensemble.posterior(FailureCounts(np.arange(1, len(counts) + 1), counts))
        log_rates, _ = candidates.campaign_paths(even_quantiles(256))
        knot = np.searchsorted(KNOTS, 0.2)
        return np.median(log_rates[:, 0] - log_rates[:, knot]) / KNOTS[knot]

    assert fall_per_span([9, 0, 14, 1, 0, 12, 2, 7]) == pytest.approx(1, abs=0.3)
    steep = np.round(500 * np.exp(-4 * np.arange(10) / 10))
    assert fall_per_span(steep) == pytest.approx(4, abs=0.5)


def test_on_real_campaigns_the_test_phase_forecasts_about_as_well_as_the_field():
    """The second half of each campaign is forecast. `docs/forecasting.md` quotes the results."""
    names = [f"sys{number}" for number in (1, 2, 3, 4, 5, 6, "14c", 17, 27, 40)]
    names += [f"tandem{number}" for number in (1, 2, 3, 4)]
    names += ["ntds", "dmetrics1", "dmetrics2", "dmetrics3"]
    campaigns = {name: srglib.load(name) for name in names}
    unseen = partial(srglib.forecast, model="default-unseen")
    phases = {phase: partial(unseen, phase=phase) for phase in ("test", "field")}
    scores = srglib.backtest(campaigns, phases, origins=[0.5], window=0.5, n_jobs=1)
    summary = srglib.summarise(scores, baseline="field", slack=0.5)
    assert summary.loc["test", "relative_crps"] == pytest.approx(0.92, abs=0.03)
    assert list(18 * summary["coverage"]) == pytest.approx([15, 17], abs=1.01)


def test_effort_or_failure_times_show_a_test_and_the_user_has_the_last_word(sys1):
    records = sys1, srglib.load("tandem1"), srglib.load("tomcat5")
    assert [srglib.forecast(one, 1).paths.phase for one in records] == ["test", "test", "field"]
    assert srglib.forecast(sys1, 1e4, phase="field").mean != srglib.forecast(sys1, 1e4).mean
    with pytest.raises(DataError, match="phase"):
        srglib.forecast(sys1, 1, phase="beta")
    with pytest.raises(DataError, match="only to the default"):
        srglib.forecast(sys1, 1, model="duane", phase="test")


def test_paths_agree_with_an_exponential_rate_in_closed_form():
    paths = Paths(10.0, np.log(30) - np.array([[2.0], [0.0]]) * KNOTS, np.zeros(2))
    t = np.array([0, 0.01, 7, 25])
    assert paths.rate(t) == pytest.approx(np.array([3 * np.exp(-t / 5), 3 + 0 * t]))
    assert paths.expected(t) == pytest.approx(np.array([15 * -np.expm1(-t / 5), 3 * t]))
    assert paths.survival(1, [5])[0] == pytest.approx(np.exp(-15 * (np.exp(-1) - np.exp(-1.2))))
    assert list(paths.eventual()) == pytest.approx([15, np.inf])


@pytest.mark.parametrize("horizon", [0, -1, np.nan, "soon"])
def test_a_bad_horizon_is_refused(sys1, horizon):
    with pytest.raises(DataError, match="horizon must be"):
        srglib.forecast(sys1, horizon)


@pytest.mark.parametrize("timed", [True, False])
def test_nothing_after_the_origin_reaches_a_forecast(timed):
    def with_future(seed):
        random = np.random.default_rng(seed)
        if timed:
            past = srglib.load("sys1").until(50_000).times
            return FailureTimes(
                np.append(past, np.sort(random.uniform(50_001, 100_000, 40 * seed))), 100_000
            )
        past = srglib.load("tandem1")
        future = random.poisson(5 * seed, 20)
        return FailureCounts(
            np.arange(1, 41),
            np.append(past.counts, future),
            effort=np.append(past.effort, future + 1),
        )

    handed = []

    def spy(known, horizon):
        arrays = [value for value in vars(known).values() if isinstance(value, np.ndarray)]
        assert all(array.base is None for array in arrays)  # no view into the whole series
        handed.append((known.end, horizon, [array.tolist() for array in arrays], known.source))
        return srglib.forecast(known, horizon)

    methods = {"spy": spy, "network": network_forecast} | {
        name: name for name in ("usual-practice", "last-window", "weibull")
    }
    first, second = (
        srglib.backtest(with_future(seed), methods, origins=[0.5], n_jobs=1) for seed in (1, 3)
    )
    assert handed[0] == handed[1]
    assert first["actual"][0] != second["actual"][0]
    pd.testing.assert_frame_equal(
        first[["mean", "low", "high"]], second[["mean", "low", "high"]], check_exact=True
    )


def test_a_true_forecast_has_a_diagonal_u_plot():
    draws = np.random.default_rng(0).poisson(1.5, (600, 2))
    series = {str(i): FailureCounts([1, 2], counts) for i, counts in enumerate(draws)}
    methods = {
        str(mean): lambda known, h, mean=mean: Forecast("", h, lambda h: (mean, POISSON))
        for mean in (1.5, 3)
    }
    scores = srglib.backtest(series, methods, origins=[0.5], window=0.5, n_jobs=1)
    distance = srglib.summarise(scores)["u_distance"]
    assert distance["1.5"] < 0.055 < 0.3 < distance["3"]
    assert u_plot(scores).at[0.5, "3"] > 0.7


def test_a_method_with_no_answer_is_recorded():
    scores = srglib.backtest(
        FailureTimes([1, 8, 9], end=10), ["weibull", "default"], origins=[0.5], n_jobs=1
    )
    assert "only one failure" in scores["note"][0]
    assert list(srglib.summarise(scores)["answered"]) == [0, 1]


def test_local_cores_and_a_dask_cluster_give_identical_results():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    series = {name: srglib.load(name) for name in ("sys3", "tandem2")}
    methods = ["default", "goel-okumoto", "usual-practice", lambda t, a, b: a * t / (b + t)]
    alone = srglib.backtest(series, methods, n_jobs=1)
    local = srglib.backtest(series, methods, n_jobs=2)
    pd.testing.assert_frame_equal(local, alone, check_exact=True)
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        remote = srglib.backtest(series, methods)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    pd.testing.assert_frame_equal(remote, alone, check_exact=True)
