"""How good is the default forecast: on projects that it has not seen, and on known models?"""

from itertools import product

import common  # noqa: F401  isort: skip
import numpy as np
import pandas as pd

import srglib
from srglib.suite import notebooks
from srglib.suite.execute import execute


def on_real_series() -> None:
    """Notebook 06's contest and hindcast, on every modern release."""
    (outcome,) = execute({notebooks.find(["06"])[0]: {"all_releases": True}})
    assert not outcome.problem, outcome.problem
    for cell in outcome.notebook.cells:
        for output in cell.get("outputs", []):
            if (text := output.data["text/plain"]).startswith(("Table", "**")):
                print(f"\n{text}", flush=True)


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
    on_known_models()
