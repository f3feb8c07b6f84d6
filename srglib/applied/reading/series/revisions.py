"""Read a table with a row of test results for each revision of a program."""

import numpy as np
import pandas as pd

from srglib.applied.reading.cells.loading import MOST_CLASSES
from srglib.applied.reading.columns.assignment import Roles, one
from srglib.applied.reading.doubts import columns, future, order
from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import words
from srglib.errors import DataError
from srglib.records import Array, Revisions
from srglib.records.source import Source

_MANY_SKIPPED = 0.1  # the share of skipped tests that a verdict mentions


def revision_table(table: Table, roles: Roles) -> Revisions:
    """Build a `Revisions` record from a table with a row for each revision.

    The table needs two of the columns runs, failures and passes, since any two give the third.
    Other columns of numbers are read as the sizes of each revision's changes, one for each class of
    change.
    """
    for name in ("start", "end", "period"):
        if getattr(table.options, name) is not None:
            raise DataError(f"{name} does not apply to a table of revisions. Leave it out.")
    if not table.has_header and not table.options.columns:
        raise DataError("A table of revisions needs a header. Add one such as runs,failures,fixes.")
    runs, passes = one(table, roles, "runs"), one(table, roles, "passes")
    errors = _errors(table, roles)
    failed = one(table, roles, "failed-runs" if "failed-runs" in roles else "count")
    if [runs, passes, failed].count(None) > 1:
        raise DataError(
            "A table of revisions needs two of runs, failures and passes, and has "
            f"{table.listing()}. "
            f"Name them with {option('column', 'runs=NAME', 'count=NAME', 'passes=NAME')}."
        )
    commits, dates, revision, has_keys = _in_order(table, roles)
    unknown = [c for c in columns.without_result(table, roles) if c not in errors]
    results = _results(table, runs, passes, failed, errors, roles.get("skipped", []), unknown)
    sizes = _sizes(table, roles)

    sources = " and ".join(table.label(c) for c in (runs, passes, failed) if c is not None)
    table.notes.append(
        f"Each row is a revision, the first the baseline, with its results in {sources}."
    )
    if sizes:
        table.notes.append(f"Classes of change: {', '.join(map(quoted, sizes))}.")
    # If the record refuses a value, the error names the column that the value came from.
    origins = {"runs": runs, "failures": failed}
    with table.locating_errors({key: passes if c is None else c for key, c in origins.items()}):
        Revisions(results["runs"], results["failures"])  # built only to check each row

    # Rows that share a revision, as for several platforms, are summed.
    summed = results.groupby(revision).sum()
    firsts = np.unique(revision, return_index=True)[1]
    dates = None if dates is None else dates.groupby(revision).max()
    is_odd = future.marked_as_not_done(table) | columns.off_the_main_line(table)
    labels = [commits[i] for i in firsts if commits]
    kept = _check_the_last(table, summed, dates, is_odd[firsts], has_keys, labels)
    return Revisions(
        summed["runs"][kept],
        summed["failures"][kept],
        {name: pd.Series(size).groupby(revision).max()[kept] for name, size in sizes.items()},
        dates=None if dates is None else dates[kept].to_numpy("datetime64[s]"),
        source=Source(unit="revision", commits=tuple(commits[i] for i in firsts[kept] if commits)),
    )


def _check_the_last(
    table: Table,
    results: pd.DataFrame,
    dates: pd.Series | None,
    is_odd: Array,
    has_keys: bool,
    labels: list[str],
) -> Array:
    """Record the doubts about the last revision, and return a mask of those that have happened.

    Another row may be the true last one: the first, if the rows have only labels without an order;
    one with a later date; or the one before any odd rows at the end. `is_odd` marks those that are
    unfinished or of another branch. So are those that repeat the filler of the future rows.
    """
    kept = np.ones(len(results), bool) if dates is None else ~future.lies_ahead(dates).to_numpy()
    if not kept.any():
        raise DataError("Every revision is dated in the future. Correct the dates.")
    last = np.flatnonzero(kept & (results["runs"] > 0)).max(initial=0)
    if not kept.all():
        table.warnings.append("Revisions that are dated after today are left out.")
        is_odd = is_odd | ~kept | (results == results[~kept].iloc[0]).all(axis=1)
    could_be_last = np.zeros(len(results), bool)
    could_be_last[np.flatnonzero(~is_odd[: last + 1]).max(initial=0) : last + 1] = True
    if dates is not None:
        could_be_last |= kept & (dates > dates[last] if has_keys else dates >= dates[last])
    elif not has_keys and labels:
        # If a label comes back, the file may be joined from parts, and any row may be the last.
        could_be_last[0 if len(set(labels)) == len(labels) else kept] = True
    elif not has_keys:
        table.rests_on.append(order.IN_FILE_ORDER)

    def worst(rows: pd.DataFrame) -> Revisions:
        """The one of these rows with the lowest pass rate, if no test without a result passed."""
        row = rows.loc[(rows["passed"] / rows["announced"]).fillna(1).idxmin()]
        return Revisions([row["announced"]], [row["announced"] - row["passed"]])

    runs, failures, passed, announced, skipped = results.iloc[last]
    if unknown := announced - passed - failures:
        reason = f"{unknown:,.0f} tests of the last revision neither passed nor failed. Run them."
        table.omit("fewer-tests", reason, worst=worst(results.iloc[[last]]))
    if could_be_last.sum() > 1:
        reason = "The file does not show which revision was tested last. Number those that were."
        table.omit("stale", reason, worst=worst(results[could_be_last]))
    if skipped > _MANY_SKIPPED * (runs + skipped):
        table.rests_on.append(f"{skipped:,.0f} tests were skipped, and say nothing either way.")
    return np.asarray(kept)


def _commits(table: Table, roles: Roles) -> tuple[str, ...]:
    """A label for each revision: its commit, or else the name of its build or version.

    The result is empty if no column holds such labels.
    """
    labels = [column for role in ("revision", "version") for column in roles.get(role, [])]
    commits = [c for c in labels if words(table.names[c]).startswith(("commit", "sha"))]
    named = commits or [c for c in labels if words(table.names[c]) not in ("revision", "rev")]
    table.used.update(named[:1])
    return tuple(table.text(named[0])) if named else ()


def _in_order(table: Table, roles: Roles) -> tuple[tuple[str, ...], pd.Series | None, Array, bool]:
    """Sort the rows by their keys, such as build numbers, or else by date, the oldest first.

    Returns each row's label, its date and the number of its revision, and whether there were keys.
    Versions give way to dates, since an old line of versions may be maintained beside a new one.
    """
    dated = next((roles[role][0] for role in ("date", "created") if role in roles), None)
    numbering = ["revision", "number", "time", *(["version"] if dated is None else [])]
    keys = order.keys_of(table, [column for role in numbering for column in roles.get(role, [])])
    if keys is not None:
        table.keep(np.argsort(keys, kind="stable"))
    elif dated is not None:
        moments = table.dates(dated).to_numpy()
        # Rows of one date are reversed too, in a file that runs newest first.
        rows = np.arange(len(moments))[:: -1 if moments[0] > moments[-1] else 1]
        table.keep(rows[np.argsort(moments[rows], kind="stable")])
    commits, revision = _commits(table, roles), np.arange(len(table.rows))
    if keys is not None:
        revision = np.sort(keys)
    elif commits and all(commits):
        # A label that comes back after others, as "nightly" does, is a new revision.
        revision = np.cumsum(np.append(0, np.array(commits[1:]) != np.array(commits[:-1])))
    return commits, None if dated is None else table.dates(dated), revision, keys is not None


def _sizes(table: Table, roles: Roles) -> dict[str, Array]:
    """The size of each revision's changes, as an array for each class of change, by name.

    The classes are the columns that the user named as sizes, or else all columns of numbers that
    have no other role.
    """
    taken = {column for own in roles.values() for column in own} | table.used
    spare = [c for c, name in enumerate(table.names) if name and c not in taken]
    chosen = roles.get("size") or [c for c in spare if table.holds(c) == "numbers"]
    if len(chosen) > MOST_CLASSES:
        raise DataError(
            f"The table has {len(chosen):,} columns of sizes, and the limit is {MOST_CLASSES} "
            "classes of change. Sum them into a few, or choose some with "
            f"{option('column', 'size=NAME')}."
        )
    if len({table.names[c] for c in chosen}) < len(chosen):
        raise DataError("Two classes of change have the same name. Rename one.")
    # The first revision is the baseline and has no changes, so its cells may be blank.
    for column in chosen:
        table.cells[0, column] = table.cells[0, column].strip() or "0"
    return {table.names[c] or f"column {c + 1}": table.numbers(c) for c in chosen}


def _errors(table: Table, roles: Roles) -> list[int]:
    """The columns that count JUnit's errors, in a table that also has a column of failures.

    JUnit reports a test that crashed as an error, and one whose assertion failed as a failure. The
    error columns are removed from the role "count" in `roles`, so that they are not mistaken for
    the column of failures. The result is empty unless the table has both.
    """
    errors = [c for c, name in enumerate(table.names) if words(name) in ("errors", "errored")]
    failures = [c for c in roles.get("failed-runs", roles.get("count", [])) if c not in errors]
    if not (errors and failures) or errors[0] in roles.get("size", []):
        return []
    roles["count"] = failures
    return errors


def _results(
    table: Table,
    runs: int | None,
    passes: int | None,
    failed: int | None,
    errors: list[int],
    skipped: list[int],
    unknown: list[int],
) -> pd.DataFrame:
    """Each row's `runs` and `failures`, and its tests that surely `passed` of all `announced`.

    The last column is the tests `skipped`.

    The arguments are column positions, and one of `runs`, `passes` and `failed` may be None. An
    error counts as a failure. Skipped tests are subtracted from the runs, unless the passes and
    failures show that the runs already exclude them.
    """

    def total(*columns: int) -> Array:
        values = (table.numbers(column, whole=True) for column in columns)
        return sum(values, np.zeros(len(table.rows)))

    if errors:
        table.notes.append(f"The errors in {table.label(errors[0])} count as failures.")
    outcomes = None if passes is None or failed is None else total(passes, failed, *errors)
    tried = outcomes if runs is None else total(runs)
    assert tried is not None
    if skipped and (outcomes is None or not np.array_equal(outcomes, tried)):
        table.notes.append(f"The tests in {table.label(skipped[0])} do not count as runs.")
        tried = tried - total(*skipped)
    if passes is not None:
        table.refuse(total(passes) > tried, passes, "is more than that row's runs. Correct it.")
    if outcomes is not None and not np.array_equal(outcomes, tried):
        table.warnings.append(
            "Passes and failures do not add up to the runs. Runs that did not fail count as passed."
        )
    failures = tried - total(passes or 0) if failed is None else total(failed, *errors)
    # At worst, the tests without a result are among those that seem to have passed.
    passed = np.maximum(tried - failures - total(*unknown), 0) if passes is None else total(passes)
    announced = tried if failed is None else np.maximum(tried, passed + failures + total(*unknown))
    counts = {"runs": tried, "failures": failures, "passed": passed, "announced": announced}
    return pd.DataFrame(counts | {"skipped": total(*skipped)})
