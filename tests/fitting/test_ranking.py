"""`rank`, against tables worked by hand, scipy's tests and simulated systems."""

import numpy as np
import pandas as pd
import pytest
from numpy import exp
from scipy import stats

import srglib
from srglib import DataError

approx = pytest.approx


def test_a_small_table_worked_by_hand():
    losses = pd.DataFrame(
        {"mine": [1, 2, 4], "same": [1.0005, 2, np.nan], "other": [4, 1, 16]}, ["x", "y", "z"]
    )
    table = srglib.rank(losses, against="mine")
    assert table["mean_rank"].to_dict() == approx({"mine": 5 / 3, "other": 2, "same": 7 / 3})
    assert table.at["other", "relative_error"] == approx(2)
    assert table.loc["same", ["wins", "ties", "losses"]].tolist() == [0, 2, 1]
    assert table.at["same", "relative_error"] == approx(1, abs=1e-3)
    assert table["verdict"].tolist() == ["", *["too few systems to tell"] * 2]


def test_the_interval_and_the_corrected_test_are_scipy_s():
    logs = np.random.default_rng(0).normal([0, 0.9, -0.6, 0], 0.5, (15, 4))
    table = srglib.rank(pd.DataFrame(exp(logs)), against=0).sort_index()
    gaps = logs[:, 1:] - logs[:, :1]
    ends = stats.ttest_1samp(gaps, 0).confidence_interval(0.9)
    assert table[["low", "high"]].to_numpy()[1:] == approx(exp(np.transpose(ends)))
    plain = stats.wilcoxon(gaps).pvalue
    holm = np.maximum.accumulate(np.sort(plain) * [3, 2, 1]).clip(max=1)
    assert np.sort(table["p_value"][1:]) == approx(holm)
    assert table["verdict"][1:].tolist() == ["worse", "better", "no clear difference"]


def test_releases_of_one_system_are_no_independent_evidence():
    random, systems = np.random.default_rng(0), np.repeat(np.arange(20), 8)
    rejected = []
    for _ in range(60):
        logs = random.normal(0, 0.3, (20, 2))[systems] + random.normal(0, 0.1, (160, 2))
        tables = (srglib.rank(pd.DataFrame(exp(logs)), groups=one) for one in (systems, None))
        rejected.append([table["p_value"].min() < 0.05 for table in tables])
    by_system, by_release = np.mean(rejected, axis=0)
    assert by_system < 0.12 < 0.3 < by_release


def test_systems_come_from_the_catalogue_a_dict_or_the_first_level_of_the_index():
    names = ["tandem1", "tandem2", "tandem3", "sys1", "sys1g", "mine.csv"]
    losses = pd.DataFrame({"a": [1, 1, 1, 3, 3, 3], "b": 2}, names)
    by_cut = pd.concat({0.2: losses, 0.4: losses}).swaplevel()
    groups = dict(zip(names, "pppqqr", strict=True))
    for table in srglib.rank(losses), srglib.rank(by_cut), srglib.rank(by_cut, groups=groups):
        assert table.loc["a", ["mean_rank", "wins", "losses"]].tolist() == [approx(5 / 3), 1, 2]


@pytest.mark.parametrize(("rivals", "needed"), [(1, 6), (5, 8), (30, 11)])
def test_too_few_systems_means_that_even_a_clean_sweep_shows_nothing(rivals, needed):
    for systems in needed - 1, needed:
        losses = 1 + np.outer(1 + np.arange(systems), np.arange(rivals + 1))
        table = srglib.rank(pd.DataFrame(losses), against=0).drop(0)
        assert (table["p_value"] < 0.05).all() == (systems == needed)
        assert set(table["verdict"]) == {
            "worse" if systems == needed else "too few systems to tell"
        }


def test_likelihoods_are_compared_by_their_differences():
    aic = pd.DataFrame({"a": [1950.0, 80], "b": [1951.5, 80.5]})
    assert srglib.rank(aic).at["b", "ties"] == 1
    for table in srglib.rank(aic, differences=True), srglib.rank(aic - 1000):
        assert table.loc["b", ["difference", "losses"]].tolist() == [1, 2]


def test_a_loss_of_0_wins_and_leaves_a_finite_mean():
    table = srglib.rank(pd.DataFrame({"a": [0, 0, 1], "b": [0, 5, 1]}), against="b")
    assert table.loc["a", ["wins", "ties", "relative_error"]].tolist() == [1, 2, approx(0.1)]


@pytest.mark.parametrize(
    ("losses", "options", "message"),
    [
        (pd.Series([1, 2]), {}, "unstack"),
        (pd.DataFrame({"data": ["x"], "a": [1]}), {}, "'data' holds something other"),
        (pd.DataFrame({"mine": [1], "b": [2]}), {"against": "mien"}, "Did you mean 'mine'"),
        (pd.DataFrame({"a": [1], "b": [2]}), {"groups": {"z": 1}}, "a system for each"),
        (pd.DataFrame({"a": [np.nan], "b": [np.nan]}), {}, "nothing to rank"),
    ],
)
def test_a_bad_table_gets_a_message(losses, options, message):
    with pytest.raises(DataError, match=message):
        srglib.rank(losses, **options)


def test_a_ranking_is_drawn_with_a_tick_for_each_system():
    table = srglib.rank(pd.DataFrame({"a": [1, 1, 1], "b": [2, 4, 8]}))
    axes = srglib.plot(table)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a (1.0)", "b (2.0)"]
    assert axes.lines[0].get_xydata().tolist() == [[approx(4), 1]]
    assert axes.collections[1].get_offsets()[:, 0].tolist() == approx([2, 4, 8])
