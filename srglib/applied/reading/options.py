"""The options of `srglib.read`, and helpers that name options and quote text in messages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TypeAlias

from srglib.errors import DataError, one_of

KINDS = ("times", "gaps", "counts", "cumulative", "tracker", "revisions")
PERIODS = ("hour", "day", "working-day", "week", "month", "quarter", "year")
DATE_ORDERS = ("day-first", "month-first", "year-first")
# Names for the separators that are hard to type on a command line.
SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}
# The roles in which a table may give the same data twice, for example as gaps and as failure times.
CLOCKS_AND_VALUES = ("time", "gap", "length", "date", "count", "cumulative")
# The roles that a user can give to a column with the option `columns`.
ROLES = (
    *CLOCKS_AND_VALUES,
    "effort",
    "cumulative-effort",
    "fixes",
    "runs",
    "passes",
    "size",
    "id",
    "status",
    "severity",
    "open",
    "system",
)
# The kinds of omission that a user can allow. `docs/gate.md` says what each one is.
OMISSIONS = (
    "partial-export",
    "only-open",
    "uncounted",
    "stale",
    "unknown-testing",
    "open-count",
    "fewer-tests",
)

# Maps a role to column names (for `columns`), or a column name to values (for the row filters).
Choices: TypeAlias = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The user's choices about how to read a table. `srglib.read` documents each one."""

    kind: str | None = None
    sheet: str | int | None = None
    columns: Choices = field(default_factory=dict)
    where: Choices = field(default_factory=dict)
    exclude: Choices = field(default_factory=dict)
    period: str | None = None
    start: str | float | date | None = None
    end: str | float | date | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    unit: str | None = None
    separator: str | None = None
    closed: str | Sequence[str] = ()
    allow: str | Sequence[str] = ()

    def __post_init__(self) -> None:
        """Raise a `DataError` if an option has a value that is not allowed."""
        menus = {"kind": KINDS, "period": PERIODS, "date_order": DATE_ORDERS, "decimal": (".", ",")}
        for name, choices in menus.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name in ("columns", "where", "exclude"):
            if not isinstance(getattr(self, name), Mapping):
                raise DataError(f"{name} must be a dict, such as {{'Resolution': 'Fixed'}}.")
        if self.separator not in (None, *SEPARATORS) and not can_separate(self.separator):
            raise DataError(
                f"separator must be one character, tab or space; got {quoted(self.separator)}."
            )
        for role in self.columns:
            one_of("role of a column", role, ROLES)
        for kind in listed(self.allow):
            one_of("omission to allow", kind, OMISSIONS)


def can_separate(text: object) -> bool:
    """Whether a text can separate columns: one ASCII character, but no quote or line break."""
    return isinstance(text, str) and len(text) == 1 and text.isascii() and text not in '"\n\r'


def listed(values: object) -> list[str]:
    """Return an option's value as a list of strings, whether it is one value or several."""
    return [str(one) for one in values] if isinstance(values, list | tuple | set) else [str(values)]


def option(name: str, *values: str) -> str:
    """Spell an option for use in a message, both for the command line and for Python.

    For example, `option("kind", "times", "gaps")` gives "--kind times or --kind gaps (kind= in
    Python)".
    """
    flags = " or ".join(f"--{name.replace('_', '-')} {value}" for value in values)
    keyword = "columns" if name == "column" else name
    return f"{flags} ({keyword}= in Python)"


def quoted(text: object) -> str:
    """Quote a user's text for a message, cut to 60 characters, with control characters escaped."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")
