"""The release gate: a target is met only on complete and current evidence."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import srglib
from srglib import DataError, FailureCounts, FailureTimes, Revisions
from srglib.applied.assessment import revision_words
from srglib.applied.assessment.failure_words import statements
from srglib.applied.assessment.failures import assess_failures
from srglib.applied.assessment.revisions import assess_revisions
from srglib.applied.release.rates import rate_in_unit_of
from srglib.records import open_now
from srglib.records.exposure import on_exposure, time_of, usual_effort

pytestmark = pytest.mark.usefixtures("warm_kernels")

FILES = Path(__file__).with_name("files")
FALLING = [30, 22, 15, 9, 6, 3, 2, 1, 0, 1, 0, 0]
WEEKS = pd.DataFrame({"week": range(1, 13), "bugs": FALLING})
# Made up: bugs that thin out over ten weeks. All but the last two are closed after a day.
OPENED = pd.Timestamp("2025-01-06 10:00") + pd.to_timedelta(np.repeat(range(12), FALLING), "W")
BUGS = pd.DataFrame({"Key": [f"A-{i}" for i in range(89)], "Created": OPENED, "Status": "Closed"})
BUGS["Resolved"] = OPENED + pd.Timedelta(days=1)
BUGS.loc[87:, ["Status", "Resolved"]] = "Open", pd.NaT


def is_met(data, target=1e6):
    decided = srglib.release(data, target_intensity=target, by_model=[])
    return decided.answers["further_testing"].verdict == "already met"


def kinds(data):
    return [omission.kind for omission in data.source.omissions]


@pytest.mark.parametrize(
    ("file", "options", "total", "still_open"),
    [
        ("filed_on_the_last_day.csv", {}, 17, 5),
        ("closed_after_the_last_report.csv", {}, 92, 0),
        ("open_before_the_start.csv", {"start": "2025-07-07"}, None, 42),
        ("opening_backlog.csv", {}, 61, 47),
        ("closed_without_a_date.csv", {}, 98, 1),
        ("reopened.csv", {}, 77, 1),
        ("cancelled_in_own_column.csv", {}, 12, 5),
        ("japanese_fix_date.csv", {}, 12, 4),
        ("redmine_api.json", {}, 12, 7),
    ],
)
def test_the_open_count_is_the_tracker_s_own(file, options, total, still_open):
    data = srglib.read(FILES / file, **options)
    assert total in (None, data.total) and not kinds(data)
    assert srglib.backlog(data, 1).now == open_now(data) == still_open


@pytest.mark.parametrize(
    ("file", "options", "total", "verdict"),
    [
        ("testing_stopped.csv", {}, 104, "no evidence"),
        ("growth_at_steady_effort.csv", {}, 89, "growth"),
        ("three_rigs.csv", {}, 96, "no evidence"),
        ("late_start.csv", {}, 60, "no evidence"),
        ("a_row_for_each_state.csv", {}, 140, "no evidence"),
    ],
)
def test_the_trend_is_judged_on_the_testing_that_was_done(file, options, total, verdict):
    data = srglib.read(FILES / file, **options)
    assert (data.total, srglib.trend(data).verdict) == (total, verdict)


def test_a_pause_in_testing_changes_no_answer():
    stopped = srglib.read(FILES / "testing_stopped.csv")
    answers = [
        srglib.release(one, target_intensity=3).answers for one in (stopped, stopped.until(10))
    ]
    assert answers[0]["intensity"].high == answers[1]["intensity"].high > 3
    assert not is_met(stopped, 3) and is_met(replace(stopped, effort=None), 3)
    assert is_met(srglib.read(FILES / "growth_at_steady_effort.csv"), 4)
    by_curve = srglib.release(stopped, target_intensity=3, models="inflection-s")
    assert by_curve.answers["further_testing"].verdict != "already met"


def test_a_trickle_of_testing_does_not_set_the_usual_effort():
    data = FailureCounts(range(1, 31), [10] * 5 + [0] * 25, effort=[40] * 5 + [1] * 25)
    assert usual_effort(data) == 40 and not is_met(data, 3)


def test_exposure_keeps_every_failure_and_maps_back_to_time():
    data = FailureCounts([1, 2, 3, 4, 5], [1, 2, 4, 8, 16], effort=[0, 10, 0, 5, 0])
    tested = on_exposure(data)
    assert (tested.ends.tolist(), tested.counts.tolist()) == ([1, 1.5], [3, 28])
    assert time_of(data, [0.5, 1, 1.25]).tolist() == [1.5, 2, 3.5]
    times = on_exposure(FailureTimes([1, 2], end=10, effort=[4, 4, 2]))
    assert (times.times.tolist(), times.end) == ([1, 2], 2.5)


def test_the_forecast_follows_effort_where_the_rate_per_effort_is_constant():
    effort = np.array([100, 100, 100, 100, 100, 100, 50, 20, 10, 5])
    ahead = srglib.forecast(FailureCounts(range(1, 11), 2 * effort, effort=effort), 1)
    low, high = ahead.interval(0.9)
    assert 100 < low <= 200 <= high


@pytest.mark.parametrize(
    ("table", "options", "kind"),
    [
        (BUGS.assign(Status="Open", Resolved=""), {}, "only-open"),
        (BUGS, {"where": {"Status": "Open"}}, "only-open"),
        (BUGS, {"where": {"Status": "Closed"}}, "uncounted"),
        (BUGS.assign(Created=BUGS["Created"].mask(BUGS.index > 80)), {}, "uncounted"),
        (WEEKS.assign(bugs=[*FALLING[:-1], 25]), {"end": 11}, "stale"),
        (WEEKS.assign(effort=[40] * 8 + [None] * 4), {}, "unknown-testing"),
        (WEEKS.assign(effort=40), {"end": 20}, "unknown-testing"),
        (WEEKS.assign(tests=[90] * 8 + [5] * 4), {}, "unknown-testing"),
        (WEEKS.assign(week=[*range(1, 12), 30]), {}, "unknown-testing"),
    ],
)
def test_an_omission_withholds_met_until_it_is_allowed(table, options, kind):
    data = srglib.read(table, **options)
    assert kinds(data) == [kind] and not is_met(data)
    report = assess_failures(data, target_intensity=1e6)
    assert report.target == "not shown" and f"--allow {kind}" in str(statements(report))
    assert is_met(srglib.read(table, **options, allow=kind))
    assert not is_met(srglib.read(table, **options, allow="open-count"))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (BUGS, {}),
        (BUGS, {"end": "2025-03-02"}),  # the one later bug is no surprise
        (WEEKS.assign(tests=[90, 70] * 6), {}),
        (WEEKS, {"end": 20}),
    ],
)
def test_complete_evidence_is_not_held_back(table, options):
    assert is_met(srglib.read(table, **options))


@pytest.mark.parametrize(
    ("pages", "is_partial"),
    [
        ([{"isLast": False}], True),
        ([{"nextPageToken": "x"}], True),
        ([{"pageInfo": {"hasNextPage": True}}], True),
        ([{"total_count": 90}], True),
        ([{"isLast": False}, {"isLast": True}], False),
        ([{"nextPageToken": "x"}, {}], False),
        ([{"pageInfo": {"hasNextPage": True}}, {"pageInfo": {"hasNextPage": False}}], False),
    ],
)
def test_a_page_that_says_more_follow_is_partial(tmp_path, pages, is_partial):
    issues = json.loads(BUGS.to_json(orient="records", date_format="iso"))
    text = [json.dumps({"nodes": issues[i :: len(pages)]} | page) for i, page in enumerate(pages)]
    (file := tmp_path / "bugs.json").write_text("\n".join(text))
    assert kinds(srglib.read(file)) == ["partial-export"] * is_partial


def test_the_command_says_why_it_holds_a_release_back(command, tmp_path):
    words = [
        "assess",
        FILES / "jira_first_page.json",
        "--max-open",
        30,
        "--gate",
        "--out",
        tmp_path,
    ]
    held = command(*words)
    assert held.returncode == 3 and "--allow partial-export" in held.stdout
    assert json.loads((tmp_path / "assessment.json").read_text())["target"] == "not shown"
    assert command(*words, "--allow", "partial-export").returncode == 0


@pytest.mark.parametrize(("limit", "standing"), [(1, "not met"), (2, "met")])
def test_the_limit_on_open_bugs_needs_only_a_status(limit, standing):
    report = assess_failures(srglib.read(BUGS.drop(columns="Resolved")), max_open=limit)
    assert report.results()["target"] == standing and report.backlog is None


def test_a_status_of_one_s_own_is_open_until_it_is_named():
    table = BUGS.drop(columns="Resolved")
    table.loc[:9, "Status"] = "Shipped"
    assert open_now(srglib.read(table)) == 12
    assert "'Shipped' (10)" in " ".join(srglib.read(table).source.warnings)
    assert open_now(srglib.read(table, closed="shipped")) == 2


def test_a_resolved_bug_is_open_in_a_tracker_that_does_not_date_it():
    table = BUGS.copy()
    table.loc[:4, "Status"] = "Resolved"
    assert open_now(srglib.read(table)) == 2
    table.loc[:4, "Resolved"] = pd.NaT
    assert open_now(srglib.read(table)) == 7


def test_names_in_capitals_and_an_invalid_byte_change_nothing(tmp_path):
    header, rows = (FILES / "a_row_for_each_state.csv").read_bytes().split(b"\n", 1)
    (file := tmp_path / "export.csv").write_bytes(header.upper() + b"\n" + rows)
    assert srglib.read(file).total == 140
    file.write_bytes((FILES / "japanese_fix_date.csv").read_bytes().replace(b"B", b"\xe9", 1))
    assert open_now(srglib.read(file)) == 4


def test_equal_numbers_in_two_projects_are_two_bugs():
    assert srglib.read(BUGS.assign(Key=np.arange(89) % 45)).total == 89


@pytest.mark.parametrize(("limit", "standing"), [(4, "not met"), (5, "not shown"), (29, "met")])
def test_a_sheet_s_open_bugs_are_checked_against_its_flows(limit, standing):
    sheet = WEEKS.assign(fixed=5, open=[*np.cumsum(np.array(FALLING) - 5)[:-1], 5])
    assert assess_failures(srglib.read(sheet), max_open=limit).open_bugs.target == standing


def test_an_omission_holds_back_only_its_own_target_and_with_it_the_release():
    sheet = WEEKS.assign(fixed=5, open=[*np.cumsum(np.array(FALLING) - 5)[:-1], 5])
    for data, for_failures, for_open_bugs in (
        (srglib.read(sheet), "met", "not shown"),
        (srglib.read(BUGS, where={"Status": "Closed"}), "not shown", "met"),
    ):
        report = assess_failures(data, target_intensity=1e6, max_open=5)
        assert (report.target, report.open_bugs.target) == (for_failures, for_open_bugs)
        assert report.results()["target"] == "not shown"


def test_late_closings_are_named_and_do_not_lengthen_the_record():
    data = srglib.read(FILES / "closed_after_the_last_report.csv")
    assert data.end < 25
    assert "--end 2025-04-17" in statements(assess_failures(data))["dates"][1]


def test_a_worsening_level_is_named_though_the_total_falls():
    report = assess_failures(srglib.read(FILES / "critical_bugs_rising.csv"))
    truth = pd.read_csv(FILES / "critical_bugs_rising.csv").groupby("Severity")
    levels = report.levels.set_index("level")
    assert levels["failures"].to_dict() == truth.size().to_dict()
    assert levels["open"].to_dict() == truth["Status"].agg(lambda s: sum(s == "Open")).to_dict()
    assert report.trend.verdict == "growth" and "Critical" in statements(report)["levels"][0]
    assert "Minor" not in statements(report)["levels"][0]


def test_a_sheet_may_have_a_column_for_each_level():
    sheet = WEEKS.assign(bugs=np.add(FALLING, range(12)), critical=range(12), minor=FALLING)
    assert assess_failures(srglib.read(sheet)).levels["trend"].tolist() == ["decay", "growth"]


@pytest.mark.parametrize(
    ("period", "target", "rate"),
    [
        ("day", "14/week", 2),
        ("week", "2 per day", 14),
        ("working-day", "10/week", 2),
        ("month", "12/year", 1),
        ("week", "1/2 weeks", 0.5),
        ("week", "3", 3),
    ],
)
def test_a_target_s_unit_is_converted(period, target, rate):
    assert rate_in_unit_of(srglib.read(BUGS, period=period), target) == pytest.approx(rate)


def test_hours_of_testing_are_not_hours_of_the_calendar():
    assert rate_in_unit_of(srglib.read(WEEKS.assign(test_hours=40)), "0.1/hour") == 4
    for data, target in ((srglib.load("sys1"), "2/week"), (srglib.read(WEEKS), "2//")):
        with pytest.raises(DataError, match="target"):
            rate_in_unit_of(data, target)


@pytest.mark.parametrize(
    ("period", "target", "warns"), [(None, 2, True), (None, "2/week", False), ("week", 2, False)]
)
def test_a_bare_number_on_a_period_of_our_choice_gets_a_warning(period, target, warns):
    report = assess_failures(srglib.read(BUGS, period=period), target_intensity=target)
    assert ("period" in statements(report)) == warns


def test_the_revisions_gate_needs_the_low_end_of_the_interval():
    low, high = stats.binomtest(90, 100).proportion_ci(0.9)
    standings = [
        assess_revisions(Revisions([100], [10]), target_reliability=goal).target
        for goal in (low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6)
    ]
    assert standings == ["met", "not shown", "not shown", "not met"]


@pytest.mark.parametrize(
    ("runs", "failures", "kind"),
    [
        ([1000, 1000, 899], [0, 0, 0], "fewer-tests"),
        ([1000, 1000, 500, 500], [0, 0, 0, 0], "fewer-tests"),
        ([1000, 1000, 940], [60, 60, 0], "fewer-tests"),  # just the failing ones are gone
        ([1000, 1000, 0], [0, 0, 0], "stale"),
        ([1000, 1000, 900], [0, 0, 0], None),
        ([1000, 1000, 1000], [60, 60, 0], None),
        ([1000, 1000, 995], [60, 60, 0], None),
    ],
)
def test_a_suite_that_shrinks_does_not_pass(runs, failures, kind):
    commits = [f"r{number}" for number in range(len(runs))]
    table = pd.DataFrame({"commit": commits, "runs": runs, "failures": failures})
    report = assess_revisions(srglib.read(table), target_reliability=0.95)
    assert report.target == ("not shown" if kind else "met")
    judged = table["commit"][table["runs"] > 0].iloc[-1]
    assert f"at {judged} is" in revision_words.statements(report)["now"][0]
    if kind:
        assert (
            assess_revisions(srglib.read(table, allow=kind), target_reliability=0.95).target
            == "met"
        )
