"""The failures of each severity or priority."""

import re

import numpy as np
import pandas as pd

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.columns.by_name import words
from srglib.applied.reading.table.table import Table
from srglib.records import Array, FailureCounts
from srglib.source import Level

_COLUMN = re.compile(
    r"(custom field |microsoft vsts common |bug |defect |failure |issue )?"
    r"(severity|priority|sev|prio|criticality)( (level|name|class))?"
    r"|schweregrad|priorität|gravité|sévérité|priorité|severidad|prioridade?|gravidade|priorità"
    r"|приоритет|серьезность|重要度|重大度|深刻度|優先度|严重程度|优先级|심각도|우선순위"
)
# The usual levels, the gravest first. Any others follow them in alphabetical order.
_ORDER = (
    "blocker immediate urgent highest critical high major medium normal minor low lowest trivial"
)
_MOST_LEVELS = 12


def levels_in(
    table: Table, roles: Roles, times: Array, counts: Array, is_open: Array | None = None
) -> tuple[Level, ...]:
    """The levels in a table whose rows each have a time and a count, and may be open bugs."""
    return tuple(
        level
        for column in _level_columns(table, roles)
        for level in _levels_of(table, column, times, counts, is_open)
    )


def _level_columns(table: Table, roles: Roles) -> list[int]:
    """The columns that sort failures into a few levels of severity or priority."""
    if "severity" in roles:
        table.used.update(roles["severity"])
        return roles["severity"]
    # Jira writes a field of one's own as "Custom field (Severity)".
    names = [words(re.sub(r"[()]", " ", name)) for name in table.names]
    named = [c for c, name in enumerate(names) if _COLUMN.fullmatch(name)]
    return [c for c in named if 2 <= len(set(table.cells[:, c])) <= _MOST_LEVELS]


def _levels_of(
    table: Table, column: int, times: Array, counts: Array, is_open: Array | None
) -> list[Level]:
    labels = table.text(column)
    labels[labels == ""] = "(blank)"
    levels = []
    for name in sorted(set(labels), key=_rank):
        own = labels == name
        counted = own & (counts > 0)
        by_time = pd.Series(counts[counted]).groupby(times[counted]).sum()
        still_open = None if is_open is None else int(is_open[own].sum())
        if len(by_time) or still_open:
            arrays = by_time.index.to_numpy(float), by_time.to_numpy(float)
            levels.append(Level(table.names[column], name, *arrays, still_open))
    return levels


def levels_of_columns(data: FailureCounts) -> list[Level]:
    """The levels of a sheet that has a column of counts for each, such as Critical and Minor."""
    levels = []
    for name, counts in data.covariates.items():
        is_level = re.sub(r" (bugs|defects|failures|faults)$", "", words(name)) in _ORDER.split()
        if is_level and ((counts >= 0) & (counts <= data.counts) & (counts % 1 == 0)).all():
            levels.append(Level("Severity", name, data.ends, np.asarray(counts)))
    return levels


def _rank(name: str) -> tuple[int, str]:
    known = _ORDER.split()
    return known.index(words(name)) if words(name) in known else len(known), name
