"""The runs and failures in one commit's JUnit XML reports."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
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
    "test-run": ("an NUnit 3", _DOTNET),
    "test-results": ("an NUnit 2", _DOTNET),
    "assemblies": ("an xUnit.net", _DOTNET),
    "assembly": ("an xUnit.net", _DOTNET),
    "TestRun": ("a Visual Studio (TRX)", _DOTNET),
    "Site": ("a CTest", "Run `ctest --output-junit FILE`."),
    "testng-results": ("a TestNG", "Use the files in its folder junitreports."),
}
# GoogleTest and CTest say in an attribute what became of a test.
_DID_NOT_RUN = {"notrun", "not run", "disabled", "skipped", "suppressed", "ignored", "pending"}
_FAILED = {"fail", "failed", "failure", "error", "timeout"}
_UNDATED = datetime.min.replace(tzinfo=UTC)


class Tally(NamedTuple):
    """The numbers of tests that ran and that failed in one commit's reports.

    An error counts as a failure, and a skipped test does not count as a run. `reruns` is the number
    of results that were discarded because the same test ran again later.
    """

    runs: int
    failures: int
    reruns: int


class _Suite(NamedTuple):
    """A top-level test suite in a JUnit report.

    `started` is its timestamp, `file` is the position of its report in the list of files, `name` is
    the pair of its name and its host's name, and `element` is its XML.
    """

    started: datetime
    file: int
    name: tuple[str, str]
    element: Element


def tally(files: Sequence[Path]) -> Tally:
    """Count the tests that ran and that failed in some JUnit reports.

    A test that a later report runs again counts once, with its last result. Tests that were lost
    when their suite crashed count as failed.
    """
    failed: dict[tuple[object, ...], bool] = {}
    crashes: dict[tuple[object, ...], int] = {}
    executed = 0
    # One file may hold several tests or suites of one name, such as one for each browser. So only
    # the nth of a name in one file repeats the nth of that name in another.
    seen: Counter[tuple[object, ...]] = Counter()

    def numbered(file: int, *name: object) -> tuple[object, ...]:
        """A key for a test or suite: its name, and how often its file has used that name so far."""
        seen[file, *name] += 1
        return (*name, seen[file, *name])

    for suite in sorted(_suites(files), key=lambda one: one.started):
        crashes[numbered(suite.file, suite.name)] = _lost_in_crashes(suite.element)
        for case in suite.element.iter("testcase"):
            test = numbered(suite.file, suite.name, case.get("classname"), case.get("name"))
            if (outcome := _has_failed(case)) is not None:
                failed[test] = outcome
                executed += 1
    lost = sum(crashes.values())
    return Tally(len(failed) + lost, sum(failed.values()) + lost, executed - len(failed))


def _suites(files: Sequence[Path]) -> Iterator[_Suite]:
    """Yield the top-level test suites of each report. Tests outside any suite form one more."""
    for number, file in enumerate(files):
        root = _parsed(file)
        # Node's runner writes tests that belong to no suite, and a crash may leave no suite at all.
        is_one_suite = root.tag == "testsuite" or root.find("testsuite") is None
        loose = Element("testsuite", name=root.get("name", ""))
        loose.extend(child for child in root if child.tag in ("testcase", "error", "failure"))
        for suite in [root] if is_one_suite else [*root.findall("testsuite"), loose]:
            started = _moment(suite.get("timestamp") or root.get("timestamp"))
            name = suite.get("name", ""), suite.get("hostname", "")
            yield _Suite(started, number, name, suite)


def _parsed(file: Path) -> Element:
    """Parse a JUnit report and return its root element, with XML namespaces removed from all tags.

    A file in any other format raises a `DataError`, which says how to get JUnit if we know.
    """
    where = f"{quoted(file.name)} in {quoted(file.parent.name)}"
    try:
        root: Element = ElementTree.fromstring(_text(file.read_bytes()))
    except (ParseError, DefusedXmlException, DataError) as error:
        raise DataError(
            f"{where} is not a JUnit report ({error}). Write it again, or move it away."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag in _OTHER_FORMATS:
        kind, advice = _OTHER_FORMATS[root.tag]
        raise DataError(f"{where} is {kind} report, and not JUnit. {advice}")
    if root.tag not in ("testsuites", "testsuite"):
        raise DataError(
            f"{where} is not a JUnit report, since it starts with {quoted(root.tag)}. Move it away."
        )
    return root


def _text(content: bytes) -> str:
    """Decode the bytes of a report into text that an XML parser will accept.

    Tools often declare one encoding and write another, so we detect the encoding and remove the XML
    declaration. We also remove control characters, such as colour codes, which XML forbids.
    """
    text = decode(content, None).text.lstrip("\ufeff \t\r\n")
    text = re.sub(r"^<\?xml[^>]*\?>", "", text)
    # Control characters other than tab and line ends, and character references to ESC and NUL.
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(x1[bB]|27|x?0+);", "", text)


def _moment(timestamp: str | None) -> datetime:
    """Parse a timestamp as a time in UTC, which is also assumed if it names no zone.

    A missing or unreadable timestamp gives the earliest possible time, so that it sorts first.
    """
    try:
        moment = parse(timestamp or "", tzinfos=lambda name, offset: offset or 0)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return _UNDATED


def _has_failed(case: Element) -> bool | None:
    """Whether a test failed, or None if it did not run."""
    said = {case.get(name, "").casefold() for name in ("status", "result")}
    if _holds_a_problem(case) or said & _FAILED:
        return True
    return None if case.find("skipped") is not None or said & _DID_NOT_RUN else False


def _lost_in_crashes(suite: Element) -> int:
    """The number of tests in a suite that have no result because it, or a suite in it, crashed.

    A suite has crashed if it has an error or failure element of its own, or if it declares errors
    or failures that none of its tests shows. The lost tests are those that it declared and did not
    report. A crash always counts as at least one.
    """
    lost = sum(map(_lost_in_crashes, suite.findall("testsuite")))
    cases = list(suite.iter("testcase"))
    problems = _count(suite, "errors") + _count(suite, "failures")
    # Maven's Surefire may count a test that passed when it was run again.
    shown = any(_has_failed(case) or case.find("flakyFailure") is not None for case in cases)
    if not _holds_a_problem(suite) and (shown or lost or not problems):
        return lost
    return max(lost, _count(suite, "tests") - len(cases), 1)


def _holds_a_problem(element: Element) -> bool:
    """Whether a test or a suite has a <failure> or <error> element directly inside it."""
    return any(child.tag in ("failure", "error") for child in element)


def _count(suite: Element, name: str) -> int:
    """A count that a suite declares in an attribute, such as "tests", or 0 if it is not usable."""
    value = suite.get(name, "")
    # A count of ten digits or more cannot be real.
    return int(value) if value.isdecimal() and len(value) < 10 else 0
