"""Did this test pass? The runs and failures in one commit's JUnit XML reports.

A pass counts only as far as the report's own totals agree with it. A failure stands unless a retry
takes it back. A retry reruns only what failed, whereas a matrix of platforms reruns everything.
"""

import re
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from dateutil.parser import parse
from defusedxml import DefusedXmlException, ElementTree

from srglib.applied.reading.cells.encodings import decode
from srglib.applied.reading.options import quoted
from srglib.errors import DataError

_DOTNET = "Add the package JunitXml.TestLogger, and run `dotnet test --logger junit`."
# Other reports of tests, by their outermost element: the format, and how to get JUnit instead.
_OTHER_FORMATS = {
    "test-run": f"an NUnit 3 report. {_DOTNET}",
    "test-results": f"an NUnit 2 report. {_DOTNET}",
    "assemblies": f"an xUnit.net report. {_DOTNET}",
    "assembly": f"an xUnit.net report. {_DOTNET}",
    "TestRun": f"a Visual Studio (TRX) report. {_DOTNET}",
    "Site": "a CTest report. Run `ctest --output-junit FILE`.",
    "testng-results": "a TestNG report. Use the files in its folder junitreports.",
}
# What became of a test. Most runners say it with an element, GoogleTest and CTest in an attribute.
_DID_NOT_RUN = {"notrun", "not run", "disabled", "skipped", "suppressed", "ignored", "pending"}
_FAILED = {"fail", "failed", "failure", "error", "timeout", "rerunFailure", "rerunError"}
# Maven's Surefire keeps each failed attempt, and calls it flaky if a later attempt passed.
_ATTEMPTS = {"failure", "error", "rerunFailure", "rerunError", "flakyFailure", "flakyError"}

# A test is known by its suite, its class and its own name.
Test = tuple[str, str, str]


class Tally(NamedTuple):
    """The numbers of tests in one commit's reports.

    An error counts as a failure, and a skipped test does not count as a run. `reruns` is the number
    of results that repeat a test of another report. `unreported` is the number of tests that the
    totals imply, but that have no result. `listed` says how often each test is listed, not counting
    retries.
    """

    runs: int
    failures: int
    reruns: int
    skipped: int
    unreported: int
    listed: Counter[Test]


def tally(files: list[Path]) -> Tally:
    """Count the tests that ran and that failed in some JUnit reports.

    A test that several reports run on one host counts once, and fails if it fails in any of them.
    The exception is a retry, which lists only tests that have failed, leaves out some that passed,
    and is not an earlier report's list again. Each of its passes takes back one failure, so a retry
    on one platform does not excuse the others. Tests that were lost in a crash count as failed.
    """
    reports = sorted(map(_parsed, files), key=_started)
    first_tries: list[set[tuple[Test, str, int]]] = []
    failed: Counter[object] = Counter()
    ran: list[object] = []
    for results in map(_results, reports):
        if results.keys() <= failed.keys() < set(ran) and set(results) not in first_tries:
            failed.subtract(key for key in results if results[key] == "passed" and failed[key])
        else:
            first_tries.append(set(results))
            failed.update(key for key in results if results[key] in _FAILED)
        ran += [key for key in results if results[key] != "skipped"]
    absent: Counter[str] = sum(map(_without_result, reports), Counter())
    runs = len(set(ran)) + absent["lost"]
    failures = sum(count > 0 for count in failed.values()) + absent["lost"]
    skipped = len(set().union(*first_tries).difference(ran))
    listed = Counter(test for keys in first_tries for test, _, _ in keys)
    return Tally(runs, failures, len(ran) - len(set(ran)), skipped, absent["unreported"], listed)


def _results(report: Element) -> dict[tuple[Test, str, int], str]:
    """The outcome of each test in a report, by the test, its host and its number.

    One report may hold several tests of one name, such as one for each browser. So they are
    numbered, and only the nth of a name in one report can repeat the nth in another.
    """
    results = {}
    seen: Counter[tuple[Test, str]] = Counter()
    for suite in report.iter():
        host = suite.get("hostname", "")
        # Passes beyond the suite's total did not run. Jest writes a test still to do like that.
        passes_last = sorted(_tests_in(suite), key=lambda entry: entry[1] == "passed")
        for number, (test, outcome) in enumerate(passes_last, 1):
            if outcome == "passed" and number > _count(suite, "tests", default=number):
                outcome = "skipped"
            seen[test, host] += 1
            results[test, host, seen[test, host]] = outcome
    return results


def _tests_in(suite: Element) -> list[tuple[Test, str]]:
    """The tests directly inside a suite, each with its outcome.

    Entries of one name are separate tests if the suite's total counts each of them. Otherwise they
    are attempts of one test, as pytest writes them, and only the failures or else the last count.
    """
    cases = suite.findall("testcase")
    entries: dict[Test, list[str]] = {}
    for case in cases:
        name = case.get("name", "")  # Jest repeats this as the class
        test = suite.get("name", ""), case.get("classname", "").removesuffix(name), name
        entries.setdefault(test, []).append(_outcome(case))
    for test, outcomes in entries.items():
        # An error in the teardown is not in the total, and is no second failure of its test.
        if _count(suite, "tests") != len(cases) or "error" in outcomes:
            failures = max(outcomes.count("failure"), outcomes.count("error"))
            entries[test] = ["failure"] * failures or outcomes[-1:]
    return [(test, outcome) for test, outcomes in entries.items() for outcome in outcomes]


def _outcome(element: Element) -> str:
    """What an entry says of itself: "passed", "failure", "error" or "skipped".

    An entry that has only a time is the test during which pytest was interrupted.
    """
    said = {element.get(name, "").casefold() for name in ("status", "result")}
    said |= {child.tag for child in element}
    if said & _FAILED:
        return "error" if "error" in said else "failure"
    return "skipped" if said & _DID_NOT_RUN or element.keys() == ["time"] else "passed"


def _without_result(suite: Element) -> Counter[str]:
    """Count the tests that a suite's totals announce and its entries do not show.

    They are "lost" if the suite crashed, and otherwise "unreported". A suite has crashed if it has
    an error or failure element of its own, or if it declares errors or failures and shows none. A
    crash always loses at least one test.
    """
    cases = list(suite.iter("testcase"))
    # An interrupted pytest does not say how many tests were left. We assume as many as it lists.
    if any(case.keys() == ["time"] for case in cases):
        return Counter(unreported=len(cases))
    inner: Counter[str] = sum(map(_without_result, suite.findall("testsuite")), Counter())
    declared = _count(suite, "errors") + _count(suite, "failures")
    shown = sum(one.tag in _ATTEMPTS or one.get("status") in _FAILED for one in suite.iter())
    # Some runners count skipped tests and do not list them.
    known = _count(suite, "skipped") + sum(_outcome(case) != "skipped" for case in cases)
    absent = max(_count(suite, "tests") - max(known, len(cases)), declared - shown, inner.total())
    if any(child.tag in _ATTEMPTS for child in suite) or (declared and not shown and not inner):
        return Counter(lost=max(absent, 1))
    return inner + Counter(unreported=absent - inner.total())


def _count(suite: Element, name: str, default: int = 0) -> int:
    """A count that a suite declares in an attribute, such as "tests", if it is usable."""
    value = suite.get(name, "")
    # A count of ten digits or more cannot be real.
    return int(value) if value.isdecimal() and len(value) < 10 else default


def _started(report: Element) -> datetime:
    """The first timestamp in a report. One that names no zone is taken to be in UTC.

    A missing or unreadable timestamp gives the earliest possible time, so that it sorts first.
    """
    timestamp = next(filter(None, (element.get("timestamp") for element in report.iter())), "")
    try:
        return parse(timestamp, tzinfos=lambda name, offset: offset or 0).astimezone(UTC)
    except (ValueError, OverflowError):
        return datetime.min.replace(tzinfo=UTC)


def _parsed(file: Path) -> Element:
    """Parse a JUnit report and return its root element, with XML namespaces removed from all tags.

    A file in any other format raises a `DataError`, which says how to get JUnit if we know.
    """
    refusal = f"{quoted(file.name)} in {quoted(file.parent.name)} is not a JUnit report"
    try:
        root: Element = ElementTree.fromstring(_text(file.read_bytes()))
    except (ParseError, DefusedXmlException, DataError) as error:
        raise DataError(f"{refusal} ({error}). Write it again, or move it away.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        if root.get("name") == "pytest tests":  # its total includes subtests, which it never lists
            element.attrib.pop("tests", None)
    if root.tag in _OTHER_FORMATS:
        raise DataError(f"{refusal}, but {_OTHER_FORMATS[root.tag]}")
    # Maven's Failsafe leaves a summary among its reports. It lists no tests, and so adds none.
    if root.tag not in ("testsuites", "testsuite", "failsafe-summary"):
        raise DataError(f"{refusal}, since it starts with {quoted(root.tag)}. Move it away.")
    return root


def _text(content: bytes) -> str:
    """Decode the bytes of a report into text that an XML parser will accept.

    Tools often declare one encoding and write another, so we detect the encoding and remove the XML
    declaration. We also remove control characters, such as colour codes, which XML forbids.
    """
    text = decode(content, None).text.lstrip("\ufeff \t\r\n")
    # The declaration, control characters other than tab and line ends, and escaped ESC or NUL.
    return re.sub(r"^<\?xml[^>]*\?>|[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(x1[bB]|27|x?0+);", "", text)
