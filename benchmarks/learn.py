"""Learn the default forecast's constants, and write them to srglib/forecasting/learned.json.

The constants maximise the likelihood of what came next, in real series cut at many points. They are
learned once from everything, and again with each tenth of the systems left out, for honest scores.
"""

import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

import common  # noqa: F401  isort: skip
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import gammaln, logsumexp
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.special import ndtri

from srglib import FailureCounts, datasets
from srglib.forecasting import default
from srglib.forecasting.ensemble import posterior
from srglib.records import Array, Failures

REACHES = np.array([0.05, 0.15, 0.3, 0.5, 1, 1.7, 3])  # in spans of the known series
SHARES = {"modern": 1.0, "thinned": 0.15, "classic": 0.15, "simulated": 0.5}  # total weights
# On the squared weights of the standardised features, for each of the regression's outputs. These
# and the shares were picked from about 20 settings by their score on systems left out.
PENALTIES = np.array([0.002, 0.005, 0.1, 0.1, 0.3, 0.01, 0.0005])
FOLDS = 10
EDGES = np.array([0, 0.025, 0.05, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.75, 1, 1.35, 1.7, 2.3, 3.1])


class Cut(NamedTuple):
    """A whole series, and the time up to which a forecast may see it."""

    kind: str
    system: str
    series: Failures
    time: float


def real_cuts(rng: np.random.Generator) -> Iterator[Cut]:
    """A modern series was chosen for having 40 bugs, so small ones come from thinning it."""
    for name, series in datasets.failure_sets("releases").items():
        system, weeks = datasets.entries()[name]["system"], series.points[0]
        for week in np.unique(np.floor(np.linspace(0.15, 0.85, 18) * series.end)):
            known = int(series.cumulative(week))
            if known < 40 or week < 6:
                continue
            yield Cut("modern", system, series, week)
            if rng.random() < 0.4:
                kept = np.exp(rng.uniform(0, np.log(35))) / known
                counts = rng.binomial(np.diff(series.points[1], prepend=0).astype(int), kept)
                yield Cut("thinned", system, FailureCounts(weeks, counts), week)
    for name, series in datasets.failure_sets().items():
        for share in np.linspace(0.25, 0.9, 14):
            yield Cut("classic", datasets.entries()[name]["system"], series, share * series.end)


def simulated_cuts(rng: np.random.Generator, count: int = 2000) -> Iterator[Cut]:
    """Series that keep to a curve. The real ones are all releases that ended, so they lack a
    product in steady development, or one that keeps getting worse."""
    for _ in range(count):
        periods = int(rng.integers(6, 50))
        t = np.arange(4 * periods + 1) / periods
        pace = rng.uniform(0.5, 5)
        curves = [
            t,
            t ** rng.uniform(1.2, 2.5),
            1 - np.exp(-pace * t),
            np.log1p(10 * pace * t),
            1 - (1 + 2 * pace * t) * np.exp(-2 * pace * t),
            (1 - np.exp(-2 * pace * t)) / (1 + 20 * np.exp(-2 * pace * t)),
        ]
        curve = curves[rng.choice(len(curves), p=[0.75, 0.05, 0.05, 0.05, 0.05, 0.05])]
        means = np.exp(rng.uniform(np.log(20), np.log(3000))) * np.diff(curve) / curve[periods]
        clusters = rng.choice([1e-6, 1e-6, 1, 3])
        counts = rng.negative_binomial(means / clusters + 1e-12, 1 / (1 + clusters))
        yield Cut("simulated", "", FailureCounts(t[1:], counts), 1.0)


def example(cut: Cut) -> dict[str, object]:
    """A cut's features, and what came next at each reach."""
    known, series = cut.series.until(cut.time), cut.series
    soonest = series.ends[len(known.points[0])] if isinstance(series, FailureCounts) else 0
    later = [series.until(max(known.end * (1 + reach), soonest)) for reach in REACHES]
    horizons = np.array([one.end - known.end for one in later])
    outcomes = [one.total - known.total for one in later]
    candidates = posterior(known)
    return {
        "real": cut.kind != "simulated",
        "features": list(default.features(known, candidates).values()),
        "average": default.log_average(known),
        "exposure": np.clip(horizons[:, None] / known.end - EDGES[:-1], 0, np.diff(EDGES)),
        "outcomes": outcomes,
        "counted": np.diff(horizons, prepend=0) > 0,  # reaches past the end repeat the last
    }


def example_weights(cuts: pd.DataFrame) -> Array:
    """Each kind gets its share, and a system with many series counts for little more than one."""
    weights = cuts.groupby(["kind", "system"])["kind"].transform("size") ** -0.8
    weights /= weights.groupby(cuts["kind"]).transform("sum")
    return np.asarray(weights * cuts["kind"].map(SHARES))


def regression_of(x: jax.Array, features: Array) -> default.Regression:
    """The constants for search coordinates x, which weigh standardised features."""
    weights = x[:-2].reshape(-1, len(default.OUTPUTS))
    slopes = weights[1:] / features.std(axis=0)[:, None]
    intercept = weights[:1] - features.mean(axis=0) @ slopes
    lowest, highest = np.quantile(features, [0.002, 0.998], axis=0)
    return default.Regression(lowest, highest, jnp.vstack([intercept, slopes]), x[-2], x[-1])


def regression_scores(regression: default.Regression, examples: dict[str, Array]) -> jax.Array:
    """The log chance that the regression's paths give to each outcome."""
    normal, middles = ndtri(default.even_quantiles(24)), (EDGES[:-1] + EDGES[1:]) / 2
    log_rates = regression.log_rates(examples["features"], normal, middles, jnp)
    rates = jnp.exp(jnp.minimum(log_rates + examples["average"][:, None, None], 14))
    means = jnp.einsum("cpt,crt->crp", rates, examples["exposure"]) + 1e-6  # cut, reach, path
    log_clusters = regression.outputs(examples["features"])[:, -2, None, None]
    sizes = (means + 1) / jnp.exp(jnp.maximum(log_clusters, -4))
    outcomes = examples["outcomes"][:, :, None]
    ways = gammaln(outcomes + sizes) - gammaln(sizes) - gammaln(outcomes + 1)
    chances = ways - sizes * jnp.log1p(means / sizes) - outcomes * jnp.log1p(sizes / means)
    return logsumexp(chances, axis=2) - np.log(normal.shape[1])


def learn(examples: dict[str, Array], weights: Array) -> dict[str, object]:
    """The constants of highest penalised likelihood.

    The paths' constants come from what the real series did next. The odds of keeping to a curve
    come from a logistic regression that tells simulated series from real ones.
    """
    is_real = examples["real"]
    real = {name: values[is_real] for name, values in examples.items()}
    outputs = len(default.OUTPUTS)

    def loss(x: jax.Array) -> jax.Array:
        regression = regression_of(x, real["features"])
        per_cut = (regression_scores(regression, real) * real["counted"]).sum(axis=1) / 5
        odds = regression.outputs(examples["features"])[:, -1]
        confusion = jax.nn.softplus(jnp.where(is_real, odds, -odds))
        penalty = jnp.sum(PENALTIES * x[outputs:-2].reshape(-1, outputs) ** 2)
        return -weights[is_real] @ per_cut + 3 * weights @ confusion + penalty

    start = np.zeros((1 + real["features"].shape[1]) * outputs + 2)
    start[:outputs] = [0, -1, 0, -1, -0.5, 0, -1]
    constants = vars(regression_of(lowest_point(loss, start), real["features"]))
    return {name: np.asarray(value, float).round(4).tolist() for name, value in constants.items()}


def lowest_point(loss: Callable[[jax.Array], jax.Array], start: Array) -> Array:
    with_gradient = jax.jit(jax.value_and_grad(loss))

    def in_double_precision(x: Array) -> tuple[Array, ...]:
        return tuple(np.asarray(part, float) for part in with_gradient(x))

    options = {"maxiter": 150}
    return minimize(in_double_precision, start, jac=True, method="L-BFGS-B", options=options).x


def main() -> None:
    rng = np.random.default_rng(0)
    cuts = [*real_cuts(rng), *simulated_cuts(rng)]
    rows = Parallel(-1, batch_size=50)(delayed(example)(cut) for cut in cuts)
    examples = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    about = pd.DataFrame([cut[:2] for cut in cuts], columns=["kind", "system"])

    def without(systems: list[str]) -> dict[str, object]:
        kept = ~about["system"].isin(systems).to_numpy()
        own = {name: values[kept] for name, values in examples.items()}
        print(f"Learning from {kept.sum():,} cuts", flush=True)
        return {"left out": systems, "constants": learn(own, example_weights(about[kept]))}

    sizes = about["system"][about["system"] != ""].value_counts().sort_index()
    by_size = list(sizes.sort_values(ascending=False, kind="stable").index)
    known = cuts[0].series
    stored = {
        "features": ["intercept", *default.features(known, posterior(known))],
        "outputs": default.OUTPUTS,
        "all": without([]),
        "folds": [without(by_size[fold::FOLDS]) for fold in range(FOLDS)],
    }
    lines = json.dumps(stored).replace('{"left out"', '\n{"left out"')
    default.LEARNED.write_text(f"{lines}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
