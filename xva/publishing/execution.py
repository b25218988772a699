"""Running the notebooks with papermill, each in a process of its own."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import psutil
from tqdm import tqdm

from xva.publishing.outputs import tidy
from xva.study.contents import read

RUN_TIMES = "run-times.json"
# A notebook's `xva.stage` metadata. Benchmarks need the machine to themselves, and the pages
# that gather results must come after everything else.
STAGES = ("chapter", "benchmark", "summary")


class BuildError(Exception):
    """The book could not be built. The message is meant for the reader."""


def stop(process: subprocess.Popen) -> None:
    """End a process and all it started: a Jupyter kernel lives in a session of its own."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        parent.suspend()  # or it could start a kernel after its children were listed
        for member in [*parent.children(recursive=True), parent]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def _start(path: Path) -> subprocess.Popen:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with path.with_suffix(".log").open("w") as log:
        return subprocess.Popen(
            [sys.executable, "-m", "papermill", path.name, path.name, "--no-progress-bar",
             "--no-request-save-on-cell-execute", "--autosave-cell-every", "0"],
            cwd=path.parent,
            env=os.environ | threads | {"JUPYTER_PREFER_ENV_PATH": "1"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )  # fmt: skip


def _failure(path: Path) -> str:
    for cell in read(path).cells:
        for output in cell.get("outputs", []):
            if output.output_type == "error":
                return f"{cell.source}\n\n{output.ename}: {output.evalue}"
    return path.with_suffix(".log").read_text(errors="replace")[-2000:]


def execute(root: Path, names: list[Path], jobs: int) -> None:
    """Execute notebooks in place, `jobs` at a time. The first failure stops them all."""
    stages = {
        name: read(root / name).metadata.get("xva", {}).get("stage", "chapter") for name in names
    }
    seconds: dict[str, float] = {}
    running: dict[Path, tuple[subprocess.Popen, float]] = {}
    try:
        with tqdm(total=len(names), unit="notebook", disable=None) as bar:
            for stage in STAGES:
                waiting = [name for name in names if stages[name] == stage]
                while waiting or running:
                    while waiting and len(running) < (1 if stage == "benchmark" else jobs):
                        name = waiting.pop(0)
                        running[name] = _start(root / name), time.monotonic()
                    time.sleep(0.1)
                    for name in [n for n, (job, _) in running.items() if job.poll() is not None]:
                        job, started = running.pop(name)
                        if job.returncode:
                            raise BuildError(f"{name} failed:\n\n{_failure(root / name)}")
                        nbformat.write(tidy(read(root / name), timings=True), root / name)
                        seconds[name.as_posix()] = time.monotonic() - started
                        bar.update()
                        if bar.disable:
                            print(f"{name}: {seconds[name.as_posix()]:.0f} s", flush=True)
                (root / RUN_TIMES).write_text(json.dumps(seconds))
    finally:
        for job, _ in running.values():
            stop(job)
