"""Does the file hold all the rows? Signs that an export is cut off, filtered or out of date."""

import numpy as np
import pandas as pd

from srglib.applied.reading.options import option
from srglib.applied.reading.table.table import Table
from srglib.records import Failures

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
    elif table.rows_read % 50 == 0 and not table.is_whole:
        table.rests_on.append(f"The file has just {table.rows_read:,} rows, so it may be cut off.")
    if "is_open" not in bugs:
        return
    is_open = bugs.loc[bugs["latest"], "is_open"]
    if not is_open.any():
        table.rests_on.append("No bug in the file is open, so the export may be filtered.")
    if is_open.all():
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
