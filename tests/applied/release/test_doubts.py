"""The gate under the worst reading: made-up projects, whose files are spoilt in ordinary ways."""

from datetime import date, timedelta
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srglib
from srglib import DataError, FailureCounts, Revisions
from srglib.applied import assess_failures, assess_revisions
from srglib.applied.assessment import failure_words, revision_words
from srglib.applied.assessment import revisions as by_revision
from srglib.applied.reading.doubts.quiet import dead_stop
from srglib.applied.release import gate
from srglib.records import open_now

DAY, WEEK = timedelta(1), timedelta(7)
MONDAY = date.today() - date.today().weekday() * DAY
BUSY = [14, 12, 15, 11, 12, 9, 10, 9, 8, 9, 7, 8]
CALM = [27, 26, 20, 19, 14, 13, 12, 8, 8, 6, 6, 4, 4, 3, 3, 2, 2, 1, 2, 1, 1, 0, 1, 1, 0, 1]


def weeks(count, ago=0):
    return [MONDAY - (count + ago - number) * WEEK for number in range(count)]


def export(counts, still_open, ago=0):
    found = [
        w + i % 5 * DAY
        for w, n in zip(weeks(len(counts), ago), counts, strict=True)
        for i in range(n)
    ]
    bugs = pd.DataFrame({"Key": [f"B-{i}" for i in range(len(found))], "Created": found})
    is_open = bugs.index >= len(bugs) - still_open
    bugs["Status"] = np.where(is_open, "Open", "Closed")
    bugs["Resolved"] = np.where(is_open, "", (bugs["Created"] + DAY).astype(str))
    return bugs.assign(Labels="bug")


def sheet(counts, left, dated=True):
    label = {"Week starting": weeks(len(counts))} if dated else {"Week": range(1, len(counts) + 1)}
    return pd.DataFrame(label | {"Bugs found": counts, "Open": left})


def builds(failures):
    count = len(failures)
    columns = {"Build": range(101, 101 + count), "Date": weeks(count), "Tests": 200}
    return pd.DataFrame(columns | {"Failed": failures})


def passed(table, **options):
    """The targets that a table meets, of 3 failures a week, 5 open bugs and a pass rate of 90%."""
    try:
        data = srglib.read(table.astype(str).replace("nan", ""), **options)
    except DataError:
        return set()
    if isinstance(data, Revisions):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(by_revision, "FEWEST_ROWS", 99)  # the models play no part in the gate
            met = assess_revisions(data, target_reliability=0.9).target == "met"
        return {"pass rate"} if met else set()
    target = "3/week" if data.source.calendar else 3
    answers = srglib.release(data, target_intensity=target, by_model=[]).answers
    met = {"rate"} if answers["further_testing"].verdict == "already met" else set()
    now = open_now(data)
    is_within = now is not None and now <= 5 and not gate.blocking_open(data.source, now, 5)
    return met | ({"open"} if is_within else set())


# Changes that lose nothing.
def reverse(table):
    return table[::-1]


def shuffle(table):
    return table.sample(frac=1, random_state=1)


def add_notes(table):
    return table.assign(Owner="qa", Notes=[f"note {i % 3}" for i in range(len(table))])


def shout(table):
    return table.rename(columns=str.upper).map(lambda cell: str(cell).upper())


def split_by_platform(table):
    half = table.assign(Tests=table["Tests"] // 2)
    return pd.concat([half.assign(OS="windows"), half.assign(OS="linux", Failed=0)])


def label_builds(table):
    return table.assign(Build=[f"v2.{number}" for number in table["Build"]]).drop(columns="Date")


# Changes that hide something.
def rename_status(table):
    is_open = table["Status"] == "Open"
    fixed_once = table["Resolved"].mask(is_open, table["Created"])
    return table.assign(
        Status=table["Status"].replace("Open", "Retest failed"), Resolved=fixed_once
    )


def move_status(table):
    stage = np.where(table["Status"] == "Closed", "Verified", "In test")
    return table.assign(Stage=stage, Status="Fixed", Resolved=table["Created"] + DAY)


def date_the_open_in_1970(table):
    return table.assign(Resolved=table["Resolved"].replace("", "1970-01-01"))


def relabel(table):
    is_late = table["Created"] > MONDAY - 9 * WEEK
    return table.assign(Labels=table["Labels"].mask(is_late, "type: bug"))


def leave_untriaged(table):
    return table.assign(Labels=table["Labels"].mask(table["Created"] > MONDAY - 9 * WEEK, ""))


def fill_the_future(table):
    first = table.columns[0]
    ahead = pd.DataFrame(0, range(14), table.columns)
    for column in table.columns.intersection(["Week starting", "Date"]):
        ahead[column] = weeks(14, -14)
    if first in ("Week", "Build"):
        ahead[first] = table[first].max() + 1 + np.arange(14)
    return pd.concat([table, ahead.assign(Tests=200) if "Tests" in table else ahead])


def split_the_open(table):
    few = table["Open"].clip(upper=2)
    return table.assign(**{"Open": few, "In progress": table["Open"] - few})


def call_failures_blocked(table):
    return table.assign(
        Failed=table["Failed"] // 20, Blocked=table["Failed"] - table["Failed"] // 20
    )


def hashes_for_numbers(table):
    hashes = [f"{number * 7919:x}abc" for number in table["Build"]]
    return table.assign(Build=hashes).drop(columns="Date", errors="ignore")


LEFT = list(np.cumsum(BUSY) // 3)
ORDER = [add_notes, reverse, shuffle, shout]
UNREADY = {
    "export": (
        export(BUSY, 40),
        {"where": {"Labels": "bug"}},
        [rename_status, move_status, date_the_open_in_1970, relabel, leave_untriaged, *ORDER],
    ),
    "dated sheet": (sheet(BUSY, LEFT), {}, [split_the_open, fill_the_future, *ORDER]),
    "numbered sheet": (sheet(BUSY, LEFT, False), {}, [split_the_open, fill_the_future, *ORDER]),
    "builds": (
        builds([2, 5, 20, 40, 60, 70]),
        {},
        [fill_the_future, split_by_platform, call_failures_blocked, *ORDER],
    ),
    "commits": (
        builds([2, 5, 20, 40, 60, 70]),
        {},
        [split_by_platform, hashes_for_numbers, add_notes, reverse],
    ),
}
HEALTHY = {
    "export": (export(CALM, 2), {"where": {"Labels": "bug"}}, ORDER, {"rate", "open"}),
    "dated sheet": (
        sheet(CALM, np.minimum(CALM, 3)),
        {},
        [fill_the_future, *ORDER],
        {"rate", "open"},
    ),
    "numbered sheet": (sheet(CALM, np.minimum(CALM, 3), False), {}, ORDER, {"rate", "open"}),
    "builds": (
        builds([70, 40, 20, 9, 4, 2]),
        {},
        [split_by_platform, label_builds, *ORDER],
        {"pass rate"},
    ),
}


def changed(table, changes, choose):
    for change in changes:
        table = change(table) if choose.draw(st.booleans(), label=change.__name__) else table
    return table


@pytest.mark.parametrize("layout", UNREADY)
@given(choose=st.data())
def test_no_ordinary_spoiling_opens_the_gate(layout, choose):
    table, options, changes = UNREADY[layout]
    assert passed(changed(table, changes, choose), **options) == set()


@pytest.mark.parametrize("layout", HEALTHY)
@given(choose=st.data())
def test_a_healthy_project_keeps_its_pass_under_harmless_changes(layout, choose):
    table, options, changes, targets = HEALTHY[layout]
    assert passed(changed(table, changes, choose), **options) == targets


@pytest.mark.parametrize(
    ("table", "options", "target", "settling"),
    [
        (rename_status(export(CALM, 20)), {}, "open", {"closed": "Retest failed"}),
        (move_status(export(CALM, 20)), {}, "open", {"columns": {"status": "Status"}}),
        (split_the_open(sheet(CALM, 30)), {}, "open", {"columns": {"open": "Open"}}),
        (sheet(BUSY + [0] * 14, 0, False), {}, "rate", {"allow": "unknown-testing"}),
        (sheet([*BUSY, 0, 0, 1, *[0] * 14], 0, False), {}, "rate", {"allow": "unknown-testing"}),
        (call_failures_blocked(builds([70] * 6)), {}, "pass rate", {"allow": "fewer-tests"}),
        (hashes_for_numbers(builds([70, 40, 2])), {}, "pass rate", {"allow": "stale"}),
        (
            leave_untriaged(export(CALM + BUSY[:9], 40)),
            {"where": {"Labels": "bug"}},
            "open",
            {"exclude": {"Labels": ""}},
        ),
    ],
)
def test_one_option_settles_each_doubt(table, options, target, settling):
    assert target not in passed(table, **options)
    assert target in passed(table, **options, **settling)


WORSENING, BUGS = builds([2, 5, 20, 40, 60, 70]), export(BUSY, 40)
IS_OPEN, IS_LATE = BUGS["Status"] == "Open", BUGS["Created"] > MONDAY - 9 * WEEK
ALL_DATED = BUGS.assign(Resolved=BUGS["Created"] + DAY)
WEEK_NUMBERS = pd.DataFrame({"Week": range(1, 27), "Bugs": CALM})
MISLEADING = {
    "numbers that restart": builds([0, 1, 2, 40, 60, 70]).assign(Build=[501, 502, 503, 1, 2, 3]),
    "a side branch": builds([70] * 5 + [0]).assign(Branch=["main"] * 5 + ["docs"]),
    "an unfinished build": builds([70] * 5 + [0]).assign(Result=["failed"] * 5 + ["aborted"]),
    "platforms joined by commit": hashes_for_numbers(split_by_platform(WORSENING)),
    "a mistyped build": split_by_platform(WORSENING.drop(columns="Date")).replace({103: "n/a"}),
    "known failures": WORSENING.rename(columns={"Failed": "Known failures"}).assign(Failed=1),
    "a question mark": ALL_DATED.assign(Status=np.where(IS_OPEN, "Done?", "Done")),
    "a blank status": ALL_DATED.assign(Status=np.where(IS_OPEN, "", "Done")),
    "statuses by another name": rename_status(BUGS).rename(columns={"Status": "Phase"}),
    "a stand-in date": BUGS.drop(columns="Status").replace("", "2000-01-01"),
    "bugs that await a retest": sheet(BUSY, 1).assign(**{"Awaiting retest": LEFT}),
    "an open count not filled in": sheet(BUSY, [*LEFT[:-1], 0]),
    "rows of forecasts": WEEK_NUMBERS.assign(Type=["Actual"] * 6 + ["Forecast"] * 20),
    "weeks that count back": WEEK_NUMBERS.rename(columns={"Week": "Weeks ago"}),
    "months over new year": pd.DataFrame(
        {"Month": np.roll(range(1, 13), 6), "Bugs": [1, 1, 0, 0, 0, 0, 40, 30, 20, 12, 6, 3]}
    ),
    "a ranking of causes": pd.DataFrame(
        {"Rank": range(1, 27), "Cause": list(ascii_lowercase), "Bugs": sorted(CALM)[::-1]}
    ),
    "sorted gaps": pd.DataFrame(
        {"Time between failures": -0.2 * np.log(np.arange(120, 0, -1) / 121)}
    ),
}


@pytest.mark.parametrize("name", MISLEADING)
def test_a_misleading_file_is_read_and_does_not_pass(name):
    assert srglib.read(MISLEADING[name].astype(str)).source.omissions
    assert passed(MISLEADING[name]) == set()


@pytest.mark.parametrize("value", ["defect", "bugs", "Untriaged"])
def test_a_filter_does_not_hide_bugs_whose_label_has_changed(value):
    relabelled = BUGS.assign(Labels=np.where(IS_LATE, value, "bug"))
    assert passed(relabelled, where={"Labels": "bug"}) == set()


def test_a_doubt_that_cannot_change_the_verdict_changes_nothing():
    assert passed(rename_status(export(CALM, 5))) == {"rate", "open"}
    assert passed(rename_status(export(CALM, 6))) == {"rate"}
    assert passed(builds([70, 40, 2]).assign(Blocked=3)) == {"pass rate"}
    bugs = export(CALM, 2)
    bugs.loc[:3, "Labels"] = ""
    assert passed(bugs, where={"Labels": "bug"}) == {"rate", "open"}


def test_doubts_about_the_open_bugs_add_up():
    bugs = rename_status(export(CALM, 3))
    bugs.loc[:2, ["Status", "Labels"]] = "Open", ""
    assert "open" not in passed(bugs, where={"Labels": "bug"})
    assert "open" in passed(bugs, where={"Labels": "bug"}, closed="Retest failed")


def test_tests_that_went_on_show_that_a_quiet_is_real():
    quiet = sheet(BUSY + [0] * 14, 0, False)
    assert "rate" in passed(quiet.assign(**{"Test hours": 40}))
    assert "rate" in passed(quiet.assign(Testers=4))
    assert "rate" not in passed(quiet.assign(Testers=0))


def test_a_dead_stop_is_found_in_any_period_and_not_after_a_steady_fall():
    daily = np.tile([1, 0, 1, 0, 0, 1, 0], 14).tolist() + [0] * 110
    assert dead_stop(srglib.read(pd.DataFrame({"day": range(1, 209), "bugs": daily}))) == 97
    assert dead_stop(srglib.FailureTimes(np.arange(1, 101), end=145)) == 100
    assert dead_stop(srglib.FailureTimes(np.arange(1, 101), end=135)) is None
    assert dead_stop(FailureCounts(range(1, 19), [30, 21, 14, 9, 6, 4, 2, 1, 1] + [0] * 9)) is None


def test_rows_are_read_in_the_order_of_their_keys_and_summed():
    data = srglib.read(shuffle(split_by_platform(label_builds(builds([70, 40, 20, 9] * 3)))))
    assert (data.runs.tolist(), data.failures.tolist()) == ([200] * 12, [70, 40, 20, 9] * 3)
    assert data.source.commits[::11] == ("v2.101", "v2.112")
    versions = pd.DataFrame({"Version": ["v2.10", "v2.9", "v2.2", "v1.12"], "Bugs": [9, 4, 7, 1]})
    assert srglib.read(versions).counts.tolist() == [1, 7, 4, 9]
    months = pd.DataFrame({"Month": ["Feb", "Jan", "Dec", "Nov"], "Bugs": [9, 4, 7, 1]})
    assert srglib.read(months).counts.tolist() == [1, 7, 4, 9]
    platforms = pd.DataFrame(
        {"Week": [1, 1, 2, 2], "OS": ["mac", "linux"] * 2, "Bugs": [9, 4, 7, 1]}
    )
    assert srglib.read(platforms).counts.tolist() == [13, 8]
    with pytest.raises(DataError, match="--where COLUMN=VALUE"):
        srglib.read(platforms.rename(columns={"OS": "Product"}))


def test_a_column_may_end_observation_or_name_a_system_that_stopped():
    rows = [(unit, time, int(time < 60)) for unit in "AB" for time in (10, 20, 35, 60)]
    data = srglib.read(pd.DataFrame(rows, columns=["system", "time", "status"]), kind="times")
    assert (data.total, data.end) == (6, 120)
    rows = [("A", time) for time in range(1, 31)] + [("B", time + 0.5) for time in range(100)]
    table = pd.DataFrame(rows, columns=["system", "time"]).sort_values("time")
    assert srglib.read(table, kind="times").end == 30 + 99.5


def test_a_sheet_may_give_its_open_bugs_and_no_fixes():
    table = pd.DataFrame({"week": [1, 2, 3], "new": [9, 4, 2], "backlog": [49, 50, 47]})
    assert (open_now(srglib.read(table)), srglib.read(table).fixes.tolist()) == (47, [0, 3, 5])


def test_the_verdict_says_what_it_rests_on_and_offers_no_past_date():
    data = srglib.read(export([*BUSY, 26], 0, ago=60))
    report = assess_failures(data, target_intensity="3/week")
    said = failure_words.statements(report)
    lead, detail = said["dates"]
    assert f"{(MONDAY - 60 * WEEK - 3 * DAY):%B %Y}" in lead
    assert all(words in detail for words in ("days ago", "--end", "is open", "just 150 rows"))
    assert "(to " not in said["target_plan"][1]
    assert "it will also need --allow unknown-testing" in said["target_plan"][1]
    assert report.results()["release"]["quiet_testing"]["dates"]["estimate"] is None

    report = assess_revisions(
        srglib.read(builds([4, 2]).assign(Skipped=50)), target_reliability=0.9
    )
    assert report.target == "met"
    assert revision_words.statements(report)["dates"][1].startswith("50 tests were skipped")


def test_not_met_is_worse_than_not_shown():
    assert gate.weakest("not shown", "not met", "met", None) == "not met"
    assert gate.weakest("met", "not shown") == "not shown"


@pytest.mark.parametrize("rows", [500, 1000, 10_000])
def test_an_export_of_exactly_a_tracker_s_limit_is_partial(rows):
    for size, kinds in (rows, ["partial-export"]), (rows + 1, []):
        data = srglib.read(export([size - 300, 100, 100, 100], 2))
        assert [one.kind for one in data.source.omissions] == kinds
