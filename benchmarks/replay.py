"""A team asks when it can release, then goes on testing and runs the gate after every week.

Each modern release is cut at 40% of its length. No forecast has seen the release's own project.
"""

import math
from dataclasses import replace

import common  # noqa: F401  isort: skip
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import srglib
from srglib.records import datasets

CUT, FEWEST_BUGS = 0.4, 30
TARGET = 0.5  # times the average rate so far
WINDOW = 4  # the rival passes as soon as the mean of this many weeks is within the target


def decide(known: srglib.FailureCounts, target: float):
    ahead = srglib.forecast(known, known.end, model="default-unseen")
    return srglib.release(known, target_intensity=target, forecast=ahead, by_model=[])


def passes(known: srglib.FailureCounts, target: float) -> bool:
    return decide(known, target).answers["further_testing"].verdict == "already met"


def is_broken(whole: srglib.FailureCounts, week: float, target: float) -> float:
    """Whether the failures after a pass exceed the target's 95% Poisson bound."""
    if week >= whole.end:
        return math.nan
    later = whole.counts[int(week) :]
    return float(later.sum() > stats.poisson.ppf(0.95, target * len(later)))


def replay(whole: srglib.FailureCounts) -> dict[str, float] | None:
    known = whole.until(CUT * whole.end)
    target, now = TARGET * known.total / known.end, int(known.end)
    if known.total < FEWEST_BUGS or passes(known, target):
        return None
    decided = decide(known, target)
    date, weeks = decided.testing_until_met, range(now + 1, int(whole.end) + 1)
    first = next((week for week in weeks if passes(whole.until(week), target)), math.inf)
    quiet = [week for week in weeks if whole.counts[week - WINDOW : week].mean() <= target]
    took, left = first - now, whole.end - now
    return {
        "got a date": math.isfinite(date.estimate),
        "passed by the date": took <= date.estimate if date.estimate <= left else math.nan,
        "passed before the interval": took < date.low,
        "had not passed by its end": took > date.high if date.high <= left else math.nan,
        "passes of the gate broken": is_broken(whole, first, target),
        "passes of the rival broken": is_broken(whole, min(quiet, default=math.inf), target),
        "said": min(date.estimate, 1000),
        "took": min(took, 1000),
    }


def lost_passes(whole: srglib.FailureCounts | srglib.FailureTimes) -> list[bool]:
    """For each pass that the numbers give, whether the reader's doubts take it away.

    The series is cut in four places and written as a sheet without effort. The targets are a
    quarter of its average rate so far, and that rate itself.
    """
    lost = []
    for share in (0.4, 0.6, 0.8, 1):
        known = whole.until(share * whole.end)
        times, so_far = known.points
        is_counts = isinstance(known, srglib.FailureCounts)
        sheet = pd.DataFrame({"time": times, "failures": np.diff(so_far, prepend=0)})
        data = srglib.read(sheet, kind="counts" if is_counts else "times")
        trusted = replace(data, source=replace(data.source, omissions=()))
        targets = np.array([0.25, 1]) * max(data.total, 1) / data.end
        lost += [not passes(data, target) for target in targets if passes(trusted, target)]
    return lost


def main() -> None:
    series = datasets.failure_sets("classic") | datasets.failure_sets("releases")
    lost = [own for own in Parallel(-1)(map(delayed(lost_passes), series.values())) if own]
    print(
        f"Of {len(series)} series, {len(lost)} pass by the numbers, and {sum(map(any, lost))} lose "
        f"a pass to a doubt: {sum(map(sum, lost))} of {sum(map(len, lost))} passes."
    )
    rows = Parallel(-1)(map(delayed(replay), datasets.failure_sets("releases").values()))
    table = pd.DataFrame([row for row in rows if row], dtype=float)
    print(table.drop(columns=["said", "took"]).agg(["sum", "count", "mean"]).T.round(2))
    order = table["said"].corr(table["took"], method="spearman")
    print(f"Rank correlation of the weeks said with the weeks taken: {order:.2f}")
    both = table[(table[["said", "took"]] < 1000).all(axis=1)]
    errors = (both["said"] - both["took"]).abs(), (both["took"].median() - both["took"]).abs()
    print(
        f"Median error in the {len(both)} series that got a date and passed: "
        f"{np.median(errors[0]):g} weeks, and {np.median(errors[1]):g} for their own median wait"
    )


if __name__ == "__main__":
    main()
