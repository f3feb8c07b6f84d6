"""Fit typed formulas with srglib, lmfit and scipy's differential evolution, side by side.

srglib gets a formula and its bounds. The peers are also told the size of each parameter:

- lmfit runs its default Levenberg-Marquardt search, within the bounds, from a plain start. That has
  as many faults as there are failures, a rate of 1/T for a record of length T, a second rate of
  0.1/T, a time of T/2, a share of 0.5, and 1 for anything else.
- Differential evolution runs with its default settings and a fixed seed. It searches the logarithms
  of the parameters (the log odds of a share), 10,000 times either side of the plain start.

The first group of problems is the catalogue's closed forms. The second is formulas from outside the
catalogue, where the best of many local searches by scipy takes the place of lmfit.

Every answer is scored by putting its parameters into the formula in extended precision, so that
rounding noise cannot win. An answer is at the best known optimum if its sum of squared errors (SSE)
is within 0.1% of the least that any method found, or its lnL within 0.01 of the greatest.

The last part times simulated records, each in a process of its own. All times are CPU times.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import common  # noqa: F401  # isort: skip
import lmfit
import numpy as np
import pandas as pd
from numpy import exp
from scale import apart, peak
from scipy import optimize, special

import srglib
from srglib.growth.typed.catalogue import RIVALS, pnz
from srglib.growth.typed.formula import Formula
from srglib.records import Array, Failures, failure_series

Result = TypeVar("Result")
SQUARES, LIKELIHOOD = "least-squares", "maximum-likelihood"
REACH = math.log(1e4)  # half the width of the peers' box, in logarithms
LOCAL_SEARCHES = 20


def weibull_effort(t, a, r, beta, k):
    """Faults are found in proportion to a testing effort that follows a Weibull curve."""
    return a * (1 - exp(-r * (1 - exp(-beta * t**k))))


def logistic_effort(t, a, r, A, alpha):
    """Faults are found in proportion to a testing effort that follows a logistic curve."""
    return a * (1 - exp(-r * (1 / (1 + A * exp(-alpha * t)) - 1 / (1 + A))))


def generalised_inflection(t, a, b, beta, k):
    """The inflection S-shaped model, on a power of time."""
    return a * (1 - exp(-b * t**k)) / (1 + beta * exp(-b * t**k))


def uncertain_coverage(t, N, a, b, alpha, beta):
    """Test coverage follows a Weibull curve, in an environment that is uncertain."""
    return N * (1 - (beta / (beta + (a * t) ** b)) ** alpha)


def removal_efficiency(t, a, b, alpha, c, p, beta):
    """Testers learn, a fix works with the chance p, and it adds a fault with the chance beta."""
    left = (1 + alpha) * exp(-b * t) / (1 + alpha * exp(-b * t))
    return a / (p - beta) * (1 - left ** (c / b * (p - beta)))


def change_point(t, a, b1, b2, tau):
    """The rate at which each fault is found changes from b1 to b2 at the time tau."""
    return a * (1 - exp(-b1 * np.minimum(t, tau) - b2 * np.maximum(t - tau, 0)))


def gamma_and_background(t, a, k, b, c):
    """A gamma curve, on top of a constant rate. scipy computes it in double precision only."""
    return a * special.gammainc(np.float64(k), np.asarray(b * t, float)) + c * t


def two_weibulls(t, a1, b1, k1, a2, b2, k2):
    """There are two classes of fault, and each follows a Weibull curve of its own."""
    return a1 * (1 - exp(-((b1 * t) ** k1))) + a2 * (1 - exp(-((b2 * t) ** k2)))


def log_power(t, a, b, k):
    """A power of the logarithmic model, written with `math` for one number at a time."""
    return a * math.pow(math.log(1 + b * t), k)


def log_power_on_arrays(t, a, b, k):
    """The same curve for the peers and the scoring, which a loop would only slow down."""
    return a * np.log(1 + b * t) ** k


OTHERS = [
    srglib.define(weibull_effort),
    srglib.define(logistic_effort),
    srglib.define(generalised_inflection),
    srglib.define(uncertain_coverage),
    srglib.define(removal_efficiency, bounds={"p": (0, 1), "beta": (0, 1)}),
    srglib.define(change_point),
    srglib.define(gamma_and_background),
    srglib.define(two_weibulls),
    srglib.define(log_power),
]

# The size of each parameter, in the function's order. For one with a lower bound, it is the size of
# its distance from that bound.
SIZES = {
    "yamada_exponential": "faults one rate",
    "yamada_rayleigh": "faults one rate²",
    "yamada_imperfect_1": "faults rate slow",
    "yamada_imperfect_2": "faults rate slow",
    "pnz": "faults rate slow one",
    "pham_zhang": "faults rate slow one faults",
    "vtub": "faults rate one one one",
    "hyperexponential": "faults rate faults slow",
    "logistic_curve": "faults one rate",
    "gompertz_curve": "faults one rate",
    "weibull_effort": "faults one rate one",
    "logistic_effort": "faults one one rate",
    "generalised_inflection": "faults rate one one",
    "uncertain_coverage": "faults rate one one one",
    "removal_efficiency": "faults rate one rate one one",
    "change_point": "faults rate rate time",
    "gamma_and_background": "faults one rate pace",
    "two_weibulls": "faults rate one faults slow one",
    "log_power": "faults rate one",
}


@dataclass(frozen=True)
class Problem:
    """One formula, to be fitted to one series by one method."""

    model: Formula
    series: str
    data: Failures
    method: str

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """The times, and the cumulative failures by each."""
        return self.data.points

    @cached_property
    def bounds(self) -> Array:
        """The lower bounds of the parameters in one row, and the upper bounds in another."""
        return np.array([self.model.range_of(name) for name in self.model.parameters], float).T

    @cached_property
    def centre(self) -> Array:
        """The plain start, in the coordinates of the peers' box."""
        faults, span = self.data.total, self.data.end
        sizes = {"one": 1, "faults": faults, "time": span / 2, "pace": faults / span}
        sizes |= {"rate": 1 / span, "slow": 0.1 / span, "rate²": 1 / span**2}
        return np.log([sizes[kind] for kind in SIZES[self.model.name].split()])

    @property
    def box(self) -> optimize.Bounds:
        """The coordinates within which differential evolution searches."""
        return optimize.Bounds(self.centre - REACH, self.centre + REACH)

    def values(self, x: Array) -> Array:
        """Convert coordinates to parameters. Only a share has an upper bound."""
        low, high = self.bounds
        return low + np.where(np.isfinite(high), special.expit(x), exp(x))

    def loss(self, values: Array) -> float:
        """The SSE or −lnL, computed in the precision of `values`."""
        function = self.model.function
        mean = log_power_on_arrays if function is log_power else function
        times, seen = self.points
        times = times.astype(values.dtype, copy=False)
        if self.method == SQUARES:
            loss = np.sum((mean(times, *values) - seen) ** 2)
        elif isinstance(self.data, srglib.FailureCounts):
            counts = self.data.counts
            expected = np.maximum(np.diff(mean(np.append(0, times), *values)), 1e-300)
            loss = np.sum(expected - counts * np.log(expected) + special.gammaln(counts + 1))
        else:
            # The failure intensity is a central difference of m(t).
            at, step = times[: self.data.total], 1e-5
            rises = mean(at * (1 + step), *values) - mean(at * (1 - step), *values)
            first, last = mean(np.append(0, times[-1]), *values)
            loss = last - first - np.log(rises / (2 * step * at)).sum()
        return float(loss) if np.isfinite(loss) else math.inf

    def loss_at(self, x: Array) -> float:
        """The loss at a point of the peers' box."""
        return self.loss(self.values(x))

    def score(self, values: Array) -> float:
        """The loss in extended precision, on the processors that have it."""
        return self.loss(np.asarray(values, np.longdouble))


def with_srglib(problem: Problem) -> Array:
    """Fit with no starting values. The time includes the diagnosis of open parameters."""
    fit = srglib.fit(problem.data, problem.model, method=problem.method)
    return np.array([fit.params[name] for name in problem.model.parameters])


def with_lmfit(problem: Problem) -> Array:
    """Fit by least squares from the plain start. An overflow counts as a very large error."""
    (times, seen), start = problem.points, lmfit.Parameters()
    plain = problem.values(problem.centre)
    for name, value, low, high in zip(
        problem.model.parameters, plain, *problem.bounds, strict=True
    ):
        start.add(name, value, min=low, max=high)

    def values(parameters: lmfit.Parameters) -> Array:
        return np.array([one.value for one in parameters.values()])

    def errors(parameters: lmfit.Parameters) -> Array:
        error = problem.model.function(times, *values(parameters)) - seen
        return np.where(np.isfinite(error), error, 1e100)

    return values(lmfit.minimize(errors, start).params)


def with_evolution(problem: Problem) -> Array:
    """Fit by differential evolution, whose defaults include a final local search."""
    return problem.values(optimize.differential_evolution(problem.loss_at, problem.box, rng=0).x)


def with_many_starts(problem: Problem) -> Array:
    """Improve the best of 2,000 random points by L-BFGS-B, and the winner by Nelder-Mead."""
    cloud = problem.centre + np.random.default_rng(0).normal(0, 2, (2000, len(problem.centre)))
    starts = sorted(cloud, key=problem.loss_at)[:LOCAL_SEARCHES]

    def smooth(x: Array) -> float:
        loss = problem.loss_at(x)
        return min(np.log(loss) if problem.method == SQUARES else loss, 1e6)

    def score(x: Array) -> float:
        return problem.score(problem.values(x))

    ends = [
        optimize.minimize(smooth, x, method="L-BFGS-B", options={"maxfun": 1000}).x for x in starts
    ]
    # No search sees the score itself, or it would exploit the rounding of extended precision too.
    best = min(ends, key=score)
    polished = optimize.minimize(smooth, best, method="Nelder-Mead").x
    return problem.values(min(best, polished, key=score))


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result of some work, and the CPU time that it took."""
    start = time.process_time()
    return work(), time.process_time() - start


def catalogue_problems() -> Iterator[Problem]:
    """The catalogue's closed forms by least squares. One series is in hours instead of weeks."""
    names = "tandem1", "tandem4", "tomcat5", "sys1g", "sys17g"
    series = {name: failure_series(srglib.load(name)) for name in names}
    weekly = srglib.load("tandem2")
    series["tandem2 in hours"] = srglib.FailureCounts(168 * weekly.ends, weekly.counts)
    for model in RIVALS.values():
        if not model.ode:
            yield from (Problem(model, name, data, SQUARES) for name, data in series.items())


def other_problems() -> Iterator[Problem]:
    """The other formulas by both methods, on two series of counts and one of failure times."""
    for model in OTHERS:
        for name in ("tandem3", "sys3g", "sys2"):
            data = failure_series(srglib.load(name))
            yield Problem(model, name, data, SQUARES)
            # These two can put a spike of intensity on a failure time, so lnL has no maximum.
            is_spiky = model.function in (change_point, two_weibulls)
            if not (is_spiky and isinstance(data, srglib.FailureTimes)):
                yield Problem(model, name, data, LIKELIHOOD)


def race(title: str, problems: Iterator[Problem], peers: dict[str, Callable]) -> None:
    """Print how often each solver is at the best known optimum, and each miss of srglib's."""
    print(title, flush=True)
    rows = []
    for problem in problems:
        solvers = {"srglib": with_srglib} | peers
        answers = {name: timed(partial(solver, problem)) for name, solver in solvers.items()}
        scores = {name: problem.score(values) for name, (values, _) in answers.items()}
        winner = min(scores, key=scores.__getitem__)
        enough = scores[winner] * 1.001 if problem.method == SQUARES else scores[winner] + 0.01
        rows += [(name, scores[name] <= enough, answers[name][1]) for name in solvers]
        if scores["srglib"] > enough:
            print(f"  srglib missed {problem.model.name} on {problem.series}, {problem.method}:")
            for name in ("srglib", winner):
                pairs = zip(problem.model.parameters, answers[name][0], strict=True)
                listed = ", ".join(f"{key} = {value:.8g}" for key, value in pairs)
                print(f"    {name} has the loss {scores[name]:.4f} at {listed}", flush=True)
    table = pd.DataFrame(rows, columns=["solver", "best", "time"]).groupby("solver", sort=False)
    for name, own in table:
        print(
            f"  {name}: {own['best'].sum()} of {len(own)} at the best known optimum; "
            f"median {own['time'].median():.3f} s, slowest {own['time'].max():.2f} s"
        )
    medians = table["time"].median()
    share = medians["srglib"] / medians["differential evolution"]
    print(f"  srglib's median time is {share:.2f} of differential evolution's", flush=True)


def simulated(kind: str, size: int) -> Failures:
    """Simulate this many failure times, or periods of about five failures, from the PNZ model."""
    random, grid = np.random.default_rng(0), np.linspace(0, 100, size + 1)
    share = pnz(grid, 1, 0.1, 0.005, 4) / pnz(100, 1, 0.1, 0.005, 4)
    if kind == "periods":
        return srglib.FailureCounts(grid[1:], random.poisson(5 * size * np.diff(share)))
    return srglib.FailureTimes(np.sort(np.interp(random.random(size), share, grid)))


def large_fit(kind: str, size: int, method: str) -> str:
    """Report the shortest of three fits of the typed PNZ model, and the process's peak memory."""
    work = partial(srglib.fit, simulated(kind, size), pnz, method=method)
    taken = min(timed(work)[1] for _ in range(3))
    return f"  {size:,} simulated {kind}, {method}: {taken:.3f} s, {peak()}"


if __name__ == "__main__":
    # The peers try points at which the formulas overflow.
    warnings.simplefilter("ignore", RuntimeWarning)
    evolution = {"differential evolution": with_evolution}
    race("The catalogue's closed forms", catalogue_problems(), {"lmfit": with_lmfit} | evolution)
    race("Other formulas", other_problems(), evolution | {"many starts": with_many_starts})
    print("Scale", flush=True)
    for kind in ("failure times", "periods"):
        for method in (LIKELIHOOD, SQUARES):
            for size in (1_000, 10_000, 100_000):
                apart(large_fit, kind, size, method)
