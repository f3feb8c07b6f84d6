"""Speed and memory on large simulated inputs. Each large case runs in a process of its own."""

import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from common import seconds  # isort: skip
import numpy as np
import pandas as pd

import srglib
from srglib.records.datasets import failure_sets
from srglib.revisions.model import reliability


def peak() -> str:
    """This process's peak memory, where Linux reports it."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s+(\d+)", status.read_text()) if status.exists() else None
    return f"{int(found[1]) / 1024:.0f} MB" if found else "memory not measured"


def comparison(size: int) -> str:
    times = np.sort(np.random.default_rng(0).weibull(0.8, 2 * size))[:size]
    taken = seconds(partial(srglib.compare, srglib.FailureTimes(times)))
    return f"compare, {size:,} failure times: {taken:.1f} s, {peak()}"


def revisions(size: int) -> str:
    random = np.random.default_rng(0)
    sizes = random.poisson([2, 1, 3], (size + 1, 3))
    levels = reliability([0.3, 0.95, 1.5 / size, -0.5 / size, 0.1 / size], sizes[1:])
    named = dict(zip("abc", sizes.T, strict=True))
    data = srglib.Revisions(np.full(size + 1, 500), random.binomial(500, 1 - levels), named)
    return f"fit, {size:,} revisions: {seconds(partial(srglib.fit, data, 'generic'), 2):.2f} s"


def export(path: Path, size: int, spelling: str) -> None:
    random = np.random.default_rng(0)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 10**8, size), unit="s")
    table = pd.DataFrame({"Issue id": np.arange(size), "Summary": "A simulated bug, for timing"})
    table["Status"], table["Priority"] = "Resolved", "Major"
    table["Resolution"] = random.choice(["Fixed", "Duplicate"], size)
    table["Created"] = table["Resolved"] = dates.strftime(spelling)
    table.to_csv(path, index=False)


def reading(path: Path) -> str:
    taken = seconds(partial(srglib.read, path, where={"Resolution": "Fixed"}))
    return f"read, {path.stem}: {taken:.1f} s, {peak()}"


def apart(work: object, *arguments: object) -> None:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        print(pool.submit(work, *arguments).result(), flush=True)  # type: ignore[arg-type]


if __name__ == "__main__":
    ends = np.arange(1.0, 101)
    counts = np.random.default_rng(0).poisson(np.diff(-300 * np.expm1(-ends / 40), prepend=0))
    for model in ("goel-okumoto", "weibull"):
        fit = srglib.fit(srglib.FailureCounts(ends, counts), model)
        print(f"1,000 bootstrap refits, {model}: {seconds(partial(fit.band, ends), 3):.2f} s")
    taken = [
        seconds(lambda data=data: srglib.forecast(data, data.end / 4).interval())
        for data in failure_sets().values()
    ]
    print(f"forecast and interval: median {np.median(taken):.3f} s, slowest {max(taken):.3f} s")
    for size in (300, 3_000, 30_000):
        apart(revisions, size)
    for size in (10_000, 100_000, 1_000_000):
        apart(comparison, size)
    with tempfile.TemporaryDirectory() as folder:
        for tool, spelling in {"Jira": "%d/%b/%y %H:%M", "GitHub": "%Y-%m-%dT%H:%M:%SZ"}.items():
            for size in (100_000, 1_000_000):
                path = Path(folder, f"{size:,} {tool} rows.csv")
                export(path, size, spelling)
                apart(reading, path)
