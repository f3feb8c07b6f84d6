"""Read a table with a row of test results for each revision of a program."""

import numpy as np

from srglib.applied.reading.cells.loading import MOST_CLASSES
from srglib.applied.reading.columns.assignment import Roles, one
from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.series.periods import put_in_order
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import words
from srglib.errors import DataError
from srglib.records import Array, Revisions
from srglib.records.source import Source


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
    dates = _order_and_dates(table, roles)
    tried, failures = _results(table, runs, passes, failed, errors, roles.get("skipped", []))
    sizes = _sizes(table, roles)

    sources = " and ".join(table.label(c) for c in (runs, passes, failed) if c is not None)
    table.notes.append(
        f"Each row is a revision, the first the baseline, with its results in {sources}."
    )
    if sizes:
        table.notes.append(f"Classes of change: {', '.join(map(quoted, sizes))}.")
    source = Source(unit="revision", commits=_commits(table, roles))
    # If the record refuses a value, the error names the column that the value came from.
    column_of_field = {
        "runs": passes if runs is None else runs,
        "failures": passes if failed is None else failed,
    }
    with table.locating_errors(column_of_field):
        return Revisions(tried, failures, sizes, dates=dates, source=source)


def _commits(table: Table, roles: Roles) -> tuple[str, ...]:
    """A label for each revision: its commit, or else the name of its build or version.

    The result is empty if no column holds such labels.
    """
    labels = [column for role in ("revision", "version") for column in roles.get(role, [])]
    commits = [c for c in labels if words(table.names[c]).startswith(("commit", "sha"))]
    named = commits or [c for c in labels if words(table.names[c]) not in ("revision", "rev")]
    table.used.update(named[:1])
    return tuple(table.text(named[0])) if named else ()


def _order_and_dates(table: Table, roles: Roles) -> Array | None:
    """Sort the revisions, oldest first, and return their dates, or None if there are none.

    The rows are ordered by a column of revision numbers if there is one, and otherwise by date.
    """
    candidates = [c for role in ("revision", "number", "time") for c in roles.get(role, [])]
    numbered = next((c for c in candidates if all(map(str.isdecimal, table.text(c)))), None)
    dated = next((roles[role][0] for role in ("date", "created") if role in roles), None)
    if numbered is not None:
        put_in_order(table, table.numbers(numbered))
    dates = None if dated is None else table.dates(dated).to_numpy("datetime64[s]")
    if numbered is not None:
        _require_order(table, numbered, table.numbers(numbered))
    elif dated is not None and dates is not None:
        dates = dates[put_in_order(table, dates.astype(float))]
        _require_order(table, dated, dates)
    return dates


def _require_order(table: Table, column: int, values: Array) -> None:
    """Raise an error at the first row whose value in `column` is lower than the one before."""
    if (back := values[1:] < values[:-1]).any():
        raise table.error_at(column)(int(back.argmax()) + 1, "is out of order. Sort the revisions.")


def _sizes(table: Table, roles: Roles) -> dict[str, Array]:
    """The size of each revision's changes, as an array for each class of change, by name.

    The classes are the columns that the user named as sizes, or else all columns of numbers that
    have no other role.
    """
    taken = {column for columns in roles.values() for column in columns} | table.used
    spare = [c for c, name in enumerate(table.names) if name and c not in taken]
    columns = roles.get("size") or [c for c in spare if table.holds(c) == "numbers"]
    if len(columns) > MOST_CLASSES:
        raise DataError(
            f"The table has {len(columns):,} columns of sizes, and the limit is {MOST_CLASSES} "
            "classes of change. Sum them into a few, or choose some with "
            f"{option('column', 'size=NAME')}."
        )
    if len({table.names[c] for c in columns}) < len(columns):
        raise DataError("Two classes of change have the same name. Rename one.")
    # The first revision is the baseline and has no changes, so its cells may be blank.
    for column in columns:
        table.cells[0, column] = table.cells[0, column].strip() or "0"
    return {table.names[c] or f"column {c + 1}": table.numbers(c) for c in columns}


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
) -> tuple[Array, Array]:
    """The number of test runs and of failed runs in each revision.

    The arguments are column positions, and one of `runs`, `passes` and `failed` may be None. An
    error counts as a failure. Skipped tests are subtracted from the runs, unless the passes and
    failures show that the runs already exclude them.
    """

    def total(*columns: int) -> Array:
        return np.sum([table.numbers(column, whole=True) for column in columns], axis=0)

    if errors:
        table.notes.append(f"The errors in {table.label(errors[0])} count as failures.")
    if runs is None:
        assert passes is not None and failed is not None
        return total(passes, failed, *errors), total(failed, *errors)

    tried = total(runs)
    outcomes = None if passes is None or failed is None else total(passes, failed, *errors)
    if skipped and (outcomes is None or not np.array_equal(outcomes, tried)):
        table.notes.append(f"The tests in {table.label(skipped[0])} do not count as runs.")
        tried = tried - total(*skipped)
    if passes is not None and (excess := total(passes) > tried).any():
        raise table.error_at(passes)(
            int(excess.argmax()), "is more than that row's runs. Correct it."
        )
    if outcomes is not None and not np.array_equal(outcomes, tried):
        table.warnings.append(
            "Passes and failures do not add up to the runs. Runs that did not fail count as passed."
        )
    if failed is None:
        assert passes is not None
        return tried, tried - total(passes)
    return tried, total(failed, *errors)
