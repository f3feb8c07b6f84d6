"""Signs that a file holds only part of the evidence. Each is recorded as an `Omission`."""

import numpy as np
import pandas as pd

from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import role_of, words
from srglib.records import Array, FailureCounts, Failures

_EXPORT_LIMITS = (500, 1000, 10_000)  # rows, at which Redmine, Jira and Bugzilla cut an export


def check_export(table: Table, bugs: pd.DataFrame) -> None:
    """Record an omission if an export seems cut off at a row limit, or holds only open bugs."""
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
    """Record an omission if surprisingly many failures came after the end of observation.

    The file has `count` failures after the end of the record, in a further time of `length`. We
    compare that with the failure rate in the record's last quarter, by a one-sided Poisson test at
    the 5% level. A significant excess means that the record is out of date.
    """
    if not count:
        return
    from scipy.special import pdtrc

    times, so_far = (np.append(0, column) for column in data.points)
    recent = data.total - np.interp(0.75 * data.end, times, so_far)
    # Adding half a failure keeps the expected number above 0 after a quiet last quarter.
    expected = (recent + 0.5) * length / (0.25 * data.end)
    if pdtrc(count - 1, expected) < 0.05:  # the Poisson chance of that many or more
        table.omit(
            "stale",
            f"The file has {count:,} more failures after the end of observation, where the recent "
            f"rate would give about {expected:.2g}. Count them with a later "
            f"{option('end', 'DATE')}.",
        )


def check_testing_went_on(table: Table, data: FailureCounts) -> None:
    """Record an omission if failures may have fallen only because there was less testing.

    That is so if the effort is 0 throughout. In a record without effort, it is so if a column of
    test runs, passes or testers shows that testing stopped or slowed down at the end.
    """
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
    """Record an omission if a sheet with regular periods has no rows for a long stretch of time.

    `ends` holds the ends of the periods. A sheet is regular if at least 70% of its periods have the
    median length. A gap is long if it covers at least a quarter of the record and two usual
    periods.
    """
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
    """Whether testing stopped or slowed down sharply at the end of a record.

    `tests` holds the amount of testing in each period, or its running total, and `widths` holds the
    periods' lengths. Testing has wound down if the last period had none, or if the mean pace in the
    last quarter of the periods is under half the median pace of the earlier periods with testing.
    """
    # Values that never fall, and that more than triple, are taken as a running total.
    is_running_total = len(tests) > 3 and (np.diff(tests) >= 0).all() and tests[-1] > 3 * tests[0]
    pace = (np.diff(tests, prepend=0) if is_running_total else tests) / widths
    recent = max(len(pace) // 4, 1)
    if len(pace) < 2 or not pace[:-recent].any():
        return False
    earlier = pace[:-recent]
    return bool(pace[-1] == 0 or pace[-recent:].mean() < np.median(earlier[earlier > 0]) / 2)
