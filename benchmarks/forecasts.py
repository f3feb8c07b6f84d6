"""How good is the default forecast: on real series, with systems left out, and on known models?"""

from functools import partial
from itertools import product
from typing import Any

import common  # noqa: F401  isort: skip
import numpy as np
import pandas as pd

import srglib
from srglib.datasets import entries, failure_sets
from srglib.forecasting import ensemble
from srglib.forecasting.backtesting import relative_crps
from srglib.forecasting.distribution import Forecast

SERIES = failure_sets()
MUSA = [name for name in SERIES if entries()[name]["folder"] == "musa"]
RIVALS = ["default", "usual-practice", "last-window", "damped-window"]


def with_constants(data: Any, horizon: float, decline: float, spread: float) -> Forecast:
    return Forecast("variant", horizon, ensemble.ensemble(data, decline, spread))


def on_real_series() -> None:
    others = {name: data for name, data in SERIES.items() if name not in MUSA}
    trials: dict[str, Any] = {
        "32 Musa series, next 20%": ({name: SERIES[name] for name in MUSA}, {}),
        "7 other series, next 20%": (others, {}),
        "all, next 5%": (SERIES, {"window": 0.05, "origins": (0.3, 0.5, 0.7, 0.9)}),
        "all, next 50%": (SERIES, {"window": 0.5, "origins": (0.3, 0.5)}),
    }
    for title, (series, options) in trials.items():
        table = srglib.summarise(srglib.backtest(series, RIVALS, **options), "usual-practice")
        print(f"\n{title}\n{table[['answered', 'relative_crps', 'coverage']].round(3)}", flush=True)


def chosen(logs: pd.DataFrame) -> str:
    """The one-standard-error rule over systems: the mildest decline that is as good as the best."""
    excess = logs.sub(logs[logs.mean().idxmin()], axis=0)
    near = excess.mean()[excess.mean() <= excess.sem()]
    return str(min(near.index, key=lambda name: (float(name.split(",")[0]), near[name])))


def with_systems_left_out() -> None:
    """Choose the two tuned constants without a system, and score that system with them."""
    grid = product((0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5), (0.25, 0.5, 1.0))
    variants = {f"{d}, {s}": partial(with_constants, decline=d, spread=s) for d, s in grid}
    scores = srglib.backtest(SERIES, variants | {"usual": "usual-practice"})
    logs = np.log(relative_crps(scores, "usual")).drop(columns="usual")
    systems = pd.Series({name: entries()[name]["system"] for name in logs.index})
    by_system = logs.groupby(systems).mean()
    rules = {"one standard error": chosen, "lowest score": lambda logs: logs.mean().idxmin()}
    for title, rule in rules.items():
        picked = {name: rule(by_system.drop(system)) for name, system in systems.items()}
        left_out = pd.Series({name: logs.at[name, choice] for name, choice in picked.items()})
        covered = scores[scores["method"] == scores["series"].map(picked)]["covered"]
        print(
            f"\nRule: {title}. On all systems it picks decline and spread {rule(by_system)}. With "
            f"each left out it scores {np.exp(left_out.mean()):.3f} on all series and "
            f"{np.exp(left_out[MUSA].mean()):.3f} on Musa's, with coverage {covered.mean():.0%}."
        )


def on_known_models(runs: int = 40) -> None:
    """Against the true model's own forecast, with its parameters estimated."""
    u = np.linspace(0, 1, 41)
    curves = {
        "constant-rate": u,
        "goel-okumoto": 1 - np.exp(-2.5 * u),
        "musa-okumoto": np.log1p(20 * u),
        "delayed-s": 1 - (1 + 5 * u) * np.exp(-5 * u),
        "weibull": 1 - np.exp(-((1.6 * u) ** 1.5)),
        "inflection-s": (1 - np.exp(-8 * u)) / (1 + 20 * np.exp(-8 * u)),
    }
    random, rows = np.random.default_rng(0), {}
    for (model, curve), total in product(curves.items(), (100, 1000)):
        draws = random.poisson(total * np.diff(curve) / curve[-1], (runs, 40))
        series = {str(i): srglib.FailureCounts(u[1:], counts) for i, counts in enumerate(draws)}
        table = srglib.summarise(srglib.backtest(series, ["default", model]))
        ratio = table.at["default", "crps"] / table.at[model, "crps"]
        rows[model, total] = ratio, *table["coverage"]
    table = pd.DataFrame(rows, index=["CRPS ratio", "our coverage", "its coverage"]).T
    print(f"\nSimulated, {runs} series each\n{table.round(2)}")
    print(f"Geometric mean of the ratios: {np.exp(np.log(table['CRPS ratio']).mean()):.2f}")


if __name__ == "__main__":
    on_real_series()
    with_systems_left_out()
    on_known_models()
