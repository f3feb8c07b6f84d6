"""The search for the best fit of the feature-enhancement model.

The model has five free shapes and a change point τ, and many local optima: after τ, a sharp S shape
can fit any one burst of failures. That is too much for one grid. But the parts of the curve before
and after τ are linked by one number only, the share F of the initial faults that are found by τ. So
each part gets a grid of its own.

The early stages work on rows of six coordinates, in which the valleys of the loss are nearly
straight. They are ln b1, ln(1 + beta1)/(b1 + 3), the same two for b2 and beta2, ln(1 + 50·alpha)
and τ. For a sharp S shape, the second of each pair is the time of its steepest rise.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy.special import expit

from srglib.growth.enhancement import ENHANCEMENT, REDUCED
from srglib.growth.families import inflection_s
from srglib.growth.objectives import spread_over, thinned
from srglib.growth.search import (
    Criterion,
    LeastSquares,
    Optimum,
    at_limit,
    best_of,
    maximise_from,
)
from srglib.records import Array, FailureCounts

_POINTS = 128  # a longer record is reduced to this many points, until the last stage
_SCANNED = 36  # the most change points at which the grids are scored
_STARTS = 72  # the most starting points, shared equally among those change points

# The grid before τ: the log odds of F, and the amounts by which b1·τ exceeds its least value for F.
_LOG_ODDS = np.array([-12, -7, -5, -4, *np.arange(-3, 5, 0.5), 5, 6, 7, 9, 12])
_EXCESS = np.array([0, 0.15, 0.5, 1, 1.7, 2.6, 4, 6, 9, 15, 30, 80])
# The grid after τ: gentle and sharp values of b2·(1 − τ), and the share of the later failures that
# are due to added faults.
_GENTLE = np.array([0.02, 1, 2.5, 5, 9, 15])
_SHARP = np.array([25, 60, 300])
_ADDED = np.array([0, 0.15, 0.4, 0.7, 0.9, 0.99])

# The range of ln b, and the largest ln β. Beyond them the formula is lost to rounding or overflow.
_LOG_RATES, _LOG_LEARNING = (-12.0, 8.0), 490.0
_TINY = 1e-100  # stands in for a count of 0, whose logarithm would be infinite
_STEP = 1e-6  # the step of the forward differences
_SAME = 1e-3  # two fits at one change point count as one if their losses differ by this share


@dataclass(frozen=True)
class _Record:
    """Cumulative failures at times on the unit clock, and the method of fitting them."""

    times: Array
    found: Array
    by_squares: bool

    @classmethod
    def of(cls, criterion: Criterion) -> Self:
        """The record of a criterion, with at most `_POINTS` points."""
        if isinstance(criterion, LeastSquares):
            times, found = thinned(criterion.points, _POINTS)
            return cls(times / criterion.span, found, True)
        data = criterion.data
        times, found = data.points
        if isinstance(data, FailureCounts):
            # Neighbouring periods without failures can be merged without changing the likelihood.
            is_busy = np.diff(found, prepend=0) > 0
            ends = times[is_busy | np.append(is_busy[1:], True)]
        else:
            distinct = np.unique(times)
            ends = np.append((distinct[:-1] + distinct[1:]) / 2, data.end)
        ends = spread_over(ends, _POINTS)
        return cls(ends / data.end, data.cumulative(ends), False)

    def split(self, tau: float) -> tuple[Self, Self]:
        """The parts of the record up to τ and after it. Each counts its failures from 0."""
        at_tau = np.interp(tau, np.append(0, self.times), np.append(0, self.found))
        early, late = self.times < tau, self.times > tau
        times, found = np.append(self.times[early], tau), np.append(self.found[early], at_tau)
        before = replace(self, times=times, found=found)
        return before, replace(self, times=self.times[late], found=self.found[late] - at_tau)

    def residuals(self, curves: Array) -> Array:
        """The residuals of curves at their best weights, which run along the last axis.

        For a likelihood they are the deviance residuals, whose squares add up to −2 ln L plus a
        constant. So both methods minimise a sum of squares.
        """
        shares = curves / curves[..., -1:]
        if self.by_squares:
            weight = shares @ self.found / np.vecdot(shares, shares)
            return weight[..., None] * shares - self.found
        counts = np.diff(self.found, prepend=0)
        shares[..., 1:] -= shares[..., :-1].copy()
        expected = np.maximum(self.found[-1] * shares, _TINY)
        gap = expected - counts
        half_deviance = gap - counts * log(expected / np.maximum(counts, _TINY))
        return np.copysign(np.sqrt(2 * np.abs(half_deviance)), gap)

    def loss(self, curves: Array) -> Array:
        """A quicker sum of squared residuals, for curves that are made to end at the last point."""
        shares = curves / curves[..., -1:]
        if self.by_squares:
            errors = self.found[-1] * shares - self.found
            return _or_infinite(np.vecdot(errors, errors))
        counts = np.diff(self.found, prepend=0)
        busy = counts > 0
        expected = np.maximum(self.found[-1] * np.diff(shares, prepend=0)[..., busy], _TINY)
        return _or_infinite(2 * log(counts[busy] / expected) @ counts[busy])


@np.errstate(all="ignore")
def search_enhancement(criterion: Criterion, candidates: Array) -> Optimum:
    """Find the best fit of the feature-enhancement model, over the candidate change points.

    1. At evenly spaced change points, take varied starting points from the two grids.
    2. Improve them all a little, and the best of them further.
    3. Try the best shapes at the neighbouring change points too.
    4. Refine the best result by Newton's method on the full data.

    This finds a high maximum, with no guarantee that it is the highest. The status is "limit" if
    the Kapur-Garg model fits as well, or if the peak is too flat to determine the parameters.
    """
    record, exact = _Record.of(criterion), criterion.exact(ENHANCEMENT)
    scanned = spread_over(candidates, _SCANNED)
    starts = np.vstack([_starts(record, tau)[: _STARTS // len(scanned)] for tau in scanned])
    leaders = _descend(record, starts, steps=5)
    leaders = _descend(record, leaders[:16], steps=8)
    if len(candidates) > 1:
        leaders = _descend(record, _at_nearby_change_points(leaders[:4], candidates), steps=6)
    leaders = _descend(record, leaders[:4], steps=20)
    # A reduced record cannot tell neighbouring change points apart, so the full data choose.
    finalists = _on_the_model_s_axes(_at_nearby_change_points(leaders, candidates))
    best = finalists[[exact.value(finalists).argmax()]]
    optimum, sharpness = best_of(exact, maximise_from(exact, best, steps=150))

    if not np.isfinite(optimum.value):
        return replace(optimum, status="failed")
    if limit := at_limit(optimum, criterion):
        return limit
    if sharpness > 1:
        return optimum
    reduced = replace(optimum, objective=replace(exact, model=REDUCED))
    return replace(optimum, status="limit", limit=reduced)


def _starts(record: _Record, tau: float) -> Array:
    """Return varied starting points at one change point, best first.

    Each curve of the grid after τ needs one particular F, if it is to divide the failures between
    the two parts as the record does. It is joined to the best curve before τ that has this F.
    """
    before, after = record.split(tau)
    b1, beta1, early_loss = _best_before(before, tau)
    b2, beta2 = _grid_after(after, tau)

    # After τ the curve rises by (1 − F)·original + alpha·added. With b1 = 0, F is 0.
    without_and_with = np.reshape([0.0, 1.0], (2, 1, 1))
    original, both = ENHANCEMENT.cumulative(
        after.times, 0.0, 0.0, b2[:, None], beta2[:, None], without_and_with, tau
    )
    added = both - original
    share = _ADDED[:, None]
    of_original, of_added = (1 - share) / original[:, -1], share / added[:, -1]
    late_loss = after.loss(of_original[..., None] * original + of_added[..., None] * added)

    # A part without failures counts as having a tenth of one.
    ratio = max(after.found[-1], 0.1) / max(before.found[-1], 0.1)
    log_odds = np.nan_to_num(-log(ratio * of_original))
    alpha = ratio * of_added * expit(log_odds)
    loss = late_loss + np.interp(log_odds, _LOG_ODDS, early_loss)

    # The best of each kind is kept. Kinds differ in b2, or clearly in the share of added faults.
    _, rate = np.unique(b2, return_inverse=True)
    kinds = (rate + len(b2) * (np.arange(1, len(_ADDED) + 1)[:, None] // 2)).ravel()
    order = np.argsort(loss, axis=None, kind="stable")
    _, firsts = np.unique(kinds[order], return_index=True)
    row, column = np.unravel_index(order[np.sort(firsts)], loss.shape)
    nearest = np.abs(log_odds[row, column, None] - _LOG_ODDS).argmin(axis=1)
    shapes = b1[nearest], beta1[nearest], b2[column], beta2[column], alpha[row, column]
    return _coordinates(*shapes, tau)


def _best_before(before: _Record, tau: float) -> tuple[Array, Array, Array]:
    """For each F of the grid, return the b1 and beta1 that fit best up to τ, and their loss."""
    found = expit(_LOG_ODDS)[:, None]
    b1 = (_EXCESS - log1p(-found)) / tau
    beta1 = expm1(_EXCESS) / found
    loss = before.loss(inflection_s.cumulative(before.times, b1[..., None], beta1[..., None]))
    best = np.arange(len(loss)), loss.argmin(axis=1)
    return b1[best], beta1[best], loss[best]


def _grid_after(after: _Record, tau: float) -> tuple[Array, Array]:
    """Return the values of b2 and beta2 to try, as two arrays of equal length.

    The rate of detection rises most steeply at the time ln(beta2)/b2. For a gentle curve that time
    may be anywhere. A sharp curve can fit only if it rises at once, or where failures came.
    """
    rest = 1 - tau
    evenly = tau + rest * np.array([-9, 0, 0.1, 0.25, 0.45, 0.7, 1, 1.5])
    levels = after.found[-1] * np.linspace(0.02, 0.98, 20)
    at_failures = np.interp(levels, np.append(0, after.found), np.append(tau, after.times))
    at_failures = np.append(0, at_failures)
    b2 = np.append(_GENTLE.repeat(len(evenly)), _SHARP.repeat(len(at_failures))) / rest
    steepest = np.append(np.tile(evenly, len(_GENTLE)), np.tile(at_failures, len(_SHARP)))
    b2 = np.minimum(b2, _LOG_LEARNING / np.maximum(steepest, tau))
    return b2, exp(b2 * steepest)


def _descend(record: _Record, starts: Array, steps: int) -> Array:
    """Improve rows of coordinates by the Levenberg-Marquardt method, with τ held.

    A step needs 6 curves where Newton's method needs 31, so many starts are affordable. The
    distinct results are returned, best first.
    """
    z, damping = starts.copy(), np.full(len(starts), 0.01)
    loss, gradient, information = _linearised(record, z)
    for _ in range(steps):
        # A coordinate stays where it is if it presses against a bound.
        low, high = _bounds(z)
        moves = np.where(gradient > 0, z[:, :5] > low, z[:, :5] < high)
        # A share of the loss in the damping restrains a coordinate that has almost no effect.
        scale = information.diagonal(axis1=1, axis2=2) + 0.01 * loss[:, None] + 1e-12
        system = information * moves[:, None] * moves[..., None]
        system[:, range(5), range(5)] += damping[:, None] * scale
        step = np.linalg.solve(system, -(gradient * moves)[..., None])[..., 0]

        trial = z.copy()
        trial[:, :5] += step.clip(-2, 2)
        trial[:, :5] = trial[:, :5].clip(*_bounds(trial))
        at_trial = _linearised(record, trial)
        better = at_trial[0] < loss
        for kept, tried in zip((z, loss, gradient, information), (trial, *at_trial), strict=True):
            kept[better] = tried[better]
        damping = np.maximum(damping * np.where(better, 1 / 4, 8), 1e-10)

    order = np.argsort(loss, kind="stable")
    z, loss = z[order], loss[order]
    same = (z[:, -1, None] == z[:, -1]) & (np.abs(loss[:, None] - loss) <= _SAME * loss)
    return z[~np.tril(same, -1).any(axis=1)]


def _linearised(record: _Record, z: Array) -> tuple[Array, Array, Array]:
    """For each row, with residuals r and their Jacobian J, return rᵀr, Jᵀr and JᵀJ."""
    probes = z[:, None] + _STEP * np.eye(6, k=-1)  # the row itself, then a step in each free shape
    residuals = record.residuals(ENHANCEMENT.cumulative(record.times, *_shapes(probes)))
    centre = residuals[:, :1]
    slopes = (residuals[:, 1:] - centre) / _STEP
    slopes[~np.isfinite(slopes)] = 0
    loss = _or_infinite(np.vecdot(centre, centre)[:, 0])
    return loss, np.vecdot(slopes, centre), slopes @ slopes.mT


def _or_infinite(loss: Array) -> Array:
    """The same losses, with ∞ for each that is undefined."""
    return np.where(np.isnan(loss), np.inf, loss)


def _bounds(z: Array) -> tuple[Array, Array]:
    """The least and the greatest values of the five free coordinates, near each row."""
    low = np.array([_LOG_RATES[0], 0, _LOG_RATES[0], 0, 0])
    high = np.full((len(z), 5), 40.0)
    high[:, [0, 2]] = _LOG_RATES[1]
    high[:, [1, 3]] = _LOG_LEARNING / (exp(z[:, [0, 2]]) + 3)
    return low, high


def _coordinates(
    b1: Array, beta1: Array, b2: Array, beta2: Array, alpha: Array, tau: float
) -> Array:
    """Convert shapes to rows of the early stages' coordinates."""
    free = log(b1), log1p(beta1) / (b1 + 3), log(b2), log1p(beta2) / (b2 + 3), log1p(50 * alpha)
    return np.column_stack([*free, np.full(len(b1), tau)])


def _shapes(z: Array) -> list[Array]:
    """Convert the early stages' coordinates to the shapes, each with a last axis of length 1."""
    log_b1, peak1, log_b2, peak2, growth, tau = np.moveaxis(z[..., None], -2, 0)
    b1, b2 = exp(log_b1), exp(log_b2)
    return [b1, expm1(peak1 * (b1 + 3)), b2, expm1(peak2 * (b2 + 3)), expm1(growth) / 50, tau]


def _on_the_model_s_axes(z: Array) -> Array:
    """Convert rows of the early stages' coordinates to those of the model's own axes."""
    columns = zip(ENHANCEMENT.axes, _shapes(z), strict=True)
    return np.column_stack([list(map(axis.coordinate, shape[:, 0])) for axis, shape in columns])


def _at_nearby_change_points(z: Array, candidates: Array) -> Array:
    """Return the rows, and copies of them whose change points are moved to nearby candidates.

    These reach about as far as the next change point that was scanned, in up to 8 moves each way.
    """
    reach = 1 + len(candidates) // _SCANNED
    moves = spread_over(np.arange(-reach, reach + 1), 17)
    places = (candidates.searchsorted(z[:, -1:]) + moves).clip(0, len(candidates) - 1)
    moved = np.column_stack([z[:, :-1].repeat(len(moves), axis=0), candidates[places.ravel()]])
    return np.unique(moved, axis=0)
