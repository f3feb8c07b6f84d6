"""Test runs by revision of a program."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive
from srglib.records.columns import (
    Array,
    as_frame,
    checked_counts,
    checked_dates,
    checked_numbers,
    refuse_rows,
    set_fields,
)
from srglib.records.source import Source

_UNKNOWN = Source()


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Revisions:
    """Test runs and failed runs after each revision of a program. The first row is the baseline.

    Parameters
    ----------
    runs, failures : array_like
    sizes : dict or DataFrame, optional
        For each class of change, such as fixes, its size in each revision. The baseline's sizes
        play no part. They are stored as a matrix, with a column for each of `classes`.
    dates : array_like, optional
        Labels for the rows.
    source : Source, optional
        The record's name. `read` and `load` set it.

    Examples
    --------
    >>> import srglib
    >>> srglib.Revisions([50, 50, 50], [20, 12, 9], {"fixes": [0, 4, 2]})
    Revisions('data': 2 revisions, classes ('fixes',))
    """

    runs: Array
    failures: Array
    sizes: Array
    classes: tuple[str, ...]
    dates: Array | None
    source: Source

    def __init__(
        self,
        runs: ArrayLike,
        failures: ArrayLike,
        sizes: Mapping[str, ArrayLike] | None = None,
        *,
        dates: ArrayLike | None = None,
        source: Source = _UNKNOWN,
    ) -> None:
        tried = checked_counts("runs", runs)
        if not tried.sum():
            raise DataError("There are no test runs. Give at least one revision that was tested.")
        failed = checked_counts("failures", failures, len(tried))
        refuse_rows(
            "failures", failed, failed > tried, "is more than that row's runs. Correct either."
        )
        if sizes is not None and not hasattr(sizes, "items"):
            raise DataError("sizes must name each class of change, as in {'fixes': [0, 2, 1]}.")
        named = {} if sizes is None else {str(name): size for name, size in sizes.items()}
        columns = [checked_numbers(name, size, len(tried)) for name, size in named.items()]
        matrix = np.column_stack(columns) if columns else np.empty((len(tried), 0))
        matrix.flags.writeable = False
        set_fields(
            self, runs=tried, failures=failed, sizes=matrix, classes=tuple(named), source=source
        )
        set_fields(self, dates=None if dates is None else checked_dates(dates, len(tried)))

    @property
    def total(self) -> int:
        """The number of failed runs."""
        return int(self.failures.sum())

    @property
    def end(self) -> int:
        """The number of the last revision, counting the baseline as 0."""
        return len(self.runs) - 1

    def until(self, revision: int) -> "Revisions":
        """The record as it stood after the given revision, without any later rows."""
        kept = slice(int(positive("revision", revision, or_zero=True)) + 1)
        sizes = dict(zip(self.classes, self.sizes[kept].T, strict=True))
        dates = None if self.dates is None else self.dates[kept]
        return Revisions(
            self.runs[kept], self.failures[kept], sizes, dates=dates, source=self.source
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each revision, with a column for each class of change."""
        sizes = dict(zip(self.classes, self.sizes.T, strict=True))
        return as_frame({"date": self.dates, "runs": self.runs, "failures": self.failures} | sizes)

    def __repr__(self) -> str:
        return f"Revisions({self.source.name!r}: {self.end} revisions, classes {self.classes})"
