"""The exceptions for bad input that the user can fix, and the checks that raise them."""

import difflib
import math
from collections.abc import Collection
from numbers import Real


class DataError(ValueError):
    """Bad input. The message says what is wrong and how to fix it."""


class RowError(DataError):
    """A bad value in one row of a record.

    `field` names the argument, `index` counts its rows from 0, and `problem` says what is wrong.
    The file reader catches this error, and reports it with the row and column of the user's file.
    """

    def __init__(self, field: str, index: int, problem: str) -> None:
        super().__init__(field, index, problem)
        self.field, self.index, self.problem = field, index, problem

    def __str__(self) -> str:
        return f"Row {self.index + 1} of {self.field}: {self.problem}"


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Raise `DataError` unless the value is one of the choices. The message lists them."""
    if isinstance(value, str) and value in choices:
        return
    hint = did_you_mean(value, choices)
    raise DataError(f"Unknown {name} {value!r}.{hint} Choose from: {', '.join(choices)}.")


def did_you_mean(value: object, choices: Collection[str]) -> str:
    """A sentence that suggests the choice closest to a misspelt value, or "" if none is close."""
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """Return the value as a float, or raise `DataError` unless it is finite and above 0.

    With `or_zero`, 0 is accepted too. `name` is what the message calls the value.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    bound = "0 or more" if or_zero else "above 0"
    raise DataError(f"{name} must be a finite number, {bound}; got {_shown(value)}.")


def probability(name: str, value: object) -> float:
    """Return the value as a float, or raise `DataError` unless it is strictly between 0 and 1."""
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise DataError(f"{name} must lie between 0 and 1, such as 0.9; got {_shown(value)}.")


def whole(name: str, value: object, *, least: int = 1) -> int:
    """Return the value as an int, or raise `DataError` unless it is a whole number ≥ `least`."""
    if isinstance(value, Real) and float(value).is_integer() and float(value) >= least:
        return int(float(value))
    raise DataError(f"{name} must be a whole number, {least} or more; got {_shown(value)}.")


def _shown(value: object) -> str:
    """A value as an error message shows it: a number plainly, and anything else by its repr."""
    return str(value) if isinstance(value, Real) else repr(value)
