"""Execute notebooks with papermill, side by side, each in a fresh kernel of this environment."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_LONGEST_SOCKET = 90  # characters; the system's limit is near 104


@dataclass(frozen=True)
class Outcome:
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
    settings: Mapping[str, str] | None = None,
) -> Iterator[Outcome]:
    """Run each notebook with its parameters, and yield the outcomes as they come.

    `settings` are added to each kernel's environment.
    """
    environment = {**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), **(settings or {})}
    for name in ("papermill", "traitlets", "blib2to3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    kernels: list[AsyncKernelManager] = []
    with tempfile.TemporaryDirectory(prefix="srglib-") as scratch:
        pool = ThreadPoolExecutor(workers or min(os.cpu_count() or 1, 4))
        running: list[Future[Outcome]] = []
        try:
            # The contest takes longest, so it starts first.
            ordered = sorted(jobs, key=lambda path: (not path.stem.endswith("contest"), path))
            for number, path in enumerate(ordered):
                kernel = _kernel_class(Path(scratch, str(number)), environment, kernels)
                running.append(pool.submit(_run, path, jobs[path], kernel))
            for finished in as_completed(running):
                yield finished.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            # A notebook that has not yet started its kernel will soon have.
            while not all(one.done() for one in running):
                for kernel_manager in list(kernels):
                    _kill(kernel_manager)
                time.sleep(0.05)
            pool.shutdown()


def _kill(kernel: AsyncKernelManager) -> None:
    """Stop a kernel, with any workers that it started."""
    process = getattr(kernel.provisioner, "process", None)
    if process and process.poll() is None:
        with suppress(psutil.Error):
            for worker in psutil.Process(process.pid).children(recursive=True):
                worker.kill()
        process.kill()


def _run(path: Path, parameters: Mapping[str, object], kernel: type[AsyncKernelManager]) -> Outcome:
    start = time.perf_counter()
    try:
        notebook = papermill.execute_notebook(
            nbformat.read(path, as_version=4),  # not its path, in which braces would be a template
            None,
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=_progress_bar(path),
            kernel_manager_class=kernel,
            shutdown_kernel="immediate",
        )
    except papermill.PapermillExecutionError as error:
        mendable = error.ename in ("DataError", "RowError")
        line = next(iter(error.source.strip().splitlines()), "")
        number = error.cell_index + 1
        if parameters and error.cell_index > 0:
            number -= 1  # papermill has put in a cell of its own
        problem = error.evalue if mendable else f"{error.ename}: {error.evalue}"
        place = f"cell {number} ({line[:50]}{'...' if line[50:] else ''})"
        return Outcome(path, time.perf_counter() - start, None, problem, place, mendable)
    except Exception as error:  # a dead kernel or a damaged file must not stop the other notebooks
        problem = f"{type(error).__name__}: {error}"
        return Outcome(path, time.perf_counter() - start, None, problem, "the kernel")
    return Outcome(path, time.perf_counter() - start, notebook)


def _progress_bar(path: Path) -> dict[str, object] | bool:
    """In a terminal, tqdm's options for a bar that counts the cells of a long notebook."""
    layout = "{desc} {bar:20} cell {n} of {total}"
    options = {"desc": path.stem, "bar_format": layout, "delay": 3, "leave": False}
    return options if sys.stderr.isatty() else False


def _kernel_class(
    scratch: Path, environment: dict[str, str], kernels: list[AsyncKernelManager]
) -> type[AsyncKernelManager]:
    """A kernel that ignores the user's kernel specs and IPython start-up files."""
    socket = str(scratch / "k")
    scratch.mkdir()
    environment = environment | {"IPYTHONDIR": str(scratch)}

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: object) -> None:
            if os.name == "posix" and len(socket) < _LONGEST_SOCKET:
                options |= {"transport": "ipc", "ip": socket}
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
            kernels.append(self)

        async def start_kernel(self, **options: object) -> None:  # type: ignore[override]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            await super().start_kernel(**options | quiet | {"env": environment})

    return OwnKernel


def payloads(notebook: NotebookNode, media_type: str) -> list[NotebookNode]:
    """The data of one media type that a notebook's cells handed over."""
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", []))
    return [
        output["data"][media_type] for output in outputs if media_type in output.get("data", {})
    ]
