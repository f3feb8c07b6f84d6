"""Execute notebooks with papermill, side by side, each in a fresh kernel."""

import logging
import os
import sys
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import nbformat
import papermill
from nbformat import NotebookNode

from srglib.suite import kernels
from srglib.suite.kernels import Kernel

Settings = Mapping[Path, Mapping[str, str]]  # environment variables, by notebook


@dataclass(frozen=True)
class Run:
    """An executed notebook, or the `problem` that stopped it and whether the user can mend it."""

    path: Path
    seconds: float
    notebook: NotebookNode | None = None
    problem: str = ""
    place: str = ""
    mendable: bool = False


def execute(
    jobs: Mapping[Path, Mapping[str, object]],
    workers: int | None = None,
    settings: Settings | None = None,
    ready: Kernel | None = None,
) -> Iterator[Run]:
    """Run each notebook with its parameters, and yield the runs as they come.

    `settings` are added to a notebook's environment. A single job may bring a kernel that is
    `ready`. It still runs in a thread, which leaves this one free to take an interruption.
    """
    for name in ("papermill", "traitlets", "blib2to3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    started: list[Kernel] = []

    def run_in_own_kernel(path: Path) -> Run:
        own = (settings or {}).get(path, {})
        with nullcontext(ready) if ready else kernels.started(own) as kernel:
            started.append(kernel)
            return _run(path, jobs[path], kernel)

    pool = ThreadPoolExecutor(workers or min(os.cpu_count() or 1, 4))
    running: list[Future[Run]] = []
    try:
        # The contest takes longest, so it starts first.
        for path in sorted(jobs, key=lambda path: (not path.stem.endswith("contest"), path)):
            running.append(pool.submit(run_in_own_kernel, path))
        for finished in as_completed(running):
            yield finished.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        # A notebook that has not yet started its kernel will soon have.
        while not all(one.done() for one in running):
            for kernel in list(started):
                kernels.kill(kernel)
            time.sleep(0.05)
        pool.shutdown()


def _run(path: Path, parameters: Mapping[str, object], kernel: Kernel) -> Run:
    start = time.perf_counter()
    try:
        notebook = papermill.execute_notebook(
            nbformat.read(path, as_version=4),  # not its path, in which braces would be a template
            None,
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=_progress_bar(path),
            km=kernel,
        )
    except papermill.PapermillExecutionError as error:
        mendable = error.ename in ("DataError", "RowError")
        line = next(iter(error.source.strip().splitlines()), "")
        number = error.cell_index + 1
        if parameters and error.cell_index > 0:
            number -= 1  # papermill has put in a cell of its own
        problem = error.evalue if mendable else f"{error.ename}: {error.evalue}"
        place = f"cell {number} ({line[:50]}{'...' if line[50:] else ''})"
        return Run(path, time.perf_counter() - start, None, problem, place, mendable)
    except Exception as error:  # a dead kernel or a damaged file must not stop the other notebooks
        problem = f"{type(error).__name__}: {error}"
        return Run(path, time.perf_counter() - start, None, problem, "the kernel")
    return Run(path, time.perf_counter() - start, notebook)


def _progress_bar(path: Path) -> dict[str, object] | bool:
    """In a terminal, tqdm's options for a bar that counts the cells of a long notebook."""
    layout = "{desc} {bar:20} cell {n} of {total}"
    options = {"desc": path.stem, "bar_format": layout, "delay": 3, "leave": False}
    return options if sys.stderr.isatty() else False


def payloads(notebook: NotebookNode, media_type: str) -> list[NotebookNode]:
    """The data of one media type that a notebook's cells handed over."""
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", []))
    return [
        output["data"][media_type] for output in outputs if media_type in output.get("data", {})
    ]
