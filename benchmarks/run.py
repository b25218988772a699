"""Run the benchmarks, and store the results that the book shows. It needs a quiet machine."""

import json
import os
import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

import xva
from xva.benchmarks import cases, linear_methods

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "book/solver/benchmarks.json"


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text("utf-8"))
    return found[1] if found else platform.processor() or platform.machine()


def commit() -> str:
    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()

    edited = git("status", "--porcelain", "xva", "benchmarks")
    return git("rev-parse", "--short", "HEAD") + (", edited" if edited else "")


def methods() -> dict[str, list[float]]:
    """On the forward of the chapter that compares Baustian et al.'s methods."""
    model = xva.Baustian(
        volatility=0.25,
        rate=0.03,
        bank=xva.Party(intensity=0.02, recovery=0.4),
        counterparty=xva.Party(intensity=0.05, recovery=0.4),
    )
    return linear_methods.times(xva.Forward(strike=15, expiry=2), model, [12, 15, 18], rounds=3)


if __name__ == "__main__":
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "QuantLib")}
    results = {
        "processor": f"{processor()}, {os.cpu_count()} cores",
        "versions": {"Python": platform.python_version(), **libraries},
        "commit": commit(),
        **cases.solver(),
        "linear methods": methods(),
        "two factors": cases.two_factors(),
    }
    short = json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.4g}"))
    RESULTS.write_text(json.dumps(short, indent=1) + "\n", encoding="utf-8")
    print(f"Stored in {RESULTS.relative_to(ROOT)}")
