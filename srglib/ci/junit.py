"""The runs and failures in one commit's JUnit XML reports."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree
from junitparser import Error, Failure, JUnitXml, JUnitXmlError, Skipped, TestCase, TestSuite

from srglib.errors import DataError
from srglib.reading.options import quoted


class Tally(NamedTuple):
    """Errors are failures, and skipped tests are not runs. `reruns` were replaced by later runs."""

    runs: int
    failures: int
    reruns: int


def tally(files: Sequence[Path]) -> Tally:
    """Sum the files. A test that a later file runs again counts once, with its last result."""
    failed: dict[tuple[str, ...], bool] = {}
    executed = 0
    for _, suite in sorted(_suites(files), key=lambda dated: dated[0]):
        # Runners allow two tests of one name, so only the nth of a name repeats an nth.
        seen: Counter[tuple[str, ...]] = Counter()
        for case in suite:
            name = (suite.name or "", case.classname or "", case.name or "")
            seen[name] += 1
            if (outcome := _has_failed(case)) is not None:
                failed[(*name, str(seen[name]))] = outcome
                executed += 1
    return Tally(len(failed), sum(failed.values()), executed - len(failed))


def _suites(files: Sequence[Path]) -> Iterator[tuple[str, TestSuite]]:
    """Each outermost suite, with the time at which it ran. It holds the tests of those within."""
    for file in files:
        try:
            root = ElementTree.parse(file).getroot()
            if root.tag == "testsuites" and root.find("testcase") is not None:
                root.tag = "testsuite"  # Node's runner writes tests that belong to no suite
            report = JUnitXml.fromroot(root)
        except (ParseError, DefusedXmlException, JUnitXmlError, LookupError) as error:
            raise DataError(
                f"{quoted(file.name)} in {quoted(file.parent.name)} is not a JUnit report "
                f"({error}). Write it again, or move it away."
            ) from None
        for suite in report:
            yield suite.timestamp or "", suite


def _has_failed(case: TestCase) -> bool | None:
    """None if the test did not run."""
    if any(isinstance(result, Failure | Error) for result in case.result):
        return True
    return None if any(isinstance(result, Skipped) for result in case.result) else False
