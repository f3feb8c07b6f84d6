"""Functions that only copies of earlier notebooks call. The bundled ones write these steps out."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive
from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.families import inflection_s
from srglib.growth.model import Curve
from srglib.reader import read_with
from srglib.records import Array, Record
from srglib.records.datasets import Input


def enhancement_curve(
    *, a: float, b1: float, beta1: float, b2: float, beta2: float, alpha: float, change_point: float
) -> Curve:
    """The growth curve of software that gains features at a change point, with given parameters.

    The parameters are those of Eq. 3 in Anand et al. (2016). Predictions start from time 0.
    """
    for name, value in {"a": a, "b1": b1, "b2": b2}.items():
        positive(name, value)
    for name, value in {"beta1": beta1, "beta2": beta2, "alpha": alpha}.items():
        positive(name, value, or_zero=True)
    shape = (b1, beta1, b2, beta2, alpha, positive("change_point", change_point))
    return Curve(ENHANCEMENT, a, shape, span=1.0, age=0.0)


def kapur_garg_curve(*, a: float, b: float, beta: float) -> Curve:
    """The Kapur-Garg growth curve with given parameters. Predictions start from time 0."""
    return Curve(inflection_s, a, (b, beta), span=1.0, age=0.0)


def weighted_score(properties: ArrayLike, weights: ArrayLike) -> Array:
    """Score each model by the sum of the weights of the properties that it has.

    This is Eq. 41 of Markov et al. (2018). `properties` has a row for each model, with 1 in the
    column of each property that the model has, and 0 elsewhere.
    """
    has, importance = np.asarray(properties, float), np.asarray(weights, float)
    if (
        importance.shape != has.shape[-1:]
        or not (np.isfinite(importance) & (importance >= 0)).all()
    ):
        raise DataError(f"Give {has.shape[-1]} weights of 0 or more, one for each property.")
    return np.asarray(has @ importance)


def revisions_needed(now: float, target: float, a: float, ceiling: float = 1.0) -> float:
    """The number of revisions that raise reliability from `now` to `target`, or infinity.

    This is Eq. 26 of Markov et al. (2018), in which every revision has the same efficiency `a`.
    With a ceiling of 1 it is also their estimate of the remaining errors (Eq. 27).
    """
    if now >= target:
        return 0
    if target >= ceiling or a <= 0:
        return math.inf
    if a >= ceiling:
        return 1
    return math.ceil(math.log((ceiling - target) / (ceiling - now)) / math.log1p(-a / ceiling))


def recurrence(p0: float, gains: ArrayLike, harms: ArrayLike) -> Array:
    """The reliability at the start and after each revision, by Eqs. 1-2 of Markov et al. (2018).

    Each revision fixes a share of the failing runs, given in `gains`, and breaks a share of the
    passing runs, given in `harms`.
    """
    reliabilities = [p0]
    for gain, harm in np.broadcast(gains, harms):
        reliabilities.append(
            reliabilities[-1] + gain * (1 - reliabilities[-1]) - harm * reliabilities[-1]
        )
    return np.array(reliabilities)


def read_several(sources: Input | Sequence[Input], **options: object) -> dict[str, Record]:
    """Read one file or bundled data set, or a list of them, and return the records by name.

    If a name occurs twice, the later record gets its position in the list added to its name.
    """
    records: dict[str, Record] = {}
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        record = read_with(source, options)
        name = record.source.name
        records[f"{name} ({len(records) + 1})" if name in records else name] = record
    if not records:
        raise DataError("data is empty. Name at least one file or bundled data set.")
    return records
