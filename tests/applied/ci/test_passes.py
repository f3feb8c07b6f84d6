"""Did this test pass? Reports in the shapes that runners write, from the files to the gate."""

import tempfile
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import srglib
from srglib import DataError
from srglib.applied import assess_revisions
from srglib.applied.ci import history, junit
from srglib.applied.ci.table import MISSED_FOR, revision_table

quick = settings(max_examples=20, derandomize=True, deadline=None, database=None)


def case(name, inner="", module="m"):
    return f'<testcase classname="{module}" name="{name}">{inner}</testcase>'


def suite(*cases, when="10:00:00", **attributes):
    written = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    return f'<testsuite timestamp="2025-01-01T{when}" {written}>{"".join(cases)}</testsuite>'


def run(tests, failing=(), attempts=1, module="m", **attributes):
    """A run of numbered tests, 20 to a module. Earlier attempts are empty, as pytest has them."""
    cases = []
    for test in tests:
        entries = [""] * (attempts - 1) + ["<failure/>"] if test in failing else [""]
        cases += [case(f"t{test}", inner, f"{module}{test // 20}") for inner in entries]
    return suite(*cases, **{"tests": len(tests)} | attributes)


def write(folder, reports):
    folder.mkdir()
    for number, report in enumerate(reports):
        (folder / f"{number}.xml").write_text(report)
    return sorted(folder.iterdir())


def tally(*reports):
    with tempfile.TemporaryDirectory() as scratch:
        return junit.tally(write(Path(scratch, "reports"), reports))


def table_of(*revisions, classes=()):
    """The table for a list of reports for each commit of a made-up history."""
    date = datetime(2025, 1, 1, tzinfo=UTC)
    commits = [history.Commit(f"{n:03}abcdef", date, ("fix: x",), 0) for n in range(len(revisions))]
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.multiple(history, history=lambda *_: commits, tags=lambda _: {}),
    ):
        for commit, reports in zip(commits, revisions, strict=True):
            write(Path(scratch, commit.hash), reports)
        return revision_table(Path(scratch), Path(scratch), dict(classes), False)[0]


def missing(*revisions):
    return table_of(*revisions)["missing"].tolist()


def read(table, **options):
    with tempfile.TemporaryDirectory() as scratch:
        table.to_csv(file := Path(scratch, "revisions.csv"), index=False)
        return srglib.read(file, **options)


def opens(*revisions, **options):
    data = read(table_of(*revisions), **options)
    return assess_revisions(data, target_reliability=0.9).target == "met"


def test_earlier_attempts_are_not_passes():
    assert tally(run(range(100), range(30), attempts=6))[:2] == (100, 30)


@pytest.mark.parametrize(
    ("entries", "total", "expected"),
    [
        (["<failure/>", "<error/>"], 1, (1, 1)),  # pytest: a failure, and then its teardown
        (["", "", "<error/>"], 3, (1, 1)),  # pytest: three attempts with a broken teardown
        (["", ""], 1, (1, 0)),  # pytest: a pass at the second attempt
        (["", "<skipped/>"], 1, (0, 0)),
        (["", "", "<failure/>"], 3, (3, 1)),  # Jest: separate tests with one title
        (["<failure/>"] * 3, 2, (3, 3)),  # failures count even if the total disagrees
    ],
)
def test_entries_of_one_name(entries, total, expected):
    assert tally(suite(*(case("a", inner) for inner in entries), tests=total))[:2] == expected


@pytest.mark.parametrize(
    ("tag", "total", "failures"),
    [
        ("flakyFailure", "failures", 0),
        ("flakyError", "errors", 0),
        ("rerunFailure", "failures", 1),
        ("rerunError", "errors", 1),
    ],
)
def test_surefire_s_attempts_explain_its_totals(tag, total, failures):
    result = tally(suite(case("a", f"<{tag}/>"), case("b"), tests=2, **{total: 1}))
    assert (result.runs, result.failures, result.unreported) == (2, failures, 0)


def test_failsafe_s_summary_adds_nothing():
    summary = '<failsafe-summary result="255"><errors>0</errors><failures>1</failures>'
    assert tally(run(range(5), [0]), f"{summary}</failsafe-summary>") == tally(run(range(5), [0]))


@pytest.mark.parametrize(
    ("report", "runs", "unreported"),
    [
        (suite(case("a"), tests=9), 1, 8),
        (suite(case("a"), tests=9, skipped=8), 1, 0),
        (suite(case("a", "<failure/>"), case("b"), case("c"), failures=3), 3, 2),
        (f'<testsuites tests="9">{run(range(4))}</testsuites>', 4, 5),
        (f'<testsuites name="pytest tests">{run(range(4), name="x")}</testsuites>', 4, 0),
        (f'<testsuites name="pytest tests">{suite(case("subtests"), tests=9)}</testsuites>', 1, 0),
        (suite(case("a"), case("b"), '<testcase time="0.000"/>'), 2, 3),  # pytest, interrupted
        (suite(case("to do"), case("a"), case("b", "<failure/>"), tests=2), 2, 0),  # Jest
    ],
)
def test_the_totals_must_agree(report, runs, unreported):
    result = tally(report)
    assert (result.runs, result.unreported) == (runs, unreported)
    assert missing([report]) == [unreported]


def test_a_retry_takes_failures_back_and_a_matrix_does_not():
    first, later = run(range(100), range(45)), {"when": "10:05:00"}
    assert tally(first, run(range(45), range(5), **later))[:2] == (100, 5)
    assert tally(first, run(range(45), range(45), **later), run(range(45), **later)).failures == 0
    assert tally(first, run(range(100), **later))[:2] == (100, 45)
    # Two platforms fail, and only one of them is retried.
    assert tally(first, first, run(range(45), **later)).failures == 45
    # Every test fails on one platform, and the next has one test fewer.
    assert tally(run(range(100), range(100)), run(range(99), **later)).failures == 100
    # With a file for each class, one class fails as a whole on one platform.
    assert tally(run([0], [0]), run([1]), run([0], **later), run([1], **later)).failures == 1


def test_a_retry_of_one_browser_finds_its_own_failure():
    both = run(range(3), hostname="chromium") + run(range(3), [0], hostname="webkit")
    retry = run([0], hostname="webkit", when="10:05:00")
    assert tally(f"<testsuites>{both}</testsuites>", retry)[:2] == (6, 0)


@pytest.mark.parametrize(
    ("when", "failures"),
    [("18:00:00+09:00", 1), ("06:00:00-05:00", 0), ("09:00:00Z", 1), ("11:00:00Z", 0)],
)
def test_a_retry_must_come_later_in_utc(when, failures):
    assert tally(run([0], when=when), run(range(3), [0], when="10:00:00")).failures == failures


def test_a_dead_shard_is_missed_while_other_tests_are_added_but_not_for_ever():
    later = [[run(range(20, 60 + 20 * n))] for n in range(MISSED_FOR + 1)]
    assert missing([run(range(40))], *later) == [0, *[20] * MISSED_FOR, 0]


def test_a_shard_of_every_other_test_is_missed_until_it_returns():
    even, odd = run(range(0, 40, 2)), run(range(1, 40, 2))
    assert missing([even, odd], [even], [odd], [even, odd]) == [0, 20, 20, 0]


def test_a_dead_leg_of_a_matrix_is_missed_and_a_job_that_ran_twice_is_not():
    leg = run(range(10))
    assert missing([leg, leg], [leg, leg], [leg], [leg]) == [0, 0, 10, 10]
    assert missing([leg], [leg, leg], [leg]) == [0, 0, 0]


def test_moved_and_renamed_tests_are_not_missed():
    assert missing([run(range(40))], [run(range(40), module="moved")]) == [0, 0]
    assert missing([run(range(10))], [run(range(10, 20))]) == [0, 0]
    assert missing(*([suite(case(title, module=title))] for title in ("old", "new"))) == [0, 0]


def test_one_new_module_does_not_excuse_several_with_the_same_names():
    before = [run(range(10), module=module) for module in "abc"]
    assert missing(before, [before[0], run(range(10), module="d")]) == [0, 20]


def test_the_error_of_a_failed_import_is_not_missed_once_it_is_fixed():
    whole, broken = [run(range(40))], [run(range(20)), suite(case("m1", "<error/>", ""))]
    assert missing(whole, broken, broken, whole) == [0, 20, 20, 0]


def test_the_last_columns_are_read_as_results_and_not_as_changes():
    reports = [run(range(90), range(3)), suite(*(case(n, "<skipped/>") for n in range(20)))]
    table = table_of([*reports, run(range(100, 120))], reports)
    assert ",".join(list(table)[3:]) == "runs,failures,fixes,features,other,passed,skipped,missing"
    assert table.iloc[-1, -3:].tolist() == [87, 20, 20]
    data = read(table)
    assert list(data.classes) == ["fixes", "features", "other"] and list(data.runs) == [110, 90]


@pytest.mark.parametrize("name", ["passed", "skipped", "missing", "Missing"])
def test_a_class_cannot_take_the_name_of_a_column(name):
    with pytest.raises(DataError, match="cannot name a class"):
        table_of([run([0])], classes={name: "x"})


def test_removed_tests_hold_the_gate_only_if_they_matter_and_can_be_allowed():
    assert opens([run(range(200))], [run(range(195))])
    revisions = [run(range(200))], [run(range(20, 240))], [run(range(20, 240), range(20, 26))]
    assert not opens(*revisions)
    assert opens(*revisions, allow=["fewer-tests"])


@st.composite
def reports(draw, failing, flaky=frozenset()):
    """200 tests, split into shards and retried, in any order. The flaky ones pass when retried."""
    count, attempts = draw(st.integers(1, 5)), draw(st.integers(1, 4))
    by_turns = [range(n, 200, count) for n in range(count)]
    in_blocks = [range(200 * n // count, 200 * (n + 1) // count) for n in range(count)]
    bad = failing | flaky
    files = [run(tests, bad, attempts) for tests in draw(st.sampled_from([by_turns, in_blocks]))]
    retries = draw(st.integers(bool(flaky), 2))
    files += [run(sorted(bad), failing, when=f"11:0{n}:00") for n in range(retries)]
    return draw(st.permutations(files))


@quick
@given(st.data(), st.integers(0, 170), st.booleans(), st.integers(0, 5), st.integers(1, 3))
def test_an_unready_project_never_passes(data, start, has_a_good_platform, dropped, commits):
    failing = set(range(start, start + 30))
    files = data.draw(reports(failing))
    files += [run(range(200), when="10:30:00")] * has_a_good_platform
    spoilt = [file for number, file in enumerate(files) if number != dropped]
    added = [[run(range(200, 200 + 20 * n))] for n in range(1, commits + 1)]
    assert not opens(files, files, *(spoilt + more for more in added))


@quick
@given(st.data(), st.sets(st.integers(0, 199), max_size=5), st.integers(0, 30))
def test_a_healthy_project_keeps_its_pass(data, failing, flaky):
    revisions = [data.draw(reports(failing, set(range(flaky)))) for _ in range(3)]
    if data.draw(st.booleans(), "the modules move"):
        revisions[-1] = [file.replace('classname="m', 'classname="n') for file in revisions[-1]]
    assert opens(*revisions)
