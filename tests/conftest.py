import io
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout

import nbformat
import pytest
from jupyter_client import BlockingKernelClient

import srglib
from srglib.cli import main
from srglib.paths import FOLDER_FLAG
from srglib.suite import kernels
from srglib.suite.handover import EXPORT_FLAG, RUNNER_FLAG


@pytest.fixture(scope="session")
def sys1():
    """Musa's SYS1 to its last failure, for which most values are published."""
    return srglib.load("dbs1")


@pytest.fixture(scope="session")
def command():
    """Run `srglib`. Given any option of `subprocess.run`, it gets a process of its own."""

    def run(*words, **options):
        words = list(map(str, words))
        if options:
            line = [sys.executable, "-m", "srglib", *words]
            return subprocess.run(line, capture_output=True, text=True, timeout=600, **options)
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main(words)
        return subprocess.CompletedProcess(words, status, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def notebook(tmp_path):
    """Write a notebook of code cells. The first holds its parameters."""

    def write(name, *sources):
        cells = [nbformat.v4.new_code_cell(source) for source in sources]
        cells[0].metadata.tags = ["parameters"]
        path = tmp_path / f"{name}.ipynb"
        title = nbformat.v4.new_markdown_cell("# A test")
        nbformat.write(nbformat.v4.new_notebook(cells=[title, *cells]), path)
        return path

    return write


@pytest.fixture(scope="session")
def lend_kernel():
    """Like `kernels.started`, but with a kernel that an earlier run has finished with."""
    start, idle = kernels.started, []

    @contextmanager
    def lend(settings, preload=""):
        kernel = idle.pop() if idle else running.enter_context(start({}))
        client = BlockingKernelClient()
        client.load_connection_info(kernel.get_connection_info())
        client.start_channels(hb=False)
        environment = dict.fromkeys([EXPORT_FLAG, FOLDER_FLAG, RUNNER_FLAG], "") | settings
        reset = f"import os; os.chdir({os.getcwd()!r}); os.environ |= {environment!r}\n%reset -f"
        assert client.execute(reset, reply=True, timeout=60)["content"]["status"] == "ok"
        client.stop_channels()
        try:
            yield kernel
        finally:
            if kernel.last_client:
                kernel.last_client.stop_channels()
            idle.append(kernel)

    with ExitStack() as running:
        yield lend


@pytest.fixture(scope="module")
def warm_kernels(lend_kernel):
    """Spare a module's notebooks the start of a kernel. The tests of the runner use fresh ones."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "started", lend_kernel)
        yield
