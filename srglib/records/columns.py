"""Check the columns of a record as it is made."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from srglib.errors import DataError, RowError

Array: TypeAlias = NDArray[Any]


def as_frame(columns: Mapping[str, Array | None]) -> pd.DataFrame:
    """A DataFrame of the given columns, without those that are None."""
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})


def set_fields(record: object, **fields: object) -> None:
    """Set fields of a frozen dataclass while it is being constructed."""
    for name, value in fields.items():
        object.__setattr__(record, name, value)


def refuse_rows(field: str, values: Array, bad: Array, problem: str) -> None:
    """Raise `RowError` for the first value that the mask `bad` marks, if there is one.

    The message is that value followed by `problem`.
    """
    if bad.any():
        index = int(bad.argmax())
        raise RowError(field, index, f"{values[index]:.12g} {problem}")


def checked_numbers(
    field: str, values: ArrayLike, length: int | None = None, signed: bool = False
) -> Array:
    """Check one column of a record, and return it as a read-only array of floats.

    The values must be finite numbers, and must not be negative unless `signed` is set. If `length`
    is given, there must be that many. Otherwise a `DataError` names the column as `field`.
    """
    try:
        raw = np.asarray(values)
        # These are NumPy's codes for durations, dates and complex numbers.
        if raw.dtype.kind in "mMc":
            raise TypeError("dates, durations and complex numbers have no plain value")
        column = np.array(raw, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{field} must hold numbers only ({error}).") from None
    if column.ndim != 1:
        raise DataError(f"{field} must be a flat list of numbers; got shape {column.shape}.")
    if length is not None and len(column) != length:
        raise DataError(f"{field} has {len(column)} values and needs {length}, one for each row.")
    refuse_rows(
        field, column, ~np.isfinite(column), "is missing or infinite. Give a finite number."
    )
    refuse_rows(field, column, (column < 0) & (not signed), "is negative. Give 0 or more.")
    column.flags.writeable = False
    return column


def checked_counts(field: str, values: ArrayLike, length: int | None = None) -> Array:
    """Check that a column holds whole numbers from 0 to 10¹², and return a read-only copy."""
    column = checked_numbers(field, values, length)
    refuse_rows(field, column, column != np.round(column), "is not a count. Give a whole number.")
    refuse_rows(field, column, column > 1e12, "is too large to be a count. Check the column.")
    counts = column.astype(np.int64)
    counts.flags.writeable = False
    return counts


def checked_dates(values: ArrayLike, length: int) -> Array:
    """Check that a column holds one date for each row, and return it as a read-only array."""
    try:
        dates = np.array(values, dtype="datetime64[s]")
    except (TypeError, ValueError) as error:
        raise DataError(f"dates must be dates such as 2024-07-28 ({error}).") from None
    if dates.shape != (length,):
        raise DataError(f"dates has {dates.size} values and needs {length}, one for each row.")
    dates.flags.writeable = False
    return dates
