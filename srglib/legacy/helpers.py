"""Functions that only copies of earlier notebooks call. Today's notebooks write these steps out."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from srglib.errors import DataError, positive
from srglib.growth.enhancement import ENHANCEMENT
from srglib.growth.families import inflection_s
from srglib.growth.model import Curve
from srglib.reader import Input, read_with
from srglib.records import Array, Record


def enhancement_curve(
    *, a: float, b1: float, beta1: float, b2: float, beta2: float, alpha: float, change_point: float
) -> Curve:
    """The curve with given parameters, as Eq. 3 of the paper has them. Its future starts at 0."""
    for name, value in {"a": a, "b1": b1, "b2": b2}.items():
        positive(name, value)
    for name, value in {"beta1": beta1, "beta2": beta2, "alpha": alpha}.items():
        positive(name, value, or_zero=True)
    shape = (b1, beta1, b2, beta2, alpha, positive("change_point", change_point))
    return Curve(ENHANCEMENT, a, shape, span=1.0, age=0.0)


def kapur_garg_curve(*, a: float, b: float, beta: float) -> Curve:
    """The Kapur-Garg curve with given parameters. Its future starts at 0."""
    return Curve(inflection_s, a, (b, beta), span=1.0, age=0.0)


def weighted_score(properties: ArrayLike, weights: ArrayLike) -> Array:
    """Eq. 41 of Markov et al. (2018): each model's summed weights of the properties that it has."""
    has, importance = np.asarray(properties, float), np.asarray(weights, float)
    if (
        importance.shape != has.shape[-1:]
        or not (np.isfinite(importance) & (importance >= 0)).all()
    ):
        raise DataError(f"Give {has.shape[-1]} weights of 0 or more, one for each property.")
    return np.asarray(has @ importance)


def revisions_needed(now: float, target: float, a: float, ceiling: float = 1.0) -> float:
    """Eq. 26, for a constant efficiency. With the ceiling at 1 it is Eq. 27's remaining errors."""
    if now >= target:
        return 0
    if target >= ceiling or a <= 0:
        return math.inf
    if a >= ceiling:
        return 1
    return math.ceil(math.log((ceiling - target) / (ceiling - now)) / math.log1p(-a / ceiling))


def recurrence(p0: float, gains: ArrayLike, harms: ArrayLike) -> Array:
    """Eqs. 1-2: a revision mends a share A of failing runs and breaks a share B of the rest."""
    levels = [p0]
    for gain, harm in np.broadcast(gains, harms):
        levels.append(levels[-1] + gain * (1 - levels[-1]) - harm * levels[-1])
    return np.array(levels)


def read_several(sources: Input | Sequence[Input], **options: object) -> dict[str, Record]:
    """One source or several, as records by name: what a notebook's list of data stands for."""
    records: dict[str, Record] = {}
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        record = read_with(source, options)
        name = record.source.name
        records[f"{name} ({len(records) + 1})" if name in records else name] = record
    if not records:
        raise DataError("data is empty. Name at least one file or bundled data set.")
    return records
