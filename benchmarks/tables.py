"""How often does `check_table` catch a wrong number, and how often does it accuse a right one?

The tables are made up, with seeds, on real series. Their fits and criteria come from scipy and the
formulas below, and not from srglib. Half of the tables have one planted error.
"""

from collections.abc import Callable
from functools import cache

import common  # noqa: F401  isort: skip
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy import exp
from scipy import optimize, stats

import srglib
from srglib.records import Array

TABLES = 400
SERIES = "tandem1", "tandem2", "tandem3", "tandem4"
CURVES: dict[str, tuple[Callable[..., Array], dict[str, float]]] = {
    "G-O": (lambda t, a, b: a * (1 - exp(-b * t)), {"a": 120, "b": 0.08}),
    "Delayed S": (lambda t, a, b: a * (1 - (1 + b * t) * exp(-b * t)), {"a": 90, "b": 0.25}),
    "Inflection S": (
        lambda t, a, b, beta: a * (1 - exp(-b * t)) / (1 + beta * exp(-b * t)),
        {"a": 90, "b": 0.25, "beta": 3},
    ),
    "Weibull": (lambda t, a, b, c: a * (1 - exp(-b * t**c)), {"a": 90, "b": 0.04, "c": 1.4}),
}
# The usual number of decimals of each criterion.
DECIMALS = {"SSE": 2, "MSE": 3, "R²": 4, "PRR": 4, "AIC": 2}
ERRORS = "a digit changed", "two digits swapped", "another row's value", "off by 2% to 20%"


def criteria(series: str, model: str, params: Array) -> dict[str, float]:
    """The criteria of one curve, as papers define them."""
    data = srglib.load(series)
    times, seen = data.points
    means = CURVES[model][0](times, *params)
    sse, k = np.sum((means - seen) ** 2), len(params)
    loglik = stats.poisson.logpmf(np.diff(seen, prepend=0), np.diff(means, prepend=0)).sum()
    return {
        "SSE": sse,
        "MSE": sse / (len(times) - k),
        "R²": 1 - sse / np.sum((seen - seen.mean()) ** 2),
        "PRR": np.sum(((means - seen) / means) ** 2),
        "AIC": 2 * k - 2 * loglik,
    }


@cache
def best_fit(series: str, model: str, by_squares: bool) -> Array | None:
    """The estimates, or None if they run away, as a paper would then not print them."""

    def loss(logs: Array) -> float:
        return criteria(series, model, exp(logs))["SSE" if by_squares else "AIC"]

    start = np.log(list(CURVES[model][1].values()))
    options = {"xatol": 1e-9, "fatol": 1e-10, "maxiter": 3000}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
    return exp(found) if np.abs(found - start).max() < 5 else None


def misprinted(text: str, kind: str, others: list[str], random: np.random.Generator) -> str:
    """A printed number with one error of a kind. The result may happen to equal the original."""
    places = [i for i, one in enumerate(text) if one.isdigit() and text[: i + 1].strip("0.")]
    place = int(random.choice(places))
    if kind == "a digit changed":
        return (
            f"{text[:place]}{(int(text[place]) + random.integers(1, 10)) % 10}{text[place + 1 :]}"
        )
    if kind == "two digits swapped":
        pair = text[place : place + 2]
        return text[:place] + pair[::-1] + text[place + 2 :] if pair.isdigit() else text
    if kind == "another row's value":
        return str(random.choice(others))
    factor = 1 + random.choice([-1, 1]) * random.uniform(0.02, 0.2)
    return f"{float(text) * factor:.{len(text.partition('.')[2])}f}"


def one_table(seed: int) -> pd.DataFrame:
    """Make and check one table. Returns each number with its truth and its verdict."""
    random = np.random.default_rng(seed)
    series, by_squares = str(random.choice(SERIES)), bool(random.integers(2))
    digits = int(random.integers(3, 7))
    rows, is_best = {}, {}
    for model, (_, start) in CURVES.items():
        if (params := best_fit(series, model, by_squares)) is None:
            continue
        # One fit in five stopped early. Its criteria are right, and its estimates are not scored.
        is_best[model] = random.random() > 0.2
        params = params if is_best[model] else params * random.uniform(0.9, 1.1, len(params))
        estimates = (np.format_float_positional(x, digits, False, False) for x in params)
        rows[model] = {name: text.rstrip(".") for name, text in zip(start, estimates, strict=True)}
        for name, value in criteria(series, model, params).items():
            rows[model][name] = f"{value:.{DECIMALS[name]}f}"
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Model")
    scored = [(row, name) for row in rows for name in rows[row] if is_best[row] or name in DECIMALS]

    wrong, kind, size = None, "", np.nan
    if seed % 2:
        kind, text, right = str(random.choice(ERRORS)), "", ""
        while text == right:
            wrong = scored[random.integers(len(scored))]
            right = rows[wrong[0]][wrong[1]]
            text = misprinted(right, kind, table[wrong[1]].dropna().tolist(), random)
        table.loc[wrong] = text
        size = abs(float(text) - float(right)) / (
            1 - float(right) if wrong[1] == "R²" else float(right)  # type: ignore[index]
        )

    method = "least-squares" if by_squares else "maximum-likelihood"
    ledger = srglib.check_table(table.reset_index(), srglib.load(series), method=method).ledger
    judged = ledger.table().set_index(["item", "quantity"]).loc[scored].reset_index()
    is_wrong = [cell == wrong for cell in scored]
    return judged.assign(wrong=is_wrong, error=kind, size=size, digits=digits, seed=seed)


def report(cells: pd.DataFrame) -> None:
    """Print the shares of the verdicts, for the right numbers and for the wrong ones."""
    right, wrong = cells[~cells["wrong"]], cells[cells["wrong"]]
    is_large = np.where(wrong["size"] >= 0.01, "by 1% or more", "by less than 1%")
    is_criterion = np.where(wrong["quantity"].isin(DECIMALS), "a criterion", "an estimate")
    for title, some, groups in (
        ("Right numbers, by the digits of the estimates", right, right["digits"]),
        ("Wrong numbers, by kind", wrong, wrong["error"]),
        ("Wrong numbers, by size", wrong, [is_large, is_criterion]),
    ):
        print(f"\n{title}\n{pd.crosstab(groups, some['verdict'], margins=True)}")
    shown = ["seed", "item", "quantity", "printed", "recomputed", "size", "digits", "note"]
    missed = wrong[(wrong["verdict"] == "reproduced") & (wrong["size"] >= 0.01)]
    print(f"\nErrors of 1% or more that passed\n{missed[shown].to_string()}")
    accused = right[right["verdict"] == "differs"]
    print(f"\nRight numbers that were accused\n{accused[shown].to_string()}")


if __name__ == "__main__":
    report(pd.concat(Parallel(-1)(map(delayed(one_table), range(TABLES))), ignore_index=True))
