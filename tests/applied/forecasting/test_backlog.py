"""Fixes in files, the forecast of open bugs, and its gate."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import srglib
from srglib import DataError, FailureCounts
from srglib.applied import forecast_charts
from srglib.applied.assessment.failures import assess_failures
from srglib.applied.forecasting.open_bugs import Backlog, time_to_limit
from srglib.display import charts
from srglib.records import datasets

pytestmark = pytest.mark.usefixtures("warm_kernels")

# Made up: four bugs in three weeks. The last is open, though the export gives it a date.
TRACKER = pd.DataFrame(
    {
        "Created": ["2024-01-10", "2024-01-01", "2024-01-02", "2024-01-16"],
        "Resolved": ["2024-01-17", "2024-01-03", "", "2024-01-18"],
        "Status": ["Closed", "Closed", "Open", "NEW"],
    }
)
SHEET = pd.DataFrame({"week": range(1, 7), "bugs": [9, 7, 5, 3, 2, 1], "fixed": [2, 4, 5, 4, 4, 3]})


def test_a_tracker_gives_fixes_and_lifetimes_and_distrusts_an_open_bug_s_date():
    data = srglib.read(TRACKER, period="week", end="2024-01-21")
    assert (list(data.fixes), list(data.open)) == ([1, 0, 1], [1, 2, 2])
    assert 7 * data.lifetimes == pytest.approx(
        np.array([[0, 2], [1, np.inf], [9, 16], [15, np.inf]])
    )
    assert "1 bugs have a date" in " ".join(data.source.warnings)
    assert np.isfinite(data.until(2).lifetimes[:, 1]).tolist() == [True, False, False]


def test_resolution_dates_may_be_a_spreadsheet_s_serial_numbers():
    serial = TRACKER.assign(Resolved=["45308", "45294", "", "45309"])
    assert list(srglib.read(serial, period="week", end="2024-01-21").fixes) == [1, 0, 1]


def test_a_sheet_s_fixes_are_read_as_they_are_or_as_a_running_total():
    running = SHEET.drop(columns="fixed").assign(**{"total fixed": SHEET["fixed"].cumsum()})
    named = srglib.read(SHEET.rename(columns={"fixed": "zz"}), columns={"fixes": "zz"})
    for data in (srglib.read(SHEET), srglib.read(running), named):
        assert list(data.open) == [7, 10, 10, 9, 7, 5]


def test_a_record_without_usable_fixes_is_refused():
    with pytest.raises(DataError, match="no fixes"):
        srglib.backlog(srglib.load("tandem1"), 4)
    with pytest.raises(DataError, match="By period 2, more"):
        srglib.backlog(FailureCounts([1, 2], [3, 0], fixes=[1, 5]), 4)


def test_the_answers_agree_with_one_another_and_ignore_the_unit():
    data = srglib.read(SHEET)
    later = srglib.backlog(data, 8)
    chance = later.chance(3)
    assert chance["at"].iloc[[0, -1]].tolist() == [0, later.cdf(3)]
    assert (chance["by"] >= chance["at"]).all() and chance["by"].is_monotonic_increasing
    assert later.cdf(later.quantile(0.5) - 1) < 0.5 <= later.cdf(later.quantile(0.5))
    in_days = srglib.backlog(FailureCounts(7 * data.ends, data.counts, fixes=data.fixes), 56)
    assert in_days.mean == pytest.approx(later.mean, rel=0.05)


def test_a_backlog_that_dips_and_grows_again_has_reached_its_target_by_then_but_not_at_it():
    futures = np.array([[5, 2, 6, 7], [5, 4, 3, 8], [5, 6, 7, 1], [5, 6, 7, 8]])
    later = Backlog(srglib.read(SHEET), np.arange(4.0), futures)
    assert later.chance(3)["at"].tolist() == [0, 0.25, 0.25, 0.25]
    assert later.chance(3)["by"].tolist() == [0, 0.25, 0.5, 0.75]
    assert time_to_limit(later, 3, level=0.9) == (2, 1, np.inf)


# Made up: four bugs were open before week 1, so more are fixed than found.
WITH_OPENING = pd.DataFrame(
    {"week": [1, 2, 3], "new": [2, 1, 1], "fixed": [3, 2, 2], "open": [3, 2, 1]}
)


def test_the_gap_between_found_and_closed_is_the_backlog_even_with_an_opening_one():
    axes = Figure().subplots()
    forecast_charts.found_and_closed(axes, srglib.read(WITH_OPENING))
    found, closed = (line.get_ydata() for line in axes.lines)
    assert list(found - closed) == [4, 3, 2, 1]


@pytest.mark.parametrize(
    ("sheet", "ages"),
    [
        (WITH_OPENING, [1, 2, 1, 0.5]),
        (
            WITH_OPENING.drop(columns="open").assign(fixed=[1, 2, 1], reopened=[0, 1, 0]),
            [0, 1, 0, 0],
        ),
        (WITH_OPENING.drop(columns="open").assign(fixed=[1, 1, 1]), [0, 1, 1, 0.5]),
    ],
    ids=["opening backlog", "reopened", "plain"],
)
def test_the_second_release_s_notebook_finds_the_age_of_each_bug(sheet, ages):
    """These are the steps of that release's notebook 10."""
    series = srglib.read(sheet)
    charts.found_and_closed(Figure().subplots(), series)

    def oldest_first(record):
        middles = record.ends - np.diff(record.ends, prepend=0) / 2
        opened = np.repeat(middles, record.counts)
        closed = np.repeat(middles, record.fixes)
        return opened, np.append(closed, np.full(record.open[-1], np.inf))

    opened, closed = oldest_first(series) if series.lifetimes is None else series.lifetimes.T
    assert list(np.minimum(closed, series.end) - opened) == ages


def test_on_real_releases_it_beats_no_change_and_its_intervals_hold():
    rows = []
    for whole in datasets.failure_sets("releases").values():
        if (known := whole.until(whole.end / 2)).total >= 40:
            later, actual = srglib.backlog(known, 8), whole.open[len(known.ends) + 7]
            low, high = later.interval(0.9)
            counts = np.arange(2000)
            crps = np.sum((later.cdf(counts) - (counts >= actual)) ** 2)
            errors = abs(later.quantile(0.5) - actual), abs(later.now - actual)
            rows.append([crps, *errors, low <= actual <= high])
    crps, of_median, no_change, held = np.mean(rows, axis=0)
    assert crps < no_change  # the CRPS of a single number is its error
    assert of_median <= no_change
    assert 0.85 <= held <= 0.95


def simulated_team(rule, seed):
    """Forty weeks in which the finding comes in waves, and the fixing follows a rule."""
    random, weeks = np.random.default_rng(seed), np.arange(1, 41)
    found, fixed, still_open = random.poisson(30 + 25 * np.sin(weeks / 2.5)), [], 0
    for new in found:
        fixed.append(min(rule(random, still_open, new), still_open + new))
        still_open += new - fixed[-1]
    return FailureCounts(weeks, found, fixes=fixed)


@pytest.mark.parametrize(
    ("kind", "rule"),
    [
        ("each bug has its chance", lambda random, bugs, new: random.binomial(bugs, 0.2)),
        ("a steady number", lambda random, bugs, new: random.poisson(22)),
        ("a share of what comes in", lambda random, bugs, new: random.binomial(new, 0.5)),
    ],
)
def test_the_kind_of_fixing_that_made_a_record_gets_most_weight(kind, rule):
    weights = sum(srglib.backlog(simulated_team(rule, seed), 1).kinds for seed in range(5))
    assert weights.idxmax() == kind


def test_a_team_that_fixes_a_steady_number_clears_its_backlog_on_time():
    data = FailureCounts(range(1, 10), [100, *[0] * 8], fixes=[10] * 9)
    assert srglib.backlog(data, 8).cdf(0) > 0.7
    halfway = assess_failures(data.until(5), max_open=10).open_bugs.until_within
    assert halfway.low <= 4 <= halfway.high
    assert halfway.estimate in (4, 5, 6)


@pytest.mark.parametrize(
    ("options", "status"),
    [(["--max-open", 5], 0), (["--max-open", 4, "--target-intensity", 500], 3)],
)
def test_the_gate_counts_open_bugs(command, tmp_path, options, status):
    SHEET.to_csv(tmp_path / "bugs.csv", index=False)
    run = command("assess", tmp_path / "bugs.csv", "--gate", "--out", tmp_path, *options)
    assert run.returncode == status and "The backlog is 5 open bugs" in run.stdout
    backlog = json.loads((tmp_path / "assessment.json").read_text())["backlog"]
    assert backlog["open"] == 5 and backlog["ahead"][0]["chance_at"] == (status == 0)
    assert "The backlog</h2>" in (tmp_path / "assessment.html").read_text(encoding="utf-8")


def test_a_backlog_that_has_always_grown_is_forecast_to_go_on():
    counts, fixes = np.random.default_rng(0).poisson([[30], [20]], (2, 60))  # simulated
    counts[0] += 50
    later = srglib.backlog(FailureCounts(np.arange(1, 61), counts, fixes=fixes), 10)
    assert later.quantile(0.5) - later.now == pytest.approx(100, abs=30)


def test_a_report_looks_eight_usual_periods_ahead():
    data = srglib.FailureCounts([30, 31, 32, 33], [9, 6, 4, 2], fixes=[2, 5, 5, 4])
    assert assess_failures(data).backlog.later.horizon == 8
