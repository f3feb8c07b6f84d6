"""`srglib revisions`, on small repositories. files/node.xml is from Node 20, without its traces."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from srglib import DataError
from srglib.applied.ci import junit
from srglib.applied.ci.table import revision_table

ROOT = Path(__file__).parents[3]
FILES = Path(__file__).with_name("files")
SUITE = """
import pytest

@pytest.fixture
def broken():
    raise OSError

def test_error(broken): ...

@pytest.mark.skip
def test_skipped(): ...

@pytest.mark.parametrize("i", range(99))
def test_one(i):
    assert i >= {failing}
"""


def git(repo, *words):
    who = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=false",
    ]
    return subprocess.check_output(["git", *who, *map(str, words)], cwd=repo, text=True).strip()


def commit(repo, subject, lines=1):
    with (repo / "code.txt").open("a") as file:
        file.write("line\n" * lines)
    git(repo, "add", "code.txt")
    git(repo, "commit", "-qm", subject)
    return git(repo, "rev-parse", "HEAD")


def report(path, when="2025-01-01", **results):
    cases = "".join(f'<testcase name="{name}">{tag}</testcase>' for name, tag in results.items())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<testsuite name="all" timestamp="{when}">{cases}</testsuite>')
    return path


@pytest.fixture
def repo(tmp_path):
    git(tmp_path, "init", "-qb", "main", "repo")
    return tmp_path / "repo"


@pytest.mark.skipif(sys.platform == "win32", reason="The job is a POSIX shell script.")
def test_the_job_in_the_docs_gates_on_what_pytest_writes(repo):
    job = re.search(r"```sh\n(.*?)```", (ROOT / "docs/ci.md").read_text(), re.DOTALL)[1]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    statuses = []
    for subject, failing in (("start", 50), ("fix(core): a crash", 3)):
        (repo / "test_it.py").write_text(SUITE.format(failing=failing))
        commit(repo, subject)
        statuses.append(subprocess.run(["sh", "-ec", job], cwd=repo, env=environment).returncode)
    assert statuses == [3, 0]
    table = pd.read_csv(repo / "revisions.csv")[["runs", "failures", "fixes"]]
    assert table.to_numpy().tolist() == [[100, 51, 0], [100, 4, 1]]

    (repo / "conftest.py").write_text("import no_such_module")  # pytest then writes no report
    commit(repo, "feat: break the tests")
    assert subprocess.run(["sh", "-c", job], cwd=repo, env=environment).returncode == 2


def test_node_s_nested_suites_are_counted_once():
    assert junit.tally([FILES / "node.xml"])[:3] == (5, 2, 0)


def test_a_rerun_replaces_its_test_and_other_files_add_up(tmp_path):
    files = [
        report(tmp_path / "a.xml", "2025-01-02", flaky=""),
        report(tmp_path / "b.xml", flaky="<failure/>", broken="<error/>"),
        report(tmp_path / "c.xml", other="", flaky="<skipped/>"),
    ]
    assert junit.tally(files)[:3] == (3, 1, 1)


@pytest.mark.parametrize(
    ("file", "runs", "failures"),
    [("three_browsers.xml", 6, 3), ("disabled_notrun.xml", 2, 1), ("suite_error.xml", 6, 5)],
)
def test_what_other_runners_write_is_counted_rightly(file, runs, failures):
    assert junit.tally([FILES / file])[:3] == (runs, failures, 0)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('<testsuite name="s"><testcase name="a"><failure/></testcase></testsuite>' * 2, (2, 2)),
        ('<testsuite tests="9" errors="1"><testcase name="a"/></testsuite>', (9, 8)),
        ('<testsuite><testsuite tests="0"><error/></testsuite></testsuite>', (1, 1)),
        ('<testsuite tests="3" errors="2"><testcase><error/></testcase></testsuite>', (1, 1)),
        ('<testsuite><testcase status="fail"/><testcase status="disabled"/></testsuite>', (1, 1)),
        ('<error/><testsuite><testcase name="a"/></testsuite>', (2, 1)),
    ],
)
def test_namesakes_and_crashes(tmp_path, body, expected):
    (file := tmp_path / "a.xml").write_text(f"<testsuites>{body}</testsuites>")
    assert junit.tally([file])[:2] == expected


def test_timestamps_are_compared_as_times(tmp_path):
    earlier = report(tmp_path / "b.xml", "2025-01-01T12:00:00+09:00", one="")
    later = report(tmp_path / "a.xml", "2025-01-01T04:00:00Z", one="<failure/>")
    assert junit.tally([later, earlier])[:3] == (1, 1, 1)


@pytest.mark.parametrize(
    ("declared", "written"),
    [("Shift_JIS", "cp932"), ("utf-16", "utf-8"), ("utf-8", "utf-16"), ("nonsense", "utf-8-sig")],
)
def test_a_report_s_encoding_may_differ_from_the_one_it_declares(tmp_path, declared, written):
    text = f'<?xml version="1.0" encoding="{declared}"?><testsuite><testcase name="試験">'
    text += "<failure>\x1b[31mred</failure></testcase></testsuite>"
    (file := tmp_path / "a.xml").write_bytes(text.encode(written))
    assert junit.tally([file])[:3] == (1, 1, 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((FILES / "nunit.xml").read_text(), "NUnit.*--logger junit"),
        ("<assemblies/>", "xUnit.net.*--logger junit"),
        ("<Site><Testing/></Site>", "CTest.*--output-junit"),
    ],
)
def test_another_format_is_named_with_the_way_to_junit(tmp_path, content, message):
    (file := tmp_path / "a.xml").write_text(content)
    with pytest.raises(DataError, match=message):
        junit.tally([file])


def test_head_needs_a_report_in_which_tests_ran(repo, tmp_path):
    reports, tested = tmp_path / "junit", commit(repo, "fix: é")
    git(repo, "config", "i18n.logOutputEncoding", "UTF-16")
    report(reports / f"{tested}.xml", one="")
    head = commit(repo, "break the tests")
    with pytest.raises(DataError, match=f"no report for HEAD .{head[:12]}.*--allow stale"):
        revision_table(reports, repo, {}, False)
    report(reports / f"{head}.xml", one="<skipped/>")
    with pytest.raises(DataError, match="No test ran in the report for HEAD"):
        revision_table(reports, repo, {}, False)
    table, _ = revision_table(reports, repo, {}, False, allow_stale=True)
    assert table["commit"].tolist() == [tested[:12]]


def test_changes_are_sized_along_first_parents(repo, tmp_path):
    reports = tmp_path / "junit"
    report(reports / f"{commit(repo, 'fix: before the baseline')[:7]}.xml", one="<failure/>")
    commit(repo, "feat!: a thing", 10)
    git(repo, "checkout", "-qb", "side")
    report(reports / f"{commit(repo, 'work', 3)}.xml", one="")
    commit(repo, "more work", 4)
    git(repo, "checkout", "-q", "main")
    git(repo, "merge", "-q", "--no-ff", "side", "-m", "Merge side\n\nfix: its title")
    commit(repo, "fixture added", 2)
    git(repo, "tag", "-am", "release", "v1.0")
    report(reports / "v1.0" / "unit.xml", one="")
    report(reports / "--output=x.xml", one="")

    def sizes(classes, by_lines):
        table, (note,) = revision_table(reports, repo, classes, by_lines)
        assert "'--output=x'" in note and table["failures"].tolist() == [1, 0]
        return table.iloc[1, 5:-3].to_dict()

    assert sizes({}, False) == {"fixes": 1, "features": 1, "other": 1}
    assert sizes({}, True) == {"fixes": 7, "features": 10, "other": 2}
    assert sizes({"tooling": "fixture"}, False) == {"tooling": 1, "other": 2}
    assert not (repo / "x").exists()


def test_each_bad_input_names_its_fix(repo, tmp_path):
    reports = tmp_path / "junit"
    first = report(reports / f"{commit(repo, 'start')}.xml", one="")
    commit(repo, "next")
    git(tmp_path, "clone", "-q", "--depth=1", repo.as_uri(), "shallow")
    for folder, clone, classes, fix in [
        (reports, tmp_path / "shallow", {}, "--unshallow"),
        (reports, reports, {}, "Name a repository"),
        (repo, repo, {}, "no .xml file"),
        (reports, repo, {"runs": "x"}, "cannot name a class"),
        (reports, repo, {"mine": "("}, "not a regular expression"),
    ]:
        with pytest.raises(DataError, match=fix):
            revision_table(folder, clone, classes, False)
    for content in ("<testsuite>", "<coverage/>", '<!DOCTYPE a [<!ENTITY b "c">]><testsuite/>'):
        first.write_text(content)
        with pytest.raises(DataError, match="not a JUnit report"):
            revision_table(reports, repo, {}, False)
