"""Fresh kernels of this environment. This module imports little, so that one can start early."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import psutil
from jupyter_client.client import KernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_LONGEST_SOCKET = 90  # characters; the system's limit is near 104


class Kernel(KernelManager):
    """It remembers its client, which papermill leaves open for a kernel that it did not start."""

    last_client: KernelClient | None = None

    def client(self, **options: object) -> KernelClient:  # type: ignore[override]
        self.last_client = super().client(**options)
        return self.last_client


@contextmanager
def started(settings: Mapping[str, str], preload: str = "") -> Iterator[Kernel]:
    """A kernel that ignores the user's kernel specs and IPython start-up files.

    `settings` are added to its environment. It imports the modules in `preload` as it starts.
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
