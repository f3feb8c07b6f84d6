"""Profile-likelihood intervals, for any quantity that a curve determines.

The interval for a quantity is its range over the curves whose lnL is within χ²/2 of the best.
Working with that region, and not with each parameter in turn, needs no algebra for a new model or
a new quantity, and finds an open end wherever the region reaches a limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import chdtri

from srglib.growth.model import FLOOR, Curve
from srglib.growth.search import Optimum
from srglib.records import Array

Quantities = Callable[[Curve], Array]  # from many curves to a row of values for each

_OPEN = 1e7  # an end this many times the estimate, or this fraction of it, is open
_FAR = 40.0  # a search coordinate beyond this is at its limit to working precision


@dataclass(frozen=True)
class Region:
    """The shapes whose objective lies within `depth` of the optimum."""

    optimum: Optimum
    depth: float

    def slack(self, x: Array) -> Array:
        """How far inside each shape lies. It is negative outside."""
        fall = self.optimum.value - self.optimum.objective.value(x)
        sound = (fall > -self.depth) & (np.abs(x) <= _FAR + np.abs(self.optimum.x)).all(axis=1)
        return np.where(sound, self.depth - np.maximum(fall, 0), -1.0)

    def curves(self, x: Array, slack: Array) -> Curve:
        """The lowest curve of each shape that stays in the region, then the highest of each.

        Scaling a curve by e^ρ lowers lnL by e^ρ − 1 − ρ for each failure.
        """
        room = np.tile(np.maximum(slack, 1e-18), 2)
        rho = np.repeat([-1, 1], len(x)) * np.sqrt(2 * room)
        for _ in range(6):
            rho -= (np.expm1(rho) - rho - room) / np.expm1(rho)
        return self.optimum.objective.curves(np.tile(x, (2, 1)), ratio=np.exp(rho))

    def sample(self, random: np.random.Generator, size: int = 96, rounds: int = 16) -> Array:
        """Shapes spread through the region, out to its edges."""
        centre, free = self.optimum.x, len(self.optimum.hessian)
        if not free:
            return centre[None]
        curvature, directions = np.linalg.eigh(-self.optimum.hessian)
        widths = np.minimum(np.sqrt(2 * self.depth / np.maximum(curvature, 1e-300)), 2)
        x = np.tile(centre, (size, 1))
        # The symmetric root does not depend on the signs that a library gives to eigenvectors.
        x[:, :free] += random.normal(size=(size, free)) @ (directions * widths) @ directions.T
        for _ in range(12):
            outside = self.slack(x) < 0
            if not outside.any():
                break
            x[outside] = (x[outside] + centre) / 2
        x[self.slack(x) < 0] = centre
        visited = [centre[None]]
        for _ in range(rounds):
            trial = self.moved(x[None], random)[0]
            inside = self.slack(trial) >= 0
            x = np.where(inside[:, None], trial, x)
            visited.append(trial[inside])
        return np.vstack(visited)

    def moved(self, x: Array, random: np.random.Generator) -> Array:
        """Each shape plus part of the difference of two in its team, which follows a bent valley.

        Now and then a shape that can vanish is set to 0, to try the edge itself.
        """
        teams, size, _ = x.shape
        first, second = x[np.arange(teams)[:, None], random.integers(size, size=(2, teams, size))]
        trial = x + random.uniform(0.2, 1.2, (teams, size, 1)) * (first - second)
        edges = np.array([axis.has_edge for axis in self.optimum.objective.axes])
        return np.where(edges & (random.random(x.shape) < 0.05), 0.0, trial)


def region(optimum: Optimum, level: float, inflation: float = 1.0) -> Region:
    """The likelihood region of one quantity at `level`, widened by a dispersion factor."""
    assert optimum.objective.sample_size is not None
    return Region(optimum, inflation * chdtri(1, 1 - level) / 2 / optimum.objective.sample_size)


@np.errstate(all="ignore")
def ranges(within: Region, quantities: Quantities, rounds: int = 25) -> tuple[Array, Array]:
    """The least and the greatest value of each quantity in the region.

    A sample of the region is improved by differential evolution, with a team for each end.
    scipy's takes one end at a time; `benchmarks/solvers.py` measures the difference.
    """

    def scores(x: Array) -> Array:
        slack = within.slack(x)
        values = quantities(within.curves(x, slack))
        signed = np.hstack([-values, values]).reshape(2, len(x), -1)
        best = np.fmax(signed[0], signed[1])
        return np.where((slack[:, None] >= 0) & ~np.isnan(best), best, -np.inf)

    random = np.random.default_rng(0)
    x = within.sample(random)
    score = scores(x).T
    ends = np.arange(len(score))
    pool = np.broadcast_to(x, (len(score), *x.shape))
    for _ in range(rounds if x.shape[1] else 0):
        kept = np.argsort(-score, axis=1, kind="stable")[:, :24]
        pool, score = pool[ends[:, None], kept], score[ends[:, None], kept]
        trial = within.moved(pool, random)
        # By team, member and end. Each team keeps only its own end's score.
        for_every_end = scores(trial.reshape(-1, x.shape[1])).reshape(len(ends), -1, len(ends))
        for_own_end = np.diagonal(for_every_end, axis1=0, axis2=2).T
        pool = np.hstack([pool, trial])
        score = np.hstack([score, for_own_end])
    least, greatest = np.split(score.max(axis=1), 2)
    return -least, greatest


def parameter_ranges(optimum: Optimum, level: float) -> dict[str, tuple[float, float]]:
    """The interval of each parameter. A change point is held where it is, and has none."""
    estimates = {k: v for k, v in optimum.curve().params.items() if k != "change_point"}
    if not estimates:
        return {}

    def parameters(curves: Curve) -> Array:
        exact = tuple(
            np.where(values <= FLOOR, np.minimum(values, 0), values) for values in curves.shape
        )
        params = replace(curves, shape=exact).params
        return np.hstack([params[name] for name in estimates])

    ends = np.array(ranges(region(optimum, level), parameters))
    sizes = np.abs(np.array(list(estimates.values())))
    ends = np.where((np.abs(ends) > _OPEN * sizes) & (sizes > 0), np.copysign(np.inf, ends), ends)
    ends = np.where(np.abs(ends) < sizes / _OPEN, 0.0, ends)
    return {
        name: (float(low), float(high)) for name, low, high in zip(estimates, *ends, strict=True)
    }


def covariance(optimum: Optimum) -> pd.DataFrame:
    """The parameters' covariance at an interior maximum, by the delta method.

    The search coordinates have the inverse of the Hessian as theirs. The log of the expected total
    is independent of them, with the variance 1/n.
    """
    objective, free = optimum.objective, len(optimum.hessian)
    assert objective.sample_size is not None
    names = [name for name in optimum.curve().params if name != "change_point"]

    def parameters(move: Array) -> Array:
        x = optimum.x + np.pad(move[1:], (0, len(optimum.x) - free))
        params = objective.curves(x[None], ratio=np.exp(move[0])).params
        return np.array([np.asarray(params[name]).item() for name in names])

    steps = 1e-5 * np.eye(1 + free)
    slopes = np.array([parameters(step) - parameters(-step) for step in steps]) / 2e-5
    information = objective.sample_size * block_diag(1, -optimum.hessian)
    return pd.DataFrame(slopes.T @ np.linalg.solve(information, slopes), names, names)


def remaining_range(optimum: Optimum, level: float) -> tuple[float, float]:
    """The interval of the expected remaining faults, over the whole family of the model."""
    (low,), (high,) = ranges(region(optimum, level), lambda curves: curves.remaining)
    estimate = float(optimum.curve().remaining)
    return min(float(low), estimate), max(
        float(opened(high, optimum.objective.sample_size or 1)), estimate
    )


def opened(faults: Array, failures: float) -> Array:
    """Numbers of faults, infinite where only the stand-in for a zero shape keeps them finite."""
    return np.where(faults > _OPEN * failures, np.inf, faults)
