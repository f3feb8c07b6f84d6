"""The backlog forecast against assuming no change, on real releases and on simulated teams.

The constants of the fixing were chosen on half of the bundled projects. The forecast of new bugs
never saw the series' own project.
"""

import common  # noqa: F401  isort: skip
import numpy as np
import pandas as pd

import srglib
from srglib.records import datasets

WEEKS_AHEAD = (4, 8, 16)


def burn_down(random: np.random.Generator) -> srglib.FailureCounts:
    """Simulated: the finding dies away, and a team of fixed size works off what is open."""
    weeks = np.arange(1, 29)
    found = random.poisson(random.uniform(30, 70) * np.exp(-weeks / random.uniform(2, 5)))
    capacity = random.poisson(random.uniform(5, 12), len(weeks))
    fixed, still_open = [], 0
    for new, able in zip(found, capacity, strict=True):
        fixed.append(min(able, still_open + new))
        still_open += new - fixed[-1]
    return srglib.FailureCounts(weeks, found, fixes=fixed)


def scores(group: str, whole: srglib.FailureCounts, cut: float) -> list[dict[str, object]]:
    """The errors of one forecast at each horizon that the series reaches."""
    known, rows = whole.until(cut), []
    new_bugs = srglib.forecast(known, 1, model="default-unseen")
    for weeks in WEEKS_AHEAD:
        if known.total < 40 or known.end + weeks > whole.end:
            continue
        later = srglib.backlog(known, weeks, forecast=new_bugs)
        actual = whole.until(known.end + weeks).open[-1]
        low, high = later.interval(0.9)
        counts = np.arange(max(later.quantile(0.999), actual) + 1)
        rows.append(
            {
                "group": group,
                "weeks": weeks,
                "held": low <= actual <= high,
                "median's error": abs(later.quantile(0.5) - actual),
                "CRPS": np.sum((later.cdf(counts) - (counts >= actual)) ** 2),
                "no change": abs(later.now - actual),
            }
        )
    return rows


def main() -> None:
    project = srglib.catalogue("releases")["system"]
    by_size = list(project.value_counts().sort_index().sort_values(kind="stable").index)
    rows = []
    for name, whole in datasets.failure_sets("releases").items():
        group = "chosen on" if project[name] in by_size[::2] else "the other half"
        for share in (0.25, 0.375, 0.5, 0.625):
            rows += scores(group, whole, share * whole.end)
    random = np.random.default_rng(0)
    for _ in range(200):
        rows += scores("simulated teams of fixed size", burn_down(random), 12)

    grouped = pd.DataFrame(rows).groupby(["group", "weeks"])
    table = grouped.mean()
    table[["median's error", "CRPS"]] /= table[["no change"]].to_numpy()
    print(table.drop(columns="no change").assign(tasks=grouped.size()).round(2))


if __name__ == "__main__":
    main()
