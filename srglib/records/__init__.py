"""The three kinds of test record: failure times, failure counts, and test runs by revision.

A record checks its values when it is made and cannot be changed, so other code need not check them.
`source` says where a record came from, `datasets` loads the bundled ones, and `exposure` measures
how much testing one holds.
"""

from typing import TypeAlias

import numpy as np

from srglib.records.columns import Array
from srglib.records.failures import (
    FailureCounts,
    Failures,
    FailureTimes,
    OpenBugs,
    failure_series,
    open_now,
    usual_period,
)
from srglib.records.revisions import Revisions

__all__ = [
    "Array",
    "FailureCounts",
    "FailureTimes",
    "Failures",
    "OpenBugs",
    "Record",
    "Revisions",
    "Seed",
    "failure_series",
    "open_now",
    "same_record",
    "seeded",
    "usual_period",
]

Record: TypeAlias = Failures | Revisions
Seed: TypeAlias = int | np.random.Generator


def seeded(seed: Seed | None, rng: Seed) -> Seed:
    """The random seed to use: `seed` if it is given, or else `rng`, the argument's older name."""
    return rng if seed is None else seed


def same_record(one: Record, other: Record) -> bool:
    """Whether two records hold the same values, as a pickled copy or a second reading does."""
    return one is other or one.to_frame().equals(other.to_frame())
