"""Execute notebooks in parallel with papermill, each in a fresh kernel."""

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

from srglib.paths import FOLDER_FLAG
from srglib.suite import kernels
from srglib.suite.kernels import Kernel

Settings = Mapping[Path, Mapping[str, str]]  # environment variables, by notebook


@dataclass(frozen=True)
class Run:
    """The result of executing one notebook.

    After a success, `notebook` is the executed notebook. After a failure it is None, `problem` is
    the error message, and `place` names the cell that failed. `is_bad_input` is true if the cause
    was bad input, which the user can fix.
    """

    path: Path
    seconds: float
    notebook: NotebookNode | None = None
    problem: str = ""
    place: str = ""
    is_bad_input: bool = False


def execute(
    jobs: Mapping[Path, Mapping[str, object]],
    workers: int | None = None,
    settings: Settings | None = None,
    ready: Kernel | None = None,
) -> Iterator[Run]:
    """Run notebooks in parallel, and yield the result of each as soon as it finishes.

    `jobs` maps each notebook's path to its parameters, and `settings` maps it to extra environment
    variables. When there is only one notebook, `ready` may be a kernel already started for it. Even
    then the notebook runs in a worker thread, so that the main thread can respond to Ctrl-C.
    """
    for name in ("papermill", "traitlets", "blib2to3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    started: list[Kernel] = []

    def run_in_own_kernel(path: Path) -> Run:
        own = {FOLDER_FLAG: str(path.resolve().parent), **(settings or {}).get(path, {})}
        with nullcontext(ready) if ready else kernels.started(own) as kernel:
            started.append(kernel)
            return _run(path, jobs[path], kernel)

    pool = ThreadPoolExecutor(workers or min(os.cpu_count() or 1, 4))
    running: list[Future[Run]] = []
    try:
        # The notebook with the forecasting contest takes longest, so it starts first.
        for path in sorted(jobs, key=lambda path: (not path.stem.endswith("contest"), path)):
            running.append(pool.submit(run_in_own_kernel, path))
        for finished in as_completed(running):
            yield finished.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        # A worker may still be starting its kernel, so keep stopping kernels until all are done.
        while not all(one.done() for one in running):
            for kernel in list(started):
                kernels.kill(kernel)
            time.sleep(0.05)
        pool.shutdown()


def _run(path: Path, parameters: Mapping[str, object], kernel: Kernel) -> Run:
    """Execute one notebook in the given kernel. An error is returned in the result, not raised."""
    start = time.perf_counter()
    try:
        notebook = papermill.execute_notebook(
            # Given a path, papermill would treat any braces in it as a template.
            nbformat.read(path, as_version=4),
            None,
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=_progress_bar(path),
            km=kernel,
        )
    except papermill.PapermillExecutionError as error:
        bad_input = error.ename in ("DataError", "RowError")
        line = next(iter(error.source.strip().splitlines()), "")
        number = error.cell_index + 1
        if parameters and error.cell_index > 0:
            number -= 1  # do not count the cell of parameters that papermill inserted
        problem = error.evalue if bad_input else f"{error.ename}: {error.evalue}"
        place = f"cell {number} ({line[:50]}{'...' if line[50:] else ''})"
        return Run(path, time.perf_counter() - start, None, problem, place, bad_input)
    except Exception as error:  # a dead kernel or a damaged file must not stop the other notebooks
        problem = f"{type(error).__name__}: {error}"
        return Run(path, time.perf_counter() - start, None, problem, "the kernel")
    return Run(path, time.perf_counter() - start, notebook)


def _progress_bar(path: Path) -> dict[str, object] | bool:
    """The tqdm options for a progress bar that counts cells, or False outside a terminal.

    The bar appears only once a notebook has run for 3 seconds.
    """
    layout = "{desc} {bar:20} cell {n} of {total}"
    options = {"desc": path.stem, "bar_format": layout, "delay": 3, "leave": False}
    return options if sys.stderr.isatty() else False


def payloads(notebook: NotebookNode, media_type: str) -> list[NotebookNode]:
    """All the data of one media type in an executed notebook's outputs, in order.

    Notebooks pass results such as their ledger to the runner by displaying them under a media type
    of our own.
    """
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", []))
    return [
        output["data"][media_type] for output in outputs if media_type in output.get("data", {})
    ]
