"""The backlog forecast on the modern releases, against assuming no change.

Its constants are chosen on half of the projects and scored on the others. The failure
forecast inside it never saw the series' own project.
"""

from functools import cache
from itertools import product
from unittest.mock import patch

import common  # noqa: F401  isort: skip
import numpy as np
import pandas as pd

import srglib
from srglib import datasets
from srglib.forecasting import open_bugs
from srglib.forecasting.default import default_paths
from srglib.forecasting.paths import Paths

RELEASES = datasets.failure_sets("releases")
SYSTEM = srglib.catalogue("releases")["system"]
CUTS = [
    one.until(share * one.end)
    for one, share in product(RELEASES.values(), (0.25, 0.375, 0.5, 0.625))
    if one.cumulative(share * one.end) >= 40
]
CHOICES = {
    "CLEAR_DRIFT": (1.0, 2.0),
    "MEMORY": (0.15, 0.5),
    "STEADY_SHARE": (0.5, 0.7),
    "LASTING": (0.25, 0.5),
}


@cache
def unseen_paths(data: srglib.FailureCounts) -> Paths:
    return default_paths(data, without=SYSTEM[data.source.name])


def tasks(cuts: list[srglib.FailureCounts], weeks: int) -> pd.DataFrame:
    rows = []
    for known in cuts:
        whole = RELEASES[known.source.name]
        if known.end + weeks <= whole.end:
            later, actual = srglib.backlog(known, weeks), whole.open[len(known.ends) + weeks - 1]
            low, high = later.interval(0.9)
            errors = abs(later.quantile(0.5) - actual), abs(later.now - actual)
            rows.append((known.source.name, *errors, low <= actual <= high))
    return pd.DataFrame(rows, columns=["series", "ours", "no change", "held"])


def score(table: pd.DataFrame) -> dict[str, float]:
    """The median's error over that of no change, in total and by series, and the coverage."""
    sums = table.groupby("series")[["ours", "no change"]].sum() + 0.5
    return {
        "tasks": len(table),
        "in total": table["ours"].sum() / table["no change"].sum(),
        "by series": np.exp(np.log(sums["ours"] / sums["no change"]).mean()),
        "held": table["held"].mean(),
    }


def main() -> None:
    by_size = list(SYSTEM.value_counts().sort_index().sort_values(kind="stable").index)
    chosen_on = [cut for cut in CUTS if SYSTEM[cut.source.name] in by_size[::2]]
    others = [cut for cut in CUTS if cut not in chosen_on]
    tried = {}
    for values in product(*CHOICES.values()):
        with patch.multiple(open_bugs, **dict(zip(CHOICES, values, strict=True))):
            tried[values] = score(tasks(chosen_on, 8))
    print(pd.DataFrame(tried).T.rename_axis(list(CHOICES)).round(3))
    halves = {"chosen on": chosen_on, "others": others, "all": CUTS}
    scores = {
        (half, weeks): score(tasks(halves[half], weeks))
        for half, weeks in product(halves, (4, 8, 16))
    }
    print(pd.DataFrame(scores).T.rename_axis(["projects", "weeks"]).round(3))


if __name__ == "__main__":
    with patch.object(open_bugs, "default_paths", unseen_paths):
        main()
