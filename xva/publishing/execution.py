"""Running the notebooks, each in a kernel of its own."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from tqdm import tqdm

from xva.publishing.outputs import tidy
from xva.publishing.reuse import Store
from xva.study.contents import RUN_TIMES as RUN_TIMES
from xva.study.contents import read


class BuildError(Exception):
    """The book could not be built. The message is meant for the reader."""


def stop(pid: int) -> None:
    """End a process and all it started."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        parent.suspend()  # or it could start another after its children were listed
        for member in [*parent.children(recursive=True), parent]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


def _run(path: Path, name: Path, kernel: AsyncKernelManager) -> tuple[Any, float]:
    notebook, started = read(path), time.monotonic()
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    client = NotebookClient(
        notebook, kernel, timeout=None, record_timing=False, shutdown_kernel="immediate",
        resources={"metadata": {"path": str(path.parent)}},
    )  # fmt: skip
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    try:
        with client.setup_kernel(env=os.environ | threads, cleanup_kc=True, **quiet):
            for index, cell in enumerate(notebook.cells):
                client.execute_cell(cell, index, client.code_cells_executed + 1)
    except CellExecutionError as error:
        cause = f"{cell.source}\n\n{error.ename}: {error.evalue}"
        raise BuildError(f"{name} failed:\n\n{cause}") from None
    except RuntimeError as error:
        raise BuildError(f"{name} failed: its kernel stopped. {error}") from None
    return notebook, time.monotonic() - started


@contextmanager
def _workers(root: Path, jobs: int) -> Iterator[Callable[[Path], Future]]:
    """A function that starts a notebook. No kernel outlives the block."""
    kernels: dict[Future, AsyncKernelManager] = {}

    def start(name: Path) -> Future:
        # With no folders to search, "python3" is this interpreter, whatever else is installed.
        kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        job = pool.submit(_run, root / name, name, kernel)
        kernels[job] = kernel
        return job

    with ThreadPoolExecutor(jobs) as pool:
        try:
            yield start
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while running := [job for job in kernels if not job.done()]:
                for job in running:
                    if pid := getattr(kernels[job].provisioner, "pid", None):
                        stop(pid)
                wait(running, 0.1)


def execute(root: Path, names: list[Path], jobs: int, store: Store | None = None) -> None:
    """Execute notebooks in place, `jobs` at a time. The first failure stops them all.

    Those whose outputs are in `store` are not run again.
    """
    books = {name: read(root / name) for name in names}
    marks = {name: books[name].metadata.get("xva", {}) for name in names}
    # The pages that gather results come last. Slow chapters start first, so that none ends alone.
    summaries = [name for name in names if marks[name].get("stage") == "summary"]
    chapters = sorted(set(names) - set(summaries), key=lambda n: ("slow" not in marks[n], n))
    seconds: dict[str, float] = {}

    def finish(name: Path, notebook: Any, took: float, note: str) -> None:
        nbformat.write(tidy(notebook, timings=True), root / name)
        seconds[name.as_posix()] = took
        bar.update()
        if bar.disable:
            print(f"{name}: {note}", flush=True)

    with (
        tqdm(total=len(names), unit="notebook", disable=None) as bar,
        _workers(root, jobs) as start,
    ):
        for stage in (chapters, summaries):
            running = {}
            for name in stage:
                took = store.restore(name, books[name], name in summaries) if store else None
                if took is None:
                    running[start(name)] = name
                else:
                    finish(name, books[name], took, "unchanged")
            for job in as_completed(running):
                name, (notebook, took) = running[job], job.result()
                finish(name, notebook, took, f"{took:.0f} s")
                if store:
                    store.keep(name, notebook, took)
            (root / RUN_TIMES).write_text(json.dumps(seconds), encoding="utf-8")
