"""Signs that a file holds only part of the evidence. Each is recorded as an `Omission`."""

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.by_name import role_of, words
from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.table.table import Table
from srglib.records import Array, FailureCounts, Failures

_EXPORT_LIMITS = (500, 1000, 10_000)  # rows, at which Redmine, Jira and Bugzilla cut an export


def check_export(table: Table, bugs: pd.DataFrame) -> None:
    """Notice an export that was cut at a tracker's limit, or that holds only the open bugs."""
    if table.rows_read in _EXPORT_LIMITS and not table.is_whole:
        table.omit(
            "partial-export",
            f"The file holds exactly {table.rows_read:,} rows, which is where trackers cut an "
            "export. If there are more, export them in parts and join those.",
            open_bugs=True,
        )
    if "is_open" in bugs and bugs.loc[bugs["latest"], "is_open"].all():
        table.omit(
            "only-open",
            "Every bug in the file is open, so the closed ones seem to be missing. Export those "
            "too, as with `gh issue list --state all`.",
            open_bugs=True,
        )


def check_later_failures(table: Table, data: Failures, count: int, length: float) -> None:
    """Notice failures after the end of observation that the record's last quarter cannot explain.

    `count` failures were left out, from a further `length` of time.
    """
    if not count:
        return
    from scipy.special import pdtrc

    times, so_far = (np.append(0, column) for column in data.points)
    recent = data.total - np.interp(0.75 * data.end, times, so_far)
    expected = (recent + 0.5) * length / (0.25 * data.end)
    if pdtrc(count - 1, expected) < 0.05:  # the Poisson chance of that many or more
        table.omit(
            "stale",
            f"The file has {count:,} more failures after the end of observation, where the recent "
            f"rate would give about {expected:.2g}. Count them with a later "
            f"{option('end', 'DATE')}.",
        )


def check_testing_went_on(table: Table, data: FailureCounts) -> None:
    """Notice a sheet without effort in which testing paused, or wound down at the end."""
    if data.effort is not None:
        if not data.effort.any():
            table.omit("unknown-testing", "The effort is 0 in every period. Fill it in.")
        return
    widths = np.diff(data.ends, prepend=0)
    for name, values in data.covariates.items():
        counts_testing = role_of(name) in ("runs", "passes") or words(name) == "testers"
        if counts_testing and _wound_down(values, widths):
            table.omit(
                "unknown-testing",
                f"Column {quoted(name)} shows that testing has wound down, which thins out the "
                "failures by itself. Judge them against it with "
                f"{option('column', 'effort=NAME')}.",
            )
            return


def check_missing_periods(table: Table, ends: Array) -> None:
    """Notice an otherwise regular sheet with no rows for a quarter of its time or more."""
    widths = np.diff(ends, prepend=0)[1:]
    if len(widths) < 4:
        return
    usual = np.median(widths)
    is_regular = np.isclose(widths, usual).mean() >= 0.7
    if is_regular and widths.max() - usual >= max(ends[-1] / 4, 2 * usual):
        table.omit(
            "unknown-testing",
            "The sheet has no rows for a long stretch, which would pass for a quiet spell. If "
            "testing went on then, add those periods with 0 failures. If not, add a column of "
            "effort.",
        )


def _wound_down(tests: Array, widths: Array) -> bool:
    """Whether the last period had no tests, or the last quarter under half the earlier pace."""
    is_running_total = len(tests) > 3 and (np.diff(tests) >= 0).all() and tests[-1] > 3 * tests[0]
    pace = (np.diff(tests, prepend=0) if is_running_total else tests) / widths
    recent = max(len(pace) // 4, 1)
    if len(pace) < 2 or not pace[:-recent].any():
        return False
    earlier = pace[:-recent]
    return bool(pace[-1] == 0 or pace[-recent:].mean() < np.median(earlier[earlier > 0]) / 2)
