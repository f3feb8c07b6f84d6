"""Find the column that says which of several systems a row belongs to."""

import re

import numpy as np

from srglib.applied.reading.columns.assignment import Roles
from srglib.applied.reading.table.table import Table
from srglib.applied.reading.text.names import PLAIN_END_WORDS, words

# Names of a column that says which system a row belongs to, such as "Test rig" or "Unit ID".
_SYSTEM = re.compile(
    r"(test )?(system|rig|unit|machine|device|server|node|bench|station|serial|instance|vehicle"
    r"|platform|os|browser|environment)"
    r"( (id|name|number|no|nr))?"
)


def system_column(table: Table, roles: Roles) -> int | None:
    """The column that says which system each row belongs to, if the table has several."""
    named = roles.get("system") or [
        column for column, name in enumerate(table.names) if _SYSTEM.fullmatch(words(name))
    ]
    if not named and "indicator" in roles:
        # No name matches, so look for a column in which each value has exactly one end row.
        flags = table.text(roles["indicator"][0])
        is_end = np.array([cell.casefold() in PLAIN_END_WORDS for cell in flags])
        taken = {c for role, columns in roles.items() if role != "number" for c in columns}
        named = [
            column
            for column in range(len(table.names))
            if column not in taken
            and sorted(table.cells[is_end, column]) == sorted(set(table.cells[:, column]))
        ]
    table.used.update(roles.get("system", []))
    several = [c for c in named if 1 < len(set(table.text(c))) < len(table.rows)]
    return several[0] if several else None
