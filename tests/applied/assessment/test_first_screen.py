"""The head of a report: one verdict, each target, what it would take, and believable sentences."""

import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

import srglib
from srglib import Costs, FailureCounts, FailureTimes
from srglib.applied.assessment import first_and_rest
from srglib.applied.assessment.failure_words import statements
from srglib.applied.assessment.failures import assess_failures
from srglib.cli import main
from srglib.records.source import Calendar, Source

pytestmark = pytest.mark.usefixtures("warm_kernels")

# The eight weeks of these records end yesterday.
START = datetime.combine(datetime.today(), datetime.min.time()) - timedelta(weeks=8)
WEEKS = Source(unit="week", calendar=Calendar(START, "week"))
FALLING = [30, 26, 19, 15, 9, 8, 5, 3]


def words(counts, fixes=None, **options):
    data = FailureCounts(np.arange(1, len(counts) + 1), counts, fixes=fixes, source=WEEKS)
    return statements(assess_failures(data, **options))


@pytest.mark.parametrize(
    ("target", "verdict", "colour", "status"),
    [(20, "Ready", "ready", 0), (3, "Not yet", "not-yet", 3), (0.1, "No,", "no", 3)],
)
def test_the_verdict_comes_first_and_follows_the_gate(
    tmp_path, capsys, target, verdict, colour, status
):
    rows = "".join(f"{week},{count}\n" for week, count in enumerate(FALLING, 1))
    (file := tmp_path / "weeks.csv").write_text(f"week,failures\n{rows}")
    command = ["assess", file, "--target-intensity", target, "--gate", "--out", tmp_path]
    assert main([*map(str, command), "--phase", "test"]) == status
    printed = capsys.readouterr().out
    assert printed.startswith(verdict)
    assert f"at most {target} failures per week" in printed.splitlines()[1]

    page = (tmp_path / "assessment.html").read_text(encoding="utf-8")
    assert page.index(f'"box verdict {colour}"') < page.index("<img") < page.index("growth-finding")
    results = json.loads((tmp_path / "assessment.json").read_text())
    summary = [f"{one['lead']} {one['detail']}" for one in results["summary"].values()]
    assert [line for line in printed.splitlines()[:-1] if line] == summary
    assert results["phase"] == "test"
    assert (results["release"]["quiet_testing"]["estimate"] == 0) == (status == 0)


def test_the_plan_gives_the_last_day_of_its_quiet_weeks():
    plan = words(FALLING, target_intensity=2)["target_plan"][1]
    weeks, day = re.search(r"comes, (\d+) weeks? of testing \(to (.*?)\)", plan).groups()
    assert (datetime.strptime(day, "%d %B %Y") - START).days + 1 == 7 * (8 + int(weeks))


def test_a_date_without_growth_names_its_assumption_in_the_same_sentence():
    sentence = r"probably [^.]*, assuming that it goes as other projects did"
    flat, falling = (
        words([5, 4, 6, 5, 7, 4, 5, 6], target_intensity=7),
        words(FALLING, target_intensity=3),
    )
    for topic in ("verdict", "target_plan"):
        assert re.search(sentence, flat[topic][1])
        assert "probably" in falling[topic][1] and "assuming" not in falling[topic][1]


def test_with_two_targets_the_later_date_is_the_release_date():
    found = words(FALLING, fixes=[8] * 8, target_intensity=5, max_open=5)
    waits = {
        topic: int(re.search(r"after about (\d+) more", found[topic][1])[1])
        for topic in ("verdict", "target_plan", "backlog_plan")
    }
    assert waits["verdict"] == waits["backlog_plan"] > waits["target_plan"]


def test_the_first_screen_holds_only_the_targets_that_were_set():
    first, rest = first_and_rest(words(FALLING, fixes=[8] * 8, max_open=100))
    assert list(first) == ["verdict", "backlog", "dates"]
    assert "target" in rest and list(rest)[-1] == "remaining"


def test_a_target_in_another_unit_is_shown_as_it_was_given():
    assert "1 failure per day (7 per week)" in words(FALLING, target_intensity="1/day")["target"][0]


def test_a_record_that_has_turned_down_is_not_said_to_be_coming_faster():
    start = [0, 1, 0, 1, 0, 1, 1, 0, 1, 2, 1, 1, 0, 2, 1, 1, 2, 3, 4, 6, 9, 12]
    assert "rose to a peak" in words([*start, 15, 6, 3, 1])["growth"][1]
    assert "coming faster" in words([*start, 15])["growth"][1]


def test_a_forecast_that_lost_to_the_simple_rule_has_not_held_up():
    lead, _ = words(list(range(100, 400, 10)))["trust"]
    assert "simple rule was more accurate" in lead or "caution" in lead


def test_releasing_now_has_no_interval_from_now_to_now():
    costs = Costs(test_fault=1, field_fault=1.1, time=1000)
    lead, detail = words(FALLING, costs=costs)["cost"]
    assert lead == "It is cheapest to release now."
    assert "hindsight" not in detail


def test_the_textbook_case_gets_both_tests_of_trend():
    """NIST's textbook example, for which the test of MIL-HDBK-189 gives p = 0.011."""
    data = FailureTimes([5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478], end=1500)
    assert srglib.trend(data).mil_hdbk_189_p == pytest.approx(0.011, abs=5e-4)
    assert "MIL-HDBK-189 does (p = 0.011)" in statements(assess_failures(data))["growth"][1]
