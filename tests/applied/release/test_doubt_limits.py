"""Where each doubt begins: made-up files on either side of its limit."""

import math
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import srglib
from srglib.applied.reading.doubts.quiet import dead_stop
from srglib.applied.release import gate
from srglib.records import open_now
from srglib.records.source import Omission, Source

WEEK = timedelta(7)


def doubts(columns, **options):
    return [one.kind for one in srglib.read(pd.DataFrame(columns), **options).source.omissions]


def uneven(count):
    return np.resize([5, 2, 4], count)


@pytest.mark.parametrize(
    ("tests_run", "has_wound_down"),
    [
        ([40] * 8, False),
        ([40] * 7 + [0], True),
        ([40] * 6 + [0, 80], False),
        ([40] * 6 + [20, 20], False),
        ([40] * 6 + [20, 19], True),
        ([90, 90, 30, 30, 30, 30, 20, 20], False),  # a busy start is not the usual pace
        ([40, 0, 0, 0, 0, 40, 10, 10], True),  # nor are idle weeks
        ([0] * 6 + [40, 30], False),
        ([40, 80, 120, 160, 200, 240, 280, 320], False),  # running totals
        ([40, 80, 120, 160, 200, 240, 240, 240], True),
        ([40, 60, 80, 100, 120, 121, 121, 121], True),
        ([40, 60, 80, 100, 120, 120, 120, 120], False),  # no more than tripled, so not a total
    ],
)
def test_testing_has_wound_down_at_under_half_of_its_usual_pace(tests_run, has_wound_down):
    sheet = {"week": range(1, 9), "bugs": uneven(8), "tests run": tests_run}
    assert doubts(sheet, kind="counts") == ["unknown-testing"] * has_wound_down


@pytest.mark.parametrize(
    ("rows", "missing", "is_in_doubt"), [(12, 3, False), (12, 4, True), (6, 2, True)]
)
def test_rows_are_missing_if_their_gap_is_a_quarter_of_the_record(rows, missing, is_in_doubt):
    weeks = [*range(1, rows), rows + missing]
    assert doubts({"week": weeks, "bugs": uneven(rows)}) == ["unknown-testing"] * is_in_doubt


@pytest.mark.parametrize(("later", "is_stale"), [(8, False), (9, True)])
def test_failures_after_the_end_are_tested_against_the_recent_rate(later, is_stale):
    # The last quarter has 4 failures in 2 weeks, so 4.5 are expected in the next two. The Poisson
    # chance of at least 8 is then 8.7%, and that of at least 9 is 4.0%.
    sheet = {"week": range(1, 11), "bugs": [9, 7, 8, 5, 4, 3, 2, 2, 4, later - 4]}
    assert doubts(sheet, end=8) == ["stale"] * is_stale


@pytest.mark.parametrize(("found_this_week", "expected"), [(1, 7), (0, 9)])
def test_the_open_bugs_are_those_of_this_week_and_not_of_later_rows(found_this_week, expected):
    weeks = [date.today() - timedelta(3) + ahead * WEEK for ahead in range(-3, 4)]
    sheet = {"Week starting": weeks, "Bugs found": [6, 4, 5, found_this_week, 0, 0, 0]}
    data = srglib.read(pd.DataFrame(sheet | {"Open": [6, 8, 9, 7, 3, 1, 0]}).astype(str))
    assert open_now(data) == expected


@pytest.mark.parametrize("last", [12, 52, 53])
def test_period_numbers_may_start_again_with_a_new_year(last):
    sheet = {"period": np.roll(range(1, last + 1), 4), "bugs": uneven(last)}
    assert doubts(sheet) == ["unknown-testing"]


def test_a_long_column_in_order_of_size_is_in_doubt_even_with_ties():
    assert doubts({"gap": [1, 1, *range(2, 10)]}) == ["unknown-testing"]
    assert doubts({"gap": [1, 1, *range(2, 9)]}) == []


def test_rows_without_keys_are_a_series_only_if_no_other_column_could_explain_them():
    bugs, size = uneven(6), [310, 120, 870, 45, 260, 95]
    assert doubts({"bugs": bugs}) == []
    assert doubts({"FC": bugs, "E": size, "F": size[::-1]}) == []
    assert doubts({"bugs": bugs, "x": size, "y": size[::-1]}) == ["unknown-testing"]
    assert doubts({"x": ["ui", "db", "api", "cli", "net", "io"], "bugs": bugs}) != []


@pytest.mark.parametrize(
    ("column", "closed", "still_open"),
    [
        ("Is closed", "yes", "no"),
        ("Is open", "false", "true"),
        ("System.State", "Closed", "Resolved"),
    ],
)
def test_flags_and_azure_s_resolved_bugs_are_read_for_what_they_mean(column, closed, still_open):
    created = pd.date_range("2024-03-04", periods=7).astype(str)
    bugs = pd.DataFrame({"Created": created, column: [closed] * 5 + [still_open] * 2})
    data = srglib.read(bugs)
    assert (open_now(data), data.source.omissions) == (2, ())


def test_over_the_limit_only_a_doubt_without_a_bound_matters():
    bounded, unbounded = (Omission("x", "", False, True, most) for most in (9, math.inf))
    assert gate.blocking_open(Source(omissions=(bounded, unbounded)), 7, 5) == [unbounded]


def test_a_doubt_that_adds_no_open_bug_is_not_named():
    idle, real = (Omission("x", "", False, True, most) for most in (4, 6))
    assert gate.blocking_open(Source(omissions=(idle, real)), 4, 5) == [real]


def test_a_reopened_bug_is_open_even_if_it_keeps_its_resolution():
    created = pd.date_range("2024-03-04", periods=7).astype(str)
    bugs = {"Created": created, "Status": ["Closed"] * 5 + ["Reopened"] * 2, "Resolution": "Fixed"}
    assert open_now(srglib.read(pd.DataFrame(bugs))) == 2


def test_a_status_named_as_closed_gets_a_warning_only_if_no_bug_has_it():
    created = pd.date_range("2024-03-04", periods=7).astype(str)
    bugs = pd.DataFrame({"Created": created, "Status": ["Shipped"] * 5 + ["Open"] * 2})
    warnings = srglib.read(bugs, closed=["Shipped", "Shiped"]).source.warnings
    assert [one for one in warnings if "No bug has" in one] == ["No bug has the status 'Shiped'."]


def test_an_export_that_may_be_cut_off_meets_no_limit_on_open_bugs():
    created = pd.date_range("2024-03-04", periods=500, freq="6h").astype(str)
    data = srglib.read(pd.DataFrame({"Created": created, "Status": ["Closed"] * 499 + ["Open"]}))
    assert [one.kind for one in gate.blocking_open(data.source, 1, 5)] == ["partial-export"]


def test_a_second_column_of_open_bugs_adds_to_the_last_count():
    sheet = {"week": [1, 2, 3], "new": [5, 2, 4], "Open": [5, 1, 3], "In progress": [0, 1, 4]}
    (doubt,) = srglib.read(pd.DataFrame(sheet)).source.omissions
    assert doubt.most_open == 7


def test_three_stray_failures_do_not_hide_a_dead_stop():
    quiet = [0] * 9 + [1]
    data = srglib.FailureCounts(range(1, 39), [20] * 8 + quiet * 3)
    assert dead_stop(data) == 8
