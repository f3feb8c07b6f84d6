"""Start and stop Jupyter kernels that run in the current Python environment.

This module imports little, so that a command can start a kernel before its own slow imports.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import psutil
from jupyter_client.client import KernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

from srglib.paths import FOLDER_FLAG

# These are set to 1 in each kernel, so that parallel notebooks do not compete for the cores.
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_LONGEST_SOCKET = 90  # characters in the path of a Unix socket; some systems allow only 104

# This starts ipykernel with two savings. A batch run has no use for the debugger, which is slow to
# import. And by default the garbage collector runs hundreds of times while the libraries load.
# It also lets a notebook import a module from its own folder, as it can in JupyterLab.
_LAUNCH = (
    "import gc, runpy, sys; sys.modules['debugpy'] = None; gc.set_threshold(100_000); "
    f"import os; sys.path += filter(None, [os.environ.get('{FOLDER_FLAG}')]); "
    "runpy.run_module('ipykernel_launcher', run_name='__main__')"
)


class Kernel(KernelManager):
    """A kernel manager that remembers its latest client, so that we can close the connection.

    Papermill leaves the client open when it is given a kernel that it did not start itself.
    """

    last_client: KernelClient | None = None

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        """The command that starts the kernel's process."""
        launcher = [sys.executable, "-c", _LAUNCH]
        return [*launcher, "-f", self.connection_file, *(extra_arguments or [])]

    def client(self, **options: object) -> KernelClient:  # type: ignore[override]
        """Make a client that is connected to this kernel, and remember it."""
        self.last_client = super().client(**options)
        return self.last_client


@contextmanager
def started(settings: Mapping[str, str], preload: str = "") -> Iterator[Kernel]:
    """Start a kernel for the length of a `with` block, and stop it afterwards.

    The kernel ignores the user's kernel specs and IPython start-up files. `settings` are added to
    its environment variables. It imports the modules named in `preload` as it starts.
    """
    with tempfile.TemporaryDirectory(prefix="srglib-") as scratch:
        kernel = Kernel(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            client_class="jupyter_client.asynchronous.AsyncKernelClient",
        )
        socket = os.path.join(scratch, "k")
        if os.name == "posix" and len(socket) < _LONGEST_SOCKET:
            kernel.transport, kernel.ip = "ipc", socket
        environment = {**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "IPYTHONDIR": scratch}
        arguments = ["--HistoryManager.hist_file=:memory:"]
        if preload:
            arguments.append(f"--IPKernelApp.exec_lines=import {preload}")
        try:
            kernel.start_kernel(
                env={**environment, **settings},
                extra_arguments=arguments,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            yield kernel
        finally:
            if kernel.last_client:
                kernel.last_client.stop_channels()
            kill(kernel)
            if kernel.has_kernel:
                kernel.shutdown_kernel(now=True)


def kill(kernel: Kernel) -> None:
    """Stop a kernel, with any workers that it started."""
    process = getattr(kernel.provisioner, "process", None)
    if process and process.poll() is None:
        with suppress(psutil.Error):
            for worker in psutil.Process(process.pid).children(recursive=True):
                worker.kill()
        process.kill()
