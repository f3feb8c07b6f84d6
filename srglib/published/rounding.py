"""What the rounding of a row's printed estimates leaves possible for its criteria.

The estimates that round or truncate to the printed digits fill a box. A paper computed all the
criteria of the row at one point of that box, so we look for a point that gives them together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from srglib.published.sources import Sources
from srglib.records import Array

_STARTS = 4  # of the search for one point, taken from the best of a sample of the box
_FAR = 1e12  # the miss of a curve at which a criterion is undefined


@dataclass(frozen=True, eq=False)
class Box:
    """The box of one row. `accepted` has the range of values that give each printed criterion.

    A point of the box is written as shares, from 0 to 1, of the box's sides.
    """

    sources: Sources
    accepted: dict[str, tuple[float, float]]

    @cached_property
    def sample(self) -> tuple[Array, dict[str, Array]]:
        """Points that span the box, with each criterion's values at them by reading."""
        refit = self.sources.refit
        low, high = self._sides
        count = len(low)
        corners = list(product([0, 1], repeat=count)) if count <= 8 else []
        inside = 200 if len(refit.whole.points[0]) <= 10_000 else 20
        best = [[fit.params[name] for name in refit.estimates] for fit in refit.as_printed.values()]
        shares = np.vstack(
            [
                *corners,
                np.random.default_rng(0).random((inside, count)),
                (np.array(best, float) - low) / (high - low),
            ]
        ).clip(1e-9, 1 - 1e-9)
        values = self._values(shares, list(self.accepted))
        return shares, dict(zip(self.accepted, values, strict=True))

    def spans(self, heading: str) -> dict[str, tuple[float, float]]:
        """A criterion's range over the box, by each reading that comes near the printed one."""
        (low, high), spans = self.accepted[heading], {}
        names = self.sources.readings_of(heading)
        for reading, values in zip(names, self.sample[1][heading], strict=True):
            known = values[np.isfinite(values)]
            if not known.size:
                continue
            # A sample falls a little short of the extremes.
            margin = 0.1 * np.ptp(known)
            if known.min() - margin <= high and low <= known.max() + margin:
                spans[reading] = float(known.min()), float(known.max())
        return spans

    def readings_together(self, headings: Sequence[str]) -> dict[str, list[str]] | None:
        """The readings by which one point of the box gives all these criteria, or None."""
        shares, sampled = self.sample
        distances = np.sum(self._misses([sampled[one] for one in headings], headings) ** 2, axis=0)
        for start in shares[distances.argsort()[:_STARTS]]:
            values = self._values(self._nearest_point(start, headings)[None], headings)
            found = {}
            for heading, own in zip(headings, values, strict=True):
                low, high = self.accepted[heading]
                pairs = zip(self.sources.readings_of(heading), own[:, 0], strict=True)
                found[heading] = [reading for reading, value in pairs if low <= value <= high]
            if all(found.values()):
                return found
        return None

    def _nearest_point(self, start: Array, headings: Sequence[str]) -> Array:
        """The point of the box, near a start, at which the criteria miss their ranges least."""

        @lru_cache(1)
        def misses_and_slopes(*point: float) -> tuple[Array, Array]:
            steps = np.where(np.array(point) < 0.5, 1e-5, -1e-5)
            values = self._values(np.vstack([point, point + np.diag(steps)]), headings)
            misses = self._misses(values, headings)
            return misses[:, 0], (misses[:, 1:] - misses[:, :1]) / steps

        if not misses_and_slopes(*start)[0].any():
            return start
        return least_squares(
            lambda point: misses_and_slopes(*point)[0],
            start,
            lambda point: misses_and_slopes(*point)[1],
            bounds=(0, 1),
            max_nfev=30,
            ftol=1e-3,
        ).x

    def _misses(self, values: list[Array], headings: Sequence[str]) -> Array:
        """How far each criterion lies outside its range at each point, under its nearest reading.

        The unit is half the range. We aim a little inside it, so that a search ends within it.
        """
        misses = []
        for heading, own in zip(headings, values, strict=True):
            low, high = self.accepted[heading]
            offsets = np.abs(own - (low + high) / 2) / ((high - low) / 2)
            nearest = np.where(offsets < _FAR, offsets, _FAR).min(axis=0)
            misses.append(np.maximum(nearest - 0.9, 0))
        return np.array(misses)

    def _values(self, shares: Array, headings: Sequence[str]) -> list[Array]:
        low, high = self._sides
        return self.sources.values_at(low + shares * (high - low), headings)

    @cached_property
    def _sides(self) -> Array:
        """The lowest and the highest value of each estimate."""
        refit = self.sources.refit
        return np.transpose([refit.rounding[name] for name in refit.estimates])
