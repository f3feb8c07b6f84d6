"""Does our own code pay? Each solver, and the page exporter, beside a library's."""

from functools import partial

from common import seconds  # isort: skip
import nbformat
import numpy as np
from nbconvert import HTMLExporter
from scipy import optimize

import srglib
from srglib.growth import objectives, profile, resampling, search
from srglib.growth.result import curve_of, maximum_of
from srglib.revisions import model
from srglib.revisions import search as revision_search
from srglib.suite import notebooks, page


def bootstrap(fit: srglib.Fit) -> None:
    optimum = maximum_of(fit)
    series = resampling.simulate(curve_of(fit), fit.data, 200, 0)
    family, starts = optimum.objective.model, np.tile(optimum.x, (len(series), 1))

    def with_scipy() -> None:
        for one in series:
            objective = objectives.likelihood(family, [one])
            optimize.minimize(lambda x, own=objective: -own.value(x[None])[0], optimum.x)

    ours = seconds(partial(search.maximise_from, objectives.likelihood(family, series), starts))
    print(f"200 refits: {ours:.3f} s, against {seconds(with_scipy):.2f} s by scipy's BFGS")


def interval(fit: srglib.Fit) -> None:
    region = profile.region(maximum_of(fit), 0.9)
    bounds = [(x - 2, x + 2) for x in region.optimum.x]

    def lowest_remaining(x: np.ndarray) -> np.ndarray:
        slack = region.slack(x.T)
        lowest = region.curves(x.T, slack).remaining[: len(slack), 0]
        return np.where(slack >= 0, lowest, 1e9 * (1 + fall(x)))

    def fall(x: np.ndarray) -> np.ndarray:
        return np.minimum(region.optimum.value - region.optimum.objective.value(x.T), 1e9)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "rng": 0, "tol": 1e-4}
    theirs = partial(optimize.differential_evolution, lowest_remaining, bounds, **options)
    print(
        f"All 8 ends of a fit's intervals: {seconds(fit.intervals):.3f} s, against "
        f"{seconds(theirs):.3f} s for one by scipy's differential evolution (it is "
        f"{fit.intervals().at['remaining_faults', 'low']:.3f}, and {theirs().fun:.3f} by scipy)"
    )


def revisions(data: srglib.Revisions) -> None:
    problem = data.sizes[1:], data.runs - data.failures, data.failures
    scale = np.append([1, 1], data.sizes[1:].sum(axis=0))

    def cost(x: np.ndarray) -> float:
        return min(-model.loglik(x / scale, *problem) / data.runs.sum(), 1e3)

    bounds = [(0, 1)] * 2 + [(None, None)] * len(data.classes)
    starts = np.random.default_rng(0).uniform([0, 0.8, 0, 0, 0], [0.5, 1, 1, 1, 1], (8, 5))

    def with_scipy() -> float:
        ends = [optimize.minimize(cost, x, method="SLSQP", bounds=bounds) for x in starts]
        return -min(end.fun for end in ends) * data.runs.sum()

    ours = partial(revision_search.maximise, *problem)
    short = model.loglik(ours(), *problem) - with_scipy()
    print(
        f"{data.source.name}: {seconds(ours):.3f} s, against {seconds(with_scipy):.3f} s by SLSQP "
        f"from 8 starts, which ends {short:.2f} lower in lnL"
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
        for name in ("nova", "oxc"):
            revisions(srglib.load(name))
    pages()
