"""Where a benchmark ran, and the file that keeps its results."""

import json
import os
import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]  # of the checkout


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text("utf-8"))
    return found[1] if found else platform.processor() or platform.machine()


def commit() -> str:
    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()

    edited = git("status", "--porcelain", "xva")
    return git("rev-parse", "--short", "HEAD") + (", edited" if edited else "")


def setting(*libraries: str) -> dict[str, Any]:
    """The processor, the versions of Python and these libraries, and the commit."""
    versions = {name: version(name) for name in libraries}
    return {
        "processor": f"{processor()}, {os.cpu_count()} cores",
        "versions": {"Python": platform.python_version(), **versions},
        "commit": commit(),
    }


def store(results: dict[str, Any], path: Path, digits: int = 4) -> None:
    short = json.loads(
        json.dumps(results), parse_float=lambda text: float(f"{float(text):.{digits}g}")
    )
    path.write_text(json.dumps(short, indent=1) + "\n", encoding="utf-8")
    print(f"Stored in {path.relative_to(ROOT)}")
