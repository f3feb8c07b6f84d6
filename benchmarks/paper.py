"""The time that `optimal_release` takes, and how the study of notebook 13 grows with its series."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial

from common import seconds  # isort: skip
import numpy as np
import psutil

import srglib


def cost(T, m, c1=1.0, c2=20.0, c3=5.0, life=200.0):
    return c1 * m(T) + c2 * (m(T + life) - m(T)) + c3 * T


def is_reliable(T, m, x=1.0, R0=0.8):
    return np.exp(m(T) - m(T + x)) >= R0


def release_times() -> None:
    data = srglib.load("tandem1")
    curves = {name: srglib.fit(data, name) for name in ("goel-okumoto", "log-normal", "pnz")}
    for name, curve in (curves | {"a plain curve": lambda t: 100 * (1 - np.exp(-t / 10))}).items():
        solve = partial(srglib.optimal_release, curve, cost, subject_to=is_reliable)
        line = (
            f"{name}: {seconds(solve, 5):.3f} s, sensitivity {seconds(solve().sensitivity):.2f} s"
        )
        if name in curves:
            line += f", interval {seconds(solve().interval):.2f} s"
        print(line, flush=True)


def study(count: int) -> None:
    """Run the notebook on so many modern releases, and watch all its processes."""
    names = np.random.default_rng(0).permutation(srglib.catalogue("releases").index)[:count]
    cpu, peak = {}, 0
    with tempfile.TemporaryDirectory() as out:
        words = ["reproduce", "13", "-p", "data", ",".join(names), "--out", out]
        start = time.perf_counter()
        run = psutil.Popen([sys.executable, "-m", "srglib", *words], stdout=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.Error):
                for process in [run, *run.children(recursive=True)]:
                    peak = max(peak, process.memory_info().rss)
                    cpu[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.2)
    assert run.returncode == 0
    print(
        f"The study on {count} series: {time.perf_counter() - start:.0f} s, "
        f"{sum(cpu.values()):.0f} s of CPU, at most {peak / 1e6:.0f} MB a process",
        flush=True,
    )


if __name__ == "__main__":
    release_times()
    for series in (10, 20, 40):
        study(series)
