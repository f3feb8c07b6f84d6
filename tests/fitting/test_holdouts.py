"""The errors of `compare` on held-out points, against predictions that are worked out here."""

import numpy as np
import pytest

import srglib
from srglib import DataError, FailureCounts, Revisions


def rmse(seen, predicted):
    return np.sqrt(np.mean(np.subtract(seen, predicted) ** 2))


def test_a_share_of_time_is_cut_where_it_falls():
    data = srglib.FailureTimes([1, 2, 4, 9, 10])
    table = srglib.compare(data, "constant-rate", holdout=0.4)
    # Three failures by time 6 give a rate of 1/2, and so 1.5 and 2 more by the times 9 and 10.
    assert table["holdout_rmse"].item() == pytest.approx(rmse([1, 2], [1.5, 2]))


@pytest.mark.parametrize("holdout", [2, 0.5, 0.4])
def test_on_the_clock_of_effort_the_held_out_effort_counts_as_planned(holdout):
    data = FailureCounts([1, 2, 3, 4], [6, 2, 5, 1], effort=[3, 1, 2, 4])
    table = srglib.compare(data, "constant-rate", clock="effort", holdout=holdout)
    # Eight failures in 4 hours give 2 an hour, and so 4 and 12 more in the next 2 and 6 hours.
    assert table["holdout_rmse"].item() == pytest.approx(rmse([5, 6], [4, 12]))


@pytest.mark.parametrize("periods", [2, 4])
@pytest.mark.parametrize("holdout", [2, 0.5])
def test_a_fitted_curve_of_effort_does_not_see_the_held_out_effort(holdout, periods):
    data = FailureCounts([1, 2, 3, 4], [6, 2, 5, 1], effort=[3, 1, 2, 4])
    clock = srglib.fit_effort(data.ends[:periods], data.effort[:periods], "exponential")
    table = srglib.compare(data, "constant-rate", clock=clock, holdout=holdout)
    # The known effort falls to a third each period. At 2 failures an hour, 2/3 and 2/9 more come.
    assert table["holdout_rmse"].item() == pytest.approx(rmse([5, 6], [2 / 3, 8 / 9]), rel=1e-4)


def test_too_little_known_effort_for_its_curve_is_noted():
    data = FailureCounts([1, 2, 3, 4, 5], [6, 2, 5, 1, 1], effort=[3, 4, 3, 2, 1])
    clock = srglib.fit_effort(data.ends, data.effort, "weibull")
    table = srglib.compare(data, "constant-rate", clock=clock, holdout=3)
    assert "no fit without the held-out part" in table["note"].item()


@pytest.mark.parametrize("method", ["maximum-likelihood", "relative-entropy"])
@pytest.mark.parametrize(("holdout", "known"), [(1, 9), (4, 6), (0.4, 6)])
def test_held_out_revisions_are_predicted_from_their_own_sizes(holdout, known, method):
    runs = np.array([100, 100, 200, 100, 50, 100, 100, 100, 0, 1, 100])
    failures = np.array([70, 58, 80, 41, 14, 25, 26, 20, 0, 0, 12])
    fixes = np.array([0, 2, 3, 1, 4, 2, 1, 3, 2, 1, 5])
    data = Revisions(runs, failures, {"fixes": fixes})
    p0, ceiling, a = srglib.fit(data.until(known), "generic", method=method).params.values()
    predicted = ceiling - (ceiling - p0) * np.cumprod(1 - a * fixes / ceiling)

    scored = (np.arange(11) > known) & (runs > 0)
    expected = rmse(1 - failures[scored] / runs[scored], predicted[scored])
    table = srglib.compare(data, "generic", method=method, holdout=holdout)
    assert table["holdout_rmse"].item() == pytest.approx(expected)


@pytest.mark.parametrize("holdout", [True, 1.5, "0.2", -1])
def test_a_hold_out_that_is_neither_a_share_nor_a_count_is_refused(holdout):
    with pytest.raises(DataError, match="holdout must"):
        srglib.compare(srglib.load("tandem1"), "duane", holdout=holdout)


@pytest.mark.parametrize("record", ["tandem4", "ntds"])
def test_compare_hold_out_and_the_check_of_a_table_give_one_error_and_one_naive_rule(record):
    data, options = srglib.load(record), {"method": "least-squares"}
    errors = srglib.hold_out(data, ["delayed-s"], **options).errors
    compared = srglib.compare(data, "delayed-s", **options)
    check = srglib.check_table(compared[["mse"]].round(3).reset_index(), data, **options)
    assert errors["delayed-s"] == pytest.approx(compared["holdout_rmse"].item())
    assert errors.tolist() == pytest.approx(check.prediction_errors["RMSE"].tolist())


def test_the_naive_rule_repeats_the_last_stretch_as_the_backtest_s_baseline_does():
    data = srglib.FailureCounts(range(1, 8), [9, 7, 5, 4, 2, 1, 0])
    trial = srglib.hold_out(data, {"steps": "geometric"}, 2)
    assert trial.predicted[["observed", "naive rule"]].to_numpy().tolist() == [[1, 3], [1, 6]]
    scores = srglib.backtest(data, ["last-window"], origins=[5 / 7], window=2 / 7, n_jobs=1)
    assert scores["mean"].item() == pytest.approx(6)
    assert np.isnan(trial.errors["steps"]) and "time of each failure" in trial.notes["steps"]
    with pytest.raises(DataError, match="leaves nothing"):
        srglib.hold_out(data, "duane", 7)
