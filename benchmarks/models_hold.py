"""Do the intervals and forecasts of every named model hold, by either method, where it is true?

Each true curve expects about 100 failures in 20 periods, and the forecast is of the next 10. All
the records are simulated, with seeds. `coverage.py` runs this.
"""

from collections.abc import Sequence

import common  # noqa: F401  isort: skip
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import srglib
from srglib.growth.choices import is_built_in
from srglib.growth.families import ALIASES
from srglib.growth.request import METHODS
from srglib.growth.result import curve_of
from srglib.growth.uncertainty.resampling import simulate
from srglib.records import Failures

ENDS = np.arange(1.0, 21)
HORIZON = 10.0
LIKE = srglib.FailureCounts(ENDS, np.ones(20))

# Parameters at which each curve expects about 100 failures in 20 periods, and bends within them.
TRUTHS: dict[str, dict[str, float]] = {
    "constant-rate": {"rate": 5},
    "duane": {"a": 16, "shape": 0.6},
    "goel-okumoto": {"a": 120, "b": 0.1},
    "log-linear": {"lambda0": 12, "slope": -0.1},
    "musa-okumoto": {"lambda0": 20, "theta": 0.023},
    "delayed-s": {"a": 110, "b": 0.2},
    "inverse-polynomial": {"beta0": 30, "beta1": 2},
    "gamma": {"a": 110, "shape": 2, "rate": 0.2},
    "weibull": {"a": 110, "shape": 1.5, "scale": 11},
    "log-logistic": {"a": 120, "shape": 2, "scale": 9},
    "frechet": {"a": 140, "mu": 1.8, "sigma": 0.9},
    "pareto": {"a": 130, "shape": 1.5, "scale": 10},
    "inflection-s": {"a": 105, "b": 0.25, "beta": 6},
    "kapur-younes": {"N": 45, "b": 0.2, "c": 0.18},
    "truncated-gumbel-min": {"a": 105, "location": 8, "scale": 9},
    "truncated-gumbel-max": {"a": 110, "location": 6, "scale": 5},
    "truncated-normal": {"a": 105, "location": 7, "scale": 7},
    "log-normal": {"a": 120, "mu": 2.1, "sigma": 0.9},
    "jelinski-moranda": {"N": 120, "phi": 0.1},
    "geometric": {"D": 15, "phi": 0.98},
    "feature-enhancement": {
        "a": 80, "b1": 0.15, "beta1": 2, "b2": 0.4, "beta2": 20, "alpha": 0.015, "change_point": 9
    },
    "yamada-exponential": {"a": 150, "r": 2, "beta": 0.05},
    "yamada-rayleigh": {"a": 125, "r": 2, "beta": 0.01},
    "yamada-imperfect-1": {"a": 70, "b": 0.25, "alpha": 0.02},
    "yamada-imperfect-2": {"a": 70, "b": 0.25, "alpha": 0.025},
    "pnz": {"a": 75, "b": 0.4, "alpha": 0.02, "beta": 5},
    "pham-zhang": {"a": 50, "b": 0.5, "alpha": 0.08, "beta": 5, "c": 60},
    "pham-zhang-coverage": {"a": 75, "b": 0.4, "alpha": 0.02},
    "vtub": {"N": 110, "a": 1.3, "b": 1.2, "alpha": 0.35, "beta": 2},
    "hyperexponential": {"a1": 40, "b1": 0.7, "a2": 100, "b2": 0.05},
    "logistic-curve": {"a": 105, "k": 20, "b": 0.3},
    "gompertz-curve": {"a": 110, "c": 4, "b": 0.2},
}  # fmt: skip


def one_record(model: str, method: str, dispersion: float, seed: int) -> dict[str, float]:
    """Fit one simulated record. Returns the chance that each interval is too low, and too high."""
    params = TRUTHS[model]
    is_stepped = model in ("jelinski-moranda", "geometric")
    like: Failures = srglib.FailureTimes(ENDS) if is_stepped else LIKE
    # For least squares the truth includes m(0), which a likelihood ignores.
    truth = srglib.fit(like, model, fixed=params, method=METHODS[0] if is_stepped else method)
    (data,) = simulate(curve_of(truth), like, 1, seed, dispersion)
    fit = srglib.fit(data, model, method=method)
    if fit.status == "failed":
        return {"failed": 1}

    if is_stepped:  # what is still to come depends on the failures so far
        truth = srglib.fit(data, model, fixed=params)
    spans, missed = fit.intervals(0.9), {"failed": 0.0}
    for name, value in (params | {"remaining_faults": truth.remaining_faults}).items():
        # At a limit, a row can be that of the simpler model's parameter of the same name.
        is_hidden = (
            name in fit.params and name in fit.undetermined and fit.params.keys() != params.keys()
        )
        low, high = (0, np.inf) if is_hidden else spans.loc[name, ["low", "high"]]
        missed |= {f"{name} below": value < low, f"{name} above": value > high}

    # The outcome's distribution is known, so each record gives the exact chance of a miss.
    mean = max(float(truth.ahead(HORIZON)), 1e-9)
    coming = stats.poisson(mean)
    if dispersion > 1:
        coming = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    if model == "jelinski-moranda":
        coming = stats.binom(params["N"] - data.total, -np.expm1(-params["phi"] * HORIZON))
    ahead = srglib.forecast(data, HORIZON, model=fit)
    low, high = ahead.interval(0.9)
    missed |= {"forecast below": coming.cdf(low - 1), "forecast above": coming.sf(high)}
    # An interval of whole numbers holds more than its level. This is the chance that it states.
    missed["stated"] = ahead.cdf(high) - ahead.cdf(low - 1)
    return missed | {"rough": bool(ahead.note)}


def coverage(model: str, method: str, dispersion: float, runs: int) -> pd.DataFrame:
    """The per cent of 90% intervals that held, and that missed on each side, for each quantity."""
    jobs = (delayed(one_record)(model, method, dispersion, seed) for seed in range(runs))
    shares = 100 * pd.DataFrame(Parallel(-1)(jobs)).astype(float).mean()
    names = [*TRUTHS[model], "remaining_faults", "forecast"]
    table = pd.DataFrame(
        {side: [shares[f"{name} {side}"] for name in names] for side in ("below", "above")}, names
    )
    table.insert(0, "held", 100 - table.sum(axis=1))
    table.attrs = shares[["failed", "rough", "stated"]].round(1).to_dict()
    return table


def report(models: Sequence[str], runs: int, dispersion: float = 1) -> None:
    """Print a line for each model and method. A star marks a quantity that misses the aim."""
    print(f"\nPer cent that held (truth below/above), with dispersion {dispersion:g}")
    for model in models:
        for method in METHODS if dispersion == 1 else METHODS[1:]:
            own_runs = _runs_for(model, runs)
            table = coverage(model, method, dispersion, own_runs)
            holds = table["held"].round().between(85, 95) & (table.iloc[:, 1:].max(axis=1) < 10.5)
            marks = holds.map({True: "", False: "*"})
            cells = (
                f"{name} {row.held:.0f} ({row.below:.0f}/{row.above:.0f}){marks[name]}"
                for name, row in table.iterrows()
            )
            print(
                f"{model}, {method}, {own_runs} runs: {', '.join(cells)}; {table.attrs}", flush=True
            )


def _runs_for(model: str, runs: int) -> int:
    """The number of records for a model. The slower its intervals are, the fewer it gets."""
    if model in ("pham-zhang-coverage", "feature-enhancement"):
        return runs // 4
    return runs if is_built_in(model) else runs // 2


def named_models() -> list[str]:
    """Every growth model that has a name of its own. Each must have a truth here."""
    listed = srglib.models()
    return [name for name in listed.index[listed["data"] != "revisions"] if name not in ALIASES]
