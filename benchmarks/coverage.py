"""Do the intervals and tests keep their promises? Everything here is simulated and seeded."""

from collections.abc import Callable

import common  # noqa: F401  isort: skip
import models_hold
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import srglib
from srglib.growth.model import Values
from srglib.records import Failures
from srglib.revisions.model import reliability

RUNS = 400
ENDS = np.arange(1.0, 41)
# Each curve's true parameters and its share found by time t. Observation ends at 40.
TRUTHS: dict[str, tuple[dict[str, float], Callable[[Values], Values]]] = {
    "goel-okumoto": ({"b": 0.05}, lambda t: 1 - np.exp(-0.05 * t)),
    "weibull": ({"shape": 1.5, "scale": 25}, lambda t: 1 - np.exp(-((t / 25) ** 1.5))),
    "inflection-s": (
        {"b": 0.15, "beta": 10},
        lambda t: (1 - np.exp(-0.15 * t)) / (1 + 10 * np.exp(-0.15 * t)),
    ),
}


def drawn(
    means: Callable[[Values], Values], seed: int, timed: bool = False, clusters: float = 1
) -> Failures:
    """A series with the given cumulative means at ENDS, where `means` is a function of time."""
    random = np.random.default_rng(seed)
    if timed:
        grid = np.linspace(0, 40, 4001)
        found = np.sort(random.uniform(0, means(40), random.poisson(means(40))))
        return srglib.FailureTimes(np.interp(found, means(grid), grid), 40)
    each = np.diff(means(ENDS), prepend=0)
    counts = (
        random.poisson(each)
        if clusters == 1
        else random.negative_binomial(each / (clusters - 1), 1 / clusters)
    )
    return srglib.FailureCounts(ENDS, counts)


def one_model(model: str, faults: int, timed: bool, seed: int) -> dict[str, bool]:
    params, share = TRUTHS[model]
    fit = srglib.fit(drawn(lambda t: faults * share(t), seed, timed), model)
    if fit.status == "failed":
        return {}
    truth = params | {"a": faults, "remaining_faults": faults * (1 - share(40))}
    ends = fit.intervals()
    held = {
        k: ends.at[k, "low"] <= v <= ends.at[k, "high"] for k, v in truth.items() if k in ends.index
    }
    band = fit.band([20, 60], replicates=200, rng=seed)
    inside = (band["low"] <= faults * share(band.index)) & (
        faults * share(band.index) <= band["high"]
    )
    shapes = np.mean([held[key] for key in params]) if fit.status == "ok" else np.nan
    return {
        "a": held.get("a", np.nan),
        "shapes": shapes,
        "remaining": held["remaining_faults"],
        "band at 20": inside[20],
        "band at 60": inside[60],
        "CvM rejects": fit.goodness(replicates=99, rng=seed).cvm_p <= 0.05,
    }


def one_trend(decay: float, clusters: float, seed: int) -> dict[str, bool]:
    def means(t: Values) -> Values:
        return 100 * (np.expm1(-decay * t / 40) / np.expm1(-decay) if decay else t / 40)

    test = srglib.trend(drawn(means, seed, clusters=clusters))
    return {"classical at 5%": test.p_value < 0.05, "our verdict": test.verdict == "growth"}


def one_release(model: str, clusters: float, seed: int) -> dict[str, float]:
    share = TRUTHS[model][1]
    later = np.linspace(40, 400, 36001)
    rate = 150 * np.gradient(share(later), later)
    truth = {
        "remaining_faults": np.random.default_rng(seed).poisson(150 * (1 - share(40))),
        "intensity": rate[0],
        "further_testing": later[np.argmax(rate < rate[0] / 4)] - 40,
    }
    data = drawn(lambda t: 150 * share(t), seed, clusters=clusters)
    answers = srglib.release(data, target_intensity=rate[0] / 4, by_model=[]).answers
    return {
        name: np.nan
        if answers[name].low is None
        else answers[name].low <= value <= answers[name].high
        for name, value in truth.items()
    }


# P₀, P∞, the efficiencies, revisions, runs in each, and the target.
PLANS = {
    "well determined": (0.3, 0.97, [0.06], 30, 1000, 0.93),
    "fewer runs": (0.3, 0.97, [0.06], 30, 100, 0.93),
    "ceiling in doubt": (0.6, 0.99, [0.05], 15, 200, 0.95),
    "short and noisy": (0.5, 0.9, [0.08], 8, 50, 0.85),
    "target out of reach": (0.5, 0.9, [0.08], 15, 200, 0.92),
    "two classes": (0.4, 0.97, [0.04, -0.02], 25, 200, 0.93),
}


def one_plan(case: str, seed: int) -> dict[str, bool]:
    p0, ceiling, efficiencies, revisions, runs, target = PLANS[case]
    random, theta = np.random.default_rng(seed), [p0, ceiling, *efficiencies]
    classed = len(efficiencies) > 1
    sizes = random.poisson([2, 1], (revisions, 2)) if classed else np.ones((revisions, 1))
    levels = reliability(theta, np.vstack([sizes, np.tile(sizes.mean(axis=0), (5000, 1))]))
    past, later = levels[: revisions + 1], levels[revisions:]
    truth = np.argmax(later >= target) if later.max() >= target else np.inf
    classes = {f"class {i}": [0, *column] for i, column in enumerate(sizes.T)}
    table = srglib.Revisions(np.full(len(past), runs), random.binomial(runs, 1 - past), classes)
    fit = srglib.fit(table, "generic" if classed else "constant")
    plans = {start: srglib.plan(fit, target, start=start) for start in ("fitted", "observed")}
    return {start: plan.low <= truth <= plan.high for start, plan in plans.items()}


def report(
    title: str, trial: Callable[..., object], cases: list[tuple[object, ...]], runs: int = RUNS
) -> None:
    rows = {
        " ".join(map(str, case)): pd.DataFrame(
            Parallel(-1)(delayed(trial)(*case, seed) for seed in range(runs))
        )
        .astype(float)
        .mean()
        for case in cases
    }
    print(
        f"\n{title} (% of {runs} runs)\n{(100 * pd.DataFrame(rows).T).round().to_string()}",
        flush=True,
    )


if __name__ == "__main__":
    models_hold.report(models_hold.named_models(), 200)
    models_hold.report(["goel-okumoto", "weibull", "inflection-s"], 200, dispersion=4)
    sizes = [(40, False), (300, False), (100, True)]
    cases = [(model, *size) for model in TRUTHS for size in sizes]
    report("90% intervals that hold: model, faults, failure times?", one_model, cases)
    cases = [(decay, clusters) for decay in (0, 1, 2) for clusters in (1, 4)]
    report("Growth found: fall in log rate, dispersion", one_trend, cases, 2000)
    cases = [(model, clusters) for model in ("goel-okumoto", "inflection-s") for clusters in (1, 3)]
    report("90% release ranges that hold: truth, dispersion", one_release, cases, 150)
    report("90% plan intervals that hold", one_plan, [(case,) for case in PLANS], 200)
