"""The failures of each severity or priority."""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import words
from srglib.records import Array, FailureCounts
from srglib.records.source import Level

# Names of a column of severities or priorities, in several languages, with trackers' prefixes.
_COLUMN = re.compile(
    r"(custom field |microsoft vsts common |bug |defect |failure |issue )?"
    r"(severity|priority|sev|prio|criticality)( (level|name|class))?"
    r"|schweregrad|priorität|gravité|sévérité|priorité|severidad|prioridade?|gravidade|priorità"
    r"|приоритет|серьезность|重要度|重大度|深刻度|優先度|严重程度|优先级|심각도|우선순위"
)
# The usual severities, the gravest first. Any others follow them in alphabetical order.
_ORDER = (
    "blocker immediate urgent highest critical high major medium normal minor low lowest trivial"
)
# A column with more distinct values than this is not taken for a scale of severity.
_MOST_SEVERITIES = 12


def levels_in(
    table: Table, roles: Roles, times: Array, counts: Array, is_open: Array | None = None
) -> tuple[Level, ...]:
    """Break down a table's failures by severity and by priority, the most severe first.

    For each row, `times` gives its time, `counts` its number of failures, and `is_open` (if given)
    whether it is an open bug. The result has a `Level` for each severity that has failures or open
    bugs.
    """
    table.used.update(roles.get("severity", []))
    levels = []
    for column in roles.get("severity", _severity_columns(table)):
        labels = table.text(column)
        labels[labels == ""] = "(blank)"
        for name in sorted(set(labels), key=_rank):
            own = labels == name
            counted = own & (counts > 0)
            by_time = pd.Series(counts[counted]).groupby(times[counted]).sum()
            still_open = None if is_open is None else int(is_open[own].sum())
            if len(by_time) or still_open:
                arrays = by_time.index.to_numpy(float), by_time.to_numpy(float)
                levels.append(Level(table.names[column], name, *arrays, still_open))
    return tuple(levels)


def _severity_columns(table: Table) -> list[int]:
    """The columns that are named for severity or priority, and have only a few distinct values."""
    # Jira writes a field of one's own as "Custom field (Severity)".
    names = [words(re.sub(r"[()]", " ", name)) for name in table.names]
    named = [c for c, name in enumerate(names) if _COLUMN.fullmatch(name)]
    return [c for c in named if 2 <= len(set(table.cells[:, c])) <= _MOST_SEVERITIES]


def levels_of_columns(data: FailureCounts) -> list[Level]:
    """A `Level` for each covariate that counts the failures of one severity, such as "Critical".

    Such a column has the name of a usual severity, and holds whole numbers that never exceed the
    period's failures.
    """
    levels = []
    for name, counts in data.covariates.items():
        is_usual = re.sub(r" (bugs|defects|failures|faults)$", "", words(name)) in _ORDER.split()
        if is_usual and ((counts >= 0) & (counts <= data.counts) & (counts % 1 == 0)).all():
            levels.append(Level("Severity", name, data.ends, np.asarray(counts)))
    return levels


def _rank(name: str) -> tuple[int, str]:
    """A sort key for severities: the usual ones from most to least severe, then others by name."""
    known = _ORDER.split()
    return known.index(words(name)) if words(name) in known else len(known), name
