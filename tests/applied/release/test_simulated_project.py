"""A simulated project whose truth is known, exported in each form and read with random options."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import srglib
from srglib.applied.assessment.open_bugs import assess_backlog

START, WEEKS, RATE = pd.Timestamp("2025-01-06"), 16, 12  # bugs come at a constant weekly rate
EXPORTED = START + pd.Timedelta(weeks=WEEKS)


def simulate(seed):
    """A row for each bug. Some are cancelled, and some were closed once and then reopened."""
    rng = np.random.default_rng(seed)
    days = np.sort(rng.uniform(0, 7 * WEEKS, rng.poisson(RATE * WEEKS)))
    bugs = pd.DataFrame({"id": np.arange(len(days)) + 1001})
    bugs["opened"] = (START + pd.to_timedelta(days, "D")).floor("min")
    waits = pd.to_timedelta(0.1 + rng.exponential(rng.uniform(2, 30), len(days)), "D")
    bugs["closed"] = (bugs["opened"] + waits).dt.floor("min").where(lambda when: when < EXPORTED)
    fate = rng.choice(["fixed", "cancelled", "reopened"], len(days), p=[0.8, 0.1, 0.1])
    bugs["fate"] = np.where(bugs["closed"].isna(), "open", fate)
    bugs["is_open"] = bugs["fate"].isin(["open", "reopened"])
    return bugs


def named(bugs, *names):
    return bugs["fate"].map(
        dict(zip(["open", "reopened", "fixed", "cancelled"], names, strict=True))
    )


def jira(bugs):
    table = bugs[["id", "opened"]].set_axis(["Issue id", "Created"], axis=1)
    table["Status"] = named(bugs, "To Do", "Reopened", "Done", "Closed")
    table["Resolution"] = named(bugs, "", "", "Fixed", "Won't Do")
    table["Resolved"] = bugs["closed"].mask(bugs["is_open"] | (bugs["id"] % 9 == 0))
    return table.to_csv(index=False, date_format="%d/%b/%y %H:%M")


def linear(bugs):
    table = pd.DataFrame({"ID": "A-" + bugs["id"].astype(str), "Created": bugs["opened"]})
    table["Completed"] = bugs["closed"].where(bugs["fate"] == "fixed")
    table["Canceled"] = bugs["closed"].where(bugs["fate"] == "cancelled")
    return table.to_csv(index=False, date_format="%Y-%m-%d")


def as_json(table):
    return json.loads(table.to_json(orient="records", date_format="iso"))


def github(bugs):
    table = bugs[["id", "opened"]].set_axis(["number", "createdAt"], axis=1)
    return json.dumps(as_json(table.assign(state=named(bugs, "OPEN", "OPEN", "CLOSED", "CLOSED"))))


def redmine(bugs):  # which keeps the date on which a reopened bug was closed
    table = bugs[["id", "opened", "closed"]].set_axis(["id", "created_on", "closed_on"], axis=1)
    table["status"] = [{"name": "Ours", "is_closed": not one} for one in bugs["is_open"]]
    return json.dumps({"issues": as_json(table.assign(project=[{"id": 1}] * len(bugs)))})


def azure(bugs):
    fields = pd.DataFrame({"System.CreatedDate": bugs["opened"]})
    fields["System.State"] = named(bugs, "Active", "Resolved", "Closed", "Removed")
    fields["Microsoft.VSTS.Common.ResolvedDate"] = bugs["closed"]
    fields["Microsoft.VSTS.Common.ClosedDate"] = bugs["closed"].where(bugs["fate"] == "fixed")
    items = [{"id": i, "fields": one} for i, one in enumerate(as_json(fields))]
    return json.dumps({"count": len(items), "value": items})


def events(bugs):
    reopened = bugs[bugs["fate"] == "reopened"]
    again = reopened["closed"] + pd.Timedelta(minutes=1)
    log = pd.concat(
        [
            bugs.assign(event="opened", date=bugs["opened"]),
            bugs.assign(event="closed", date=bugs["closed"]).dropna(),
            reopened.assign(event="reopened", date=again),
        ]
    )
    return log.sort_values("date", ascending=False)[["id", "event", "date"]]


def event_log(bugs):
    return events(bugs).to_csv(index=False)


def state_rows(bugs):
    rows = events(bugs).merge(bugs[["id", "opened"]])
    return rows.set_axis(["WorkItemId", "State", "ChangedDate", "Created"], axis=1).to_csv(
        index=False
    )


def weekly(bugs):
    log = events(bugs).reset_index(drop=True)
    sheet = pd.crosstab(log["date"].dt.to_period("W").dt.start_time.rename("date"), log["event"])
    return sheet.rename(columns={"opened": "new bugs"})


def sheet_of_flows(bugs):
    return weekly(bugs).to_csv()


def sheet_with_opening_backlog(bugs):
    sheet = weekly(bugs)
    sheet["open"] = (sheet["new bugs"] - sheet["closed"] + sheet.get("reopened", 0)).cumsum()
    return sheet.iloc[2:].to_csv()


TRACKERS = [jira, linear, github, redmine, azure, event_log, state_rows]
SHEETS = [sheet_of_flows, sheet_with_opening_backlog]


def is_met(data, target):
    decided = srglib.release(data, target_intensity=f"{target}/week", by_model=[])
    return decided.answers["further_testing"].verdict == "already met"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("project") / "export"


@pytest.mark.parametrize("form", TRACKERS + SHEETS)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    period=st.sampled_from([None, "day", "working-day", "week", "month"]),
    start=st.sampled_from([None, "2025-01-27", "2025-02-19"]),
    end=st.sampled_from([None, "2025-04-06", "2025-04-27"]),
)
def test_the_true_open_count_is_found_and_no_false_target_is_met(
    file, form, seed, period, start, end
):
    bugs = simulate(seed)
    file.write_text(form(bugs))
    data = srglib.read(file, period=period if form in TRACKERS else None, start=start, end=end)

    truly_open = int(bugs["is_open"].sum())
    below, at = (assess_backlog(data, 1, 0.9, truly_open - n, 0)[0] for n in (1, 0))
    assert (at.now, at.target, below.target) == (truly_open, "met", "not met")
    assert not is_met(data, RATE / 2)
    if start is end is None:
        assert data.total == len(bugs) or form is sheet_with_opening_backlog
        assert is_met(data, 20 * RATE)


@pytest.mark.parametrize("form", TRACKERS)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_an_export_of_only_the_open_bugs_meets_no_target(file, form, seed):
    bugs = simulate(seed)
    file.write_text(form(bugs[bugs["is_open"]]))
    data = srglib.read(file)
    assert not is_met(data, 1000) and assess_backlog(data, 1, 0.9, 1000, 0)[0].target == "not shown"


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), hours=st.sampled_from([0, 1, 4]), weeks=st.integers(1, 30))
def test_testing_that_winds_down_never_meets_a_false_target(seed, hours, weeks):
    effort = np.array([40] * WEEKS + [hours] * weeks)
    failures = np.random.default_rng(seed).poisson(RATE * effort / 40)
    sheet = pd.DataFrame({"week": np.arange(len(effort)) + 1, "hours": effort, "bugs": failures})
    assert not is_met(srglib.read(sheet), RATE / 3)
