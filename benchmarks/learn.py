"""Learn the default forecast's constants, and write them to the package's learned.json.

The constants maximise the likelihood of what came next, in real series cut at many points. They are
learned once from everything, and again with each tenth of the systems left out, for honest scores.
If any search does not converge, nothing is written.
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
from scipy.optimize import OptimizeResult, minimize
from scipy.special import ndtri

from srglib import FailureCounts
from srglib.applied.forecasting.default import even_quantiles
from srglib.applied.forecasting.ensemble import posterior
from srglib.applied.forecasting.features import features, log_average
from srglib.applied.forecasting.regression import LEARNED, OUTPUTS, Regression
from srglib.records import Array, Failures, datasets

jax.config.update("jax_enable_x64", True)

# Where the series are cut, as shares of their length.
MODERN_CUTS, CLASSIC_CUTS = np.linspace(0.15, 0.85, 18), np.linspace(0.25, 0.9, 14)
# A modern series was chosen for having 40 bugs, so a cut with fewer would know that more must come.
FEWEST_BUGS, FEWEST_WEEKS = 40, 6
# Small series come from thinning this share of the modern cuts, to between 1 and 35 known bugs.
THINNED_SHARE, THINNED_BUGS = 0.4, (1, 35)

# The simulated series: how many, and the ranges of their periods, failures and speed of growth.
SIMULATED, PERIODS, FAILURES, PACE = 2000, (6, 50), (20, 3000), (0.5, 5)
CURVE_CHANCES = [0.75, 0.05, 0.05, 0.05, 0.05, 0.05]  # the first is for a constant rate
EXCESS_VARIANCES = [1e-6, 1e-6, 1, 3]  # over the Poisson variance; half the series have none

REACHES = np.array([0.05, 0.15, 0.3, 0.5, 1, 1.7, 3])  # how far each cut looks ahead, in spans
USUAL_REACHES = 5  # about this many of them lie within a series, and a cut's score is their mean
# A path's rate is integrated in these steps, in spans.
EDGES = np.array([0, 0.025, 0.05, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.75, 1, 1.35, 1.7, 2.3, 3.1])
PATHS = 24  # for each cut, while learning
# These keep the likelihood finite wherever the search goes.
HIGHEST_LOG_RATE, LEAST_MEAN, LEAST_CLUSTERS = 14, 1e-6, 0.02

SHARES = {"modern": 1.0, "thinned": 0.15, "classic": 0.15, "simulated": 0.5}  # each kind's weight
SYSTEM_POWER = 0.2  # a system's weight grows only as this power of its number of cuts
CLASSIFIER_WEIGHT = 3  # of telling simulated series from real ones, beside the forecasts' score
# On the squared weights of the standardised features, for each of the regression's outputs. These
# and the shares were picked from about 20 settings by their score on systems left out.
PENALTIES = np.array([0.002, 0.005, 0.1, 0.1, 0.3, 0.01, 0.0005])
FEATURE_RANGE = [0.002, 0.998]  # a feature is held between these quantiles of its values
FIRST_INTERCEPTS = [0, -1, 0, -1, -0.5, 0, -1]  # where the search starts: a gentle decline
FLAT = 1e-4  # the search has converged when no derivative of the loss exceeds this
FOLDS = 10


class Cut(NamedTuple):
    """A whole series, and the time up to which a forecast may see it."""

    kind: str
    system: str
    series: Failures
    time: float


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A random number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def real_cuts(rng: np.random.Generator) -> Iterator[Cut]:
    """The cuts of the modern releases, of thinned copies of them, and of the classic series."""
    for name, series in datasets.failure_sets("releases").items():
        system, weeks = datasets.entries()[name]["system"], series.points[0]
        for week in np.unique(np.floor(MODERN_CUTS * series.end)):
            known = int(series.cumulative(week))
            if known < FEWEST_BUGS or week < FEWEST_WEEKS:
                continue
            yield Cut("modern", system, series, week)
            if rng.random() < THINNED_SHARE:
                kept = log_uniform(rng, *THINNED_BUGS) / known
                counts = rng.binomial(np.diff(series.points[1], prepend=0).astype(int), kept)
                yield Cut("thinned", system, FailureCounts(weeks, counts), week)
    for name, series in datasets.failure_sets().items():
        for share in CLASSIC_CUTS:
            yield Cut("classic", datasets.entries()[name]["system"], series, share * series.end)


def simulated_cuts(rng: np.random.Generator) -> Iterator[Cut]:
    """Simulated series that keep to a curve.

    The real ones are all releases that ended. They lack a product in steady development, and one
    that keeps getting worse.
    """
    for _ in range(SIMULATED):
        periods = int(rng.integers(*PERIODS))
        t = np.arange(4 * periods + 1) / periods  # the known span, and three more
        pace = rng.uniform(*PACE)
        curves = [
            t,  # a constant rate
            t ** rng.uniform(1.2, 2.5),  # a rising rate
            1 - np.exp(-pace * t),  # Goel-Okumoto
            np.log1p(10 * pace * t),  # Musa-Okumoto
            1 - (1 + 2 * pace * t) * np.exp(-2 * pace * t),  # delayed S
            (1 - np.exp(-2 * pace * t)) / (1 + 20 * np.exp(-2 * pace * t)),  # inflection S
        ]
        curve = curves[rng.choice(len(curves), p=CURVE_CHANCES)]
        means = log_uniform(rng, *FAILURES) * np.diff(curve) / curve[periods]
        excess = rng.choice(EXCESS_VARIANCES)
        counts = rng.negative_binomial(means / excess + 1e-12, 1 / (1 + excess))
        yield Cut("simulated", "", FailureCounts(t[1:], counts), 1.0)


def example(cut: Cut) -> dict[str, object]:
    """A cut's features, and what came next at each reach."""
    known, series = cut.series.until(cut.time), cut.series
    soonest = series.ends[len(known.points[0])] if isinstance(series, FailureCounts) else 0
    later = [series.until(max(known.end * (1 + reach), soonest)) for reach in REACHES]
    horizons = np.array([one.end - known.end for one in later])
    return {
        "real": cut.kind != "simulated",
        "features": list(features(known, posterior(known)).values()),
        "average": log_average(known),
        "exposure": np.clip(horizons[:, None] / known.end - EDGES[:-1], 0, np.diff(EDGES)),
        "outcomes": [one.total - known.total for one in later],
        "counted": np.diff(horizons, prepend=0) > 0,  # reaches past the end repeat the last
    }


def example_weights(cuts: pd.DataFrame) -> Array:
    """Each kind gets its share, and a system with many series counts for little more than one."""
    weights = cuts.groupby(["kind", "system"])["kind"].transform("size") ** (SYSTEM_POWER - 1)
    weights /= weights.groupby(cuts["kind"]).transform("sum")
    return np.asarray(weights * cuts["kind"].map(SHARES))


def regression_of(x: jax.Array, known: Array) -> Regression:
    """The constants for the search coordinates x, which weigh standardised features."""
    weights, coupling, skew = x[:-2].reshape(-1, len(OUTPUTS)), x[-2], x[-1]
    slopes = weights[1:] / known.std(axis=0)[:, None]
    intercept = weights[:1] - known.mean(axis=0) @ slopes
    lowest, highest = np.quantile(known, FEATURE_RANGE, axis=0)
    return Regression(lowest, highest, jnp.vstack([intercept, slopes]), coupling, skew)


def log_likelihoods(regression: Regression, examples: dict[str, Array]) -> jax.Array:
    """The log of the probability that the regression's paths give to each outcome."""
    normal, middles = ndtri(even_quantiles(PATHS)[:2]), (EDGES[:-1] + EDGES[1:]) / 2
    log_rates = regression.log_rates(examples["features"], normal, middles, jnp)
    rates = jnp.exp(jnp.minimum(log_rates + examples["average"][:, None, None], HIGHEST_LOG_RATE))
    # The axes are c for the cut, r for the reach, p for the path and t for the step of time.
    means = jnp.einsum("cpt,crt->crp", rates, examples["exposure"]) + LEAST_MEAN
    log_clusters = regression.outputs(examples["features"])[:, OUTPUTS.index("clusters")]
    sizes = (means + 1) / (jnp.exp(log_clusters[:, None, None]) + LEAST_CLUSTERS)

    # Given a path, the outcome is negative binomial.
    outcomes = examples["outcomes"][:, :, None]
    ways = gammaln(outcomes + sizes) - gammaln(sizes) - gammaln(outcomes + 1)
    by_path = ways - sizes * jnp.log1p(means / sizes) - outcomes * jnp.log1p(sizes / means)
    return logsumexp(by_path, axis=2) - np.log(PATHS)


def learn(
    examples: dict[str, Array], weights: Array, earlier: OptimizeResult | None
) -> tuple[dict[str, object], OptimizeResult]:
    """The constants of highest penalised likelihood, and the search that found them.

    The paths' constants come from what the real series did next. The odds of keeping to a curve
    come from a logistic regression that tells simulated series from real ones.
    """
    is_real = examples["real"]
    real = {name: values[is_real] for name, values in examples.items()}
    outputs = len(OUTPUTS)

    def loss(x: jax.Array) -> jax.Array:
        regression = regression_of(x, real["features"])
        by_cut = (log_likelihoods(regression, real) * real["counted"]).sum(axis=1) / USUAL_REACHES
        odds = regression.outputs(examples["features"])[:, OUTPUTS.index("curve odds")]
        confusion = jax.nn.softplus(jnp.where(is_real, odds, -odds))
        penalty = jnp.sum(PENALTIES * x[outputs:-2].reshape(-1, outputs) ** 2)
        return -weights[is_real] @ by_cut + CLASSIFIER_WEIGHT * weights @ confusion + penalty

    start = np.zeros((1 + real["features"].shape[1]) * outputs + 2)
    start[:outputs] = FIRST_INTERCEPTS
    # An earlier search lends only its estimate of the curvature, which makes this one quicker.
    curvature = None if earlier is None else (earlier.hess_inv + earlier.hess_inv.T) / 2
    found = lowest_point(loss, start, curvature)
    constants = vars(regression_of(found.x, real["features"]))
    return {
        name: np.asarray(one, float).round(4).tolist() for name, one in constants.items()
    }, found


def lowest_point(
    loss: Callable[[jax.Array], jax.Array], start: Array, inverse_hessian: Array | None
) -> OptimizeResult:
    """The minimum of the loss, by BFGS. It stops the program if the search does not converge."""
    with_gradient = jax.jit(jax.value_and_grad(loss))

    def for_scipy(x: Array) -> tuple[Array, ...]:
        return tuple(np.asarray(part) for part in with_gradient(x))

    options = {"gtol": FLAT, "hess_inv0": inverse_hessian}
    found = minimize(for_scipy, start, jac=True, method="BFGS", options=options)
    if not found.success:
        raise SystemExit(f"The search did not converge, so nothing was written: {found.message}")
    print(f"  converged in {found.nit} steps, to a loss of {found.fun:.5f}", flush=True)
    return found


def main() -> None:
    rng = np.random.default_rng(0)
    cuts = [*real_cuts(rng), *simulated_cuts(rng)]
    rows = Parallel(-1, batch_size=50)(delayed(example)(cut) for cut in cuts)
    examples = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    about = pd.DataFrame([cut[:2] for cut in cuts], columns=["kind", "system"])

    # The systems are dealt into the folds by size, so that each fold leaves out about as much.
    sizes = about["system"][about["system"] != ""].value_counts().sort_index()
    by_size = list(sizes.sort_values(ascending=False, kind="stable").index)
    results, first_search = [], None
    for left_out in [[], *(by_size[fold::FOLDS] for fold in range(FOLDS))]:
        kept = ~about["system"].isin(left_out).to_numpy()
        own = {name: values[kept] for name, values in examples.items()}
        print(f"Learning from {kept.sum():,} cuts", flush=True)
        constants, search = learn(own, example_weights(about[kept]), first_search)
        first_search = first_search or search
        results.append({"left out": left_out, "constants": constants})

    series = cuts[0].series
    stored = {
        "features": ["intercept", *features(series, posterior(series))],
        "outputs": OUTPUTS,
        "all": results[0],
        "folds": results[1:],
    }
    lines = json.dumps(stored).replace('{"left out"', '\n{"left out"')
    LEARNED.write_text(f"{lines}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
