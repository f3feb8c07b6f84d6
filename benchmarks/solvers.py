"""Does our own code pay? Each solver, and the page exporter, beside a library's."""

from dataclasses import replace
from functools import lru_cache, partial
from unittest.mock import patch

from common import seconds  # isort: skip
import emcee
import nbformat
import numpy as np
from nbconvert import HTMLExporter
from scipy import optimize, stats

import srglib
from srglib.growth.newton import newton_maximise
from srglib.growth.problem.losses import loss_of
from srglib.growth.result import curve_of, estimate_of, posterior_of, region_of
from srglib.growth.uncertainty import resampling
from srglib.growth.uncertainty.jeffreys import jeffreys
from srglib.records import Array
from srglib.revisions import search as revision_search
from srglib.revisions.model import reliability
from srglib.revisions.search import Problem, penalised, penalised_slopes
from srglib.suite import notebooks, page


def bootstrap(fit: srglib.Fit) -> None:
    estimate = estimate_of(fit)
    series = resampling.simulate(curve_of(fit), fit.data, 200, 0)

    def with_scipy() -> None:
        for one in series:
            problem = replace(estimate.problem, loss=loss_of([one], by_squares=False))
            optimize.minimize(lambda x, own=problem: own.scored(x[None]).loss[0], estimate.x)

    ours = seconds(partial(resampling.refitted, estimate, series))
    print(f"200 refits: {ours:.3f} s, against {seconds(with_scipy):.2f} s by scipy's BFGS")


def interval(fit: srglib.Fit) -> None:
    likelihood = region_of(fit, 0.9).likelihood
    cutoff = likelihood.seeds.loss[0] + stats.chi2.ppf(0.9, 1) / 2
    bounds = [(x - 2, x + 2) for x in likelihood.estimate.x]

    def lowest_remaining(x: Array) -> Array:
        excess = np.minimum(likelihood.problem.scored(x.T).loss - cutoff, 1e9)
        remaining = likelihood.estimate.curves(x.T).remaining[:, 0]
        return np.where(excess <= 0, remaining, 1e9 * (1 + excess))

    options = {"vectorized": True, "updating": "deferred", "polish": False, "rng": 0, "tol": 1e-4}
    theirs = partial(optimize.differential_evolution, lowest_remaining, bounds, **options)
    print(
        f"All 8 ends of a fit's intervals: {seconds(fit.intervals, 3):.3f} s, against "
        f"{seconds(theirs, 3):.3f} s for one by scipy's differential evolution (it is "
        f"{fit.intervals().at['remaining_faults', 'low']:.3f}, and {theirs().fun:.3f} by scipy)"
    )


def sampler(fit: srglib.Fit) -> None:
    """The same posterior. The times are for 1,000 effective draws, and ignore emcee's burn-in."""
    estimate = estimate_of(fit)
    prior = jeffreys(estimate.problem, fit.data, is_scaled=True)

    def log_density(shapes: Array) -> Array:
        points = estimate.problem.scored(np.insert(shapes, 0, 0, axis=1), scale=True)
        return np.nan_to_num(prior.log_density(points.x) - points.loss, nan=-np.inf)

    starts = estimate.x[1:] + 0.01 * np.random.default_rng(0).normal(size=(64, len(prior.varied)))
    move = emcee.moves.DEMove()
    chains = emcee.EnsembleSampler(*starts.shape, log_density, vectorize=True, moves=move)
    taken = seconds(partial(chains.run_mcmc, starts, 1000))
    draws = 64 * 1000 / chains.get_autocorr_time(discard=100, quiet=True).max()
    ours = seconds(partial(posterior_of, fit), 5)
    print(f"A model's posterior: {ours:.3f} s, against {taken * 1000 / draws:.3f} s by emcee")


def simulated_tables(count: int) -> list[srglib.Revisions]:
    """Tables of many sizes. Some start at 0, barely rise, or have classes that do harm."""
    random, tables = np.random.default_rng(0), []
    for _ in range(count):
        rows = random.choice([6, 9, 21, 61])
        sizes = random.poisson(random.choice([1, 5]), (rows, 3))
        p0 = random.choice([0, 0.1, 0.5, 0.9])
        ceiling = random.choice([p0 + 0.05, 1])
        pace = random.choice([0, 0.5, 3])
        efficiencies = pace * random.normal(0.5, 0.7, 3) / sizes.sum(axis=0).clip(1)
        levels = reliability([p0, ceiling, *efficiencies], sizes[1:]).clip(0, 1)
        runs = np.full(rows, random.choice([5, 50, 2000, 100_000]))
        by_class = dict(zip("abc", sizes.T, strict=True))
        tables.append(srglib.Revisions(runs, random.binomial(runs, 1 - levels), by_class))
    return tables


def by_trust_exact(theta: Array, problem: Problem, barrier: float) -> Array:
    @lru_cache(maxsize=1)
    def slopes(*x: float) -> list[Array]:
        both = penalised_slopes(np.array(x), problem, barrier)
        return [np.nan_to_num(-one, posinf=0, neginf=0) for one in both]

    try:
        return optimize.minimize(
            lambda x: -penalised(x, problem, barrier),
            theta,
            jac=lambda x: slopes(*x)[0],
            hess=lambda x: slopes(*x)[1],
            method="trust-exact",
            options={"gtol": 1e-7, "maxiter": 200, "initial_trust_radius": 0.1},
        ).x
    except (ValueError, UnboundLocalError):  # its subproblem breaks down on an extreme Hessian
        return theta


def by_growth_newton(theta: Array, problem: Problem, barrier: float) -> Array:
    def exact(function: object, x: Array, owners: Array, held: int) -> tuple[Array, Array]:
        derivatives = np.vstack(penalised_slopes(x[0], problem, barrier))
        return np.array([penalised(x[0], problem, barrier)]), derivatives[None]

    with patch("srglib.growth.newton.differentiate", exact):
        return newton_maximise(None, theta[None], lambda _: barrier * 5e-4, steps=300).x[0]


def revisions() -> None:
    """The same starts, barrier and exact derivatives, with each solver in turn."""
    tables = [srglib.load("nova"), srglib.load("oxc"), *simulated_tables(150)]
    solvers = {
        "ours": revision_search.newton,
        "scipy's trust-exact": by_trust_exact,
        "the growth models' Newton": by_growth_newton,
    }
    logliks: dict[str, list[float]] = {name: [] for name in solvers}

    def fit_all(name: str) -> None:
        logliks[name] += [srglib.fit(table, "generic").loglik for table in tables]

    for name, solver in solvers.items():
        with patch.object(revision_search, "newton", solver):
            taken = seconds(partial(fit_all, name))
        gains = np.subtract(logliks[name], logliks["ours"])
        print(
            f"{len(tables)} tables of revisions, {name}: {taken:.1f} s; over 0.01 lower in lnL on "
            f"{np.sum(gains < -0.01)}, by up to {-gains.min():z.3g}, and higher on "
            f"{np.sum(gains > 0.01)}, by up to {gains.max():.2g}"
        )


def pages() -> None:
    notebook = nbformat.read(notebooks.find(["04"])[0], as_version=4)
    exporters = {
        "ours": page.render,
        "nbconvert": lambda one: HTMLExporter().from_notebook_node(one)[0],
    }
    for name, export in exporters.items():
        html, taken = export(notebook), seconds(partial(export, notebook))
        print(f"Notebook 04, {name}: {taken:.1f} s, {html.count('<script')} scripts")


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        weibull = srglib.fit(srglib.load("tomcat5"), "weibull")
        bootstrap(weibull)
        interval(weibull)
        sampler(weibull)
        revisions()
    pages()
