"""Match JUnit reports to commits, and measure the changes from one report to the next."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from srglib.applied.ci import history, junit
from srglib.applied.reading.options import quoted
from srglib.applied.reading.text.names import role_of, words
from srglib.errors import DataError

# The default classes of change. They match Conventional Commits, such as "fix(parser): …".
CONVENTIONAL = {"fixes": r"(?i)^fix(\(.*\))?!?:", "features": r"(?i)^feat(\(.*\))?!?:"}
# The class of a commit that matches no pattern.
OTHER = "other"
# A test that has vanished is missed for this many revisions. After that we take it to be removed.
MISSED_FOR = 30

# The paths of the reports, by commit hash.
Files = dict[str, list[Path]]
# The revisions from the first to the last that listed a test. A test that is listed several times,
# as in a matrix, has a number for each copy.
Spans = dict[tuple[junit.Test, int], range]


def revision_table(
    reports: Path, repo: Path, classes: Mapping[str, str], by_lines: bool, allow_stale: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Build a table of revisions from a folder of JUnit reports and a git repository.

    The table has a row for each commit that has a report, the oldest first. A row gives the tests
    run and failed, the size of each class of change since the row before, and then the tests that
    passed, were skipped and are missing. It is returned with a list of notes for the user.

    `classes` maps the name of each class to a regular expression for commit subjects. Sizes are
    numbers of commits, or of changed lines if `by_lines` is true. It is an error if the last row is
    not HEAD's, unless `allow_stale` is true.
    """
    patterns = _compiled(classes or CONVENTIONAL)
    commits = history.history(repo, by_lines)
    files, notes = _files_by_commit(reports, repo, [commit.hash for commit in commits])

    rows: list[dict[str, object]] = []
    sizes = dict.fromkeys([*patterns, OTHER], 0)
    spans: Spans = {}
    for commit in commits:
        if rows:  # what came before the baseline plays no part
            sizes[_class_of(commit, patterns)] += commit.lines if by_lines else 1
        if commit.hash not in files:
            continue
        runs, failures, reruns, skipped, unreported, listed = junit.tally(files[commit.hash])
        name = commit.hash[:12]
        if reruns:
            notes.append(f"{name}: {reruns:,} runs were repeated, and each test counts once.")
        if not runs:
            notes.append(f"{name}: no test ran, so its changes count with the next revision's.")
            continue
        date = f"{commit.date:%Y-%m-%d %H:%M:%S}"
        # The totals and the earlier revisions may well point to the same missing tests.
        missing = max(unreported, _vanished(listed, len(rows), spans))
        row = {"commit": name, "date": date, "runs": runs, "failures": failures} | sizes
        rows.append(row | {"passed": runs - failures, "skipped": skipped, "missing": missing})
        sizes = dict.fromkeys(sizes, 0)
    if not rows:
        raise DataError("No test ran in any report. Check that they hold test cases.")
    if rows[-1]["commit"] != (head := commits[-1].hash[:12]):
        lack = "No test ran in the report" if commits[-1].hash in files else "There is no report"
        problem = f"{lack} for HEAD ({head}), so the table would end with {rows[-1]['commit']}."
        if not allow_stale:
            advice = "Check that the tests could start. To judge that earlier commit, add"
            raise DataError(f"{problem} {advice} --allow stale.")
        notes.append(problem)
    table = pd.DataFrame(rows).rename_axis("revision").reset_index()  # dates can be out of order
    if len(table) > 1 and not table[list(patterns)].any(axis=None):
        notes.append("No commit matches a class of change. Give yours with --class NAME=PATTERN.")
    return table, notes


def _vanished(listed: Counter[junit.Test], revision: int, spans: Spans) -> int:
    """Count the tests that recent revisions listed and this one does not, and update `spans`.

    A test that goes is missed however many are added elsewhere, or later. It is forgotten only if:

    - it was moved or renamed, so that its name or its class gained as many tests in that revision
      as it lost;
    - it came when other tests went, and goes as they return, like the error of a failed import; or
    - it is a further copy that only one revision had, since a job that ran twice is no matrix.
    """
    copies = {(test, number) for test, count in listed.items() for number in range(count)}
    new = [test for test, _ in copies - spans.keys()]
    gap_starts = {spans[key].stop for key in copies & spans.keys()}
    spans |= {key: range(spans.get(key, [revision])[0], revision + 1) for key in copies}
    gone = {key: span for key, span in spans.items() if span.stop == revision}
    # The first two parts of a test are its suite and its class, and the last is its name.
    rarer = Counter(test[2] for test, _ in gone) - Counter(test[2] for test in new)
    shrunk = Counter(test[:2] for test, _ in gone) - Counter(test[:2] for test in new)
    for (test, copy), span in gone.items():
        was_renamed = test[2] not in rarer or test[:2] not in shrunk
        if was_renamed or span.start in gap_starts or (copy > 0 and len(span) == 1):
            del spans[test, copy]
    return sum(0 < revision - span[-1] <= MISSED_FOR for span in spans.values())


def _compiled(classes: Mapping[str, str]) -> dict[str, re.Pattern[str]]:
    """Compile the regular expression of each class of change, and check the class's name.

    The name becomes a column's header, so it must not be one that the reader gives another meaning.
    """
    patterns = {}
    for name, pattern in classes.items():
        # A plain name starts with a letter or underscore, and may go on with digits, spaces and
        # hyphens too.
        is_taken = name == OTHER or role_of(name) or words(name) == "missing"
        if is_taken or not re.fullmatch(r"[^\W\d][\w -]*", name):
            problem = f"{quoted(name)} cannot name a class, as a table would be misread with it."
            raise DataError(f"{problem} Choose a plain name such as bugfixes or test-changes.")
        try:
            patterns[name] = re.compile(pattern)
        except re.error as error:
            problem = f"The pattern of {quoted(name)} is not a regular expression ({error})."
            raise DataError(f"{problem} Correct it.") from None
    return patterns


def _class_of(commit: history.Commit, patterns: Mapping[str, re.Pattern[str]]) -> str:
    """The first class of change whose pattern matches a subject of the commit, or else "other"."""
    matching = (name for name, one in patterns.items() if any(map(one.search, commit.subjects)))
    return next(matching, OTHER)


def _files_by_commit(reports: Path, repo: Path, hashes: list[str]) -> tuple[Files, list[str]]:
    """Find the reports in a folder, and return their paths by commit hash, with notes for the user.

    A report belongs to the commit whose hash or tag is in its name, or in the name of a folder
    above it. Reports that match no commit are left out with a note. That is an error if the clone
    is shallow, or if no report matches.
    """
    found = (path for path in reports.rglob("*") if path.suffix.lower() in (".xml", ".trx"))
    if not (paths := sorted(filter(Path.is_file, found))):
        raise DataError(f"There is no .xml file in {reports}. Name the folder of JUnit reports.")
    tags, unmatched = history.tags(repo), []
    files: Files = {}
    for path in paths:
        parts = path.relative_to(reports).with_suffix("").parts
        if commit := _commit_named(parts, tags, hashes):
            files.setdefault(commit, []).append(path)
        elif parts[0] not in unmatched:
            unmatched.append(parts[0])
    if not unmatched:
        return files, []
    listed = ", ".join(map(quoted, unmatched[:5]))
    more = f" and {len(unmatched) - 5} more" if unmatched[5:] else ""
    problem = f"No commit in the first-parent history of HEAD matches {listed}{more}."
    if history.is_shallow(repo):
        raise DataError(f"{problem} The clone is shallow: run `git fetch --unshallow --tags`.")
    if not files:
        raise DataError(f"{problem} Name each report, or its folder, for a commit's hash or tag.")
    return files, [f"{problem} Those reports are left out."]


def _commit_named(parts: Sequence[str], tags: Mapping[str, str], hashes: list[str]) -> str | None:
    """The hash of the commit that a report's path names, or None if it names none.

    `parts` holds the components of the path. The path may start with a tag, or contain the
    beginning of exactly one of `hashes`.
    """
    for length in range(1, len(parts) + 1):
        if (tagged := tags.get("/".join(parts[:length]))) in hashes:
            return tagged
    # 7 to 64 hexadecimal digits, with no letter or digit directly before or after them.
    for word in re.findall(r"(?<![^\W_])[0-9a-f]{7,64}(?![^\W_])", "/".join(parts).lower()):
        if len(matches := [one for one in hashes if one.startswith(word)]) == 1:
            return matches[0]
    return None
