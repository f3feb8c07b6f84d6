"""Is this quiet real? Only if the failures had thinned out, or effort shows testing went on."""

import numpy as np

from srglib.applied.reading.options import option, quoted
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import role_of, words
from srglib.phrases import amount
from srglib.records import Array, FailureCounts, Failures, usual_period

_MISSED = 40  # a quiet spell is in doubt if the pace before it would have brought this many
_STRAYS = 3  # so many rows with failures may lie within it, and each failure raises the bar
_WEEK = {"day": 7, "working day": 5}


def check(table: Table, data: Failures) -> None:
    """Record a doubt if the failures may have fallen off only because the testing did.

    A column of effort settles that. Failing one, a column of tests run or of testers shows whether
    testing went on. Failing that too, a dead stop is in doubt, and at worst the record ends there.
    """
    if data.effort is not None:
        if not data.effort.any():
            table.omit("unknown-testing", "The effort is 0 in every period. Fill it in.")
        return
    for name, values in data.covariates.items() if isinstance(data, FailureCounts) else ():
        if (role_of(name) in ("runs", "passes") or words(name) == "testers") and values.any():
            if _wound_down(values, np.diff(data.points[0], prepend=0)):
                table.omit(
                    "unknown-testing",
                    f"Column {quoted(name)} shows that testing has wound down, which thins out the "
                    "failures by itself. Judge them against it with "
                    f"{option('column', 'effort=NAME')}.",
                )
            return
    if stop := dead_stop(data):
        table.omit(
            "unknown-testing",
            f"The failures stop dead for the last {amount(data.end - stop, data.source.unit)}, as "
            "they would if testing had stopped or the rows were missing. A column of effort would "
            "show that testing went on.",
            worst=data.until(stop),
        )


def dead_stop(data: Failures, further: float = 0) -> float | None:
    """The time at which the failures stop abruptly, or None if they thin out or go on.

    A stop is abrupt if the quiet periods after it, times the median count of the six before it,
    come to many failures. `further` is more time without a failure, to add to the record.
    """
    times, so_far = (np.append(0, column) for column in data.points)
    # These are the last few rows with a failure, after time 0.
    for place in 1 + np.flatnonzero(np.diff(so_far) * times[1:])[-_STRAYS - 1 :]:
        stop, strays = times[place], data.total - so_far[place]
        period = usual_period(data) if isinstance(data, FailureCounts) else stop / 20
        # Most single days have no failure, so a daily record is also looked at by the week.
        for width in {period, max(period, _WEEK.get(data.source.unit, 0))} - {0}:
            edges = np.unique(np.maximum(stop - width * np.arange(7), 0))
            rates = np.diff(np.interp(edges, times, so_far)) / np.diff(edges)
            # Later failures may be the tail of a steady fall, so then the last period counts too.
            rate = min(np.median(rates), rates[-1] if strays else np.inf)
            if rate * (data.end + further - stop) >= _MISSED * (1 + strays):
                return float(stop)
    return None


def check_missing_periods(table: Table, ends: Array) -> None:
    """Record a doubt if a sheet with regular periods has no rows for a long stretch of time.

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
