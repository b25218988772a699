"""Time and memory. Times mean something only as ratios in one run."""

import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import pandas as pd

from xva.compiler import always_compile

# The README's example.
_FIRST_PRICE = """
import time
start = time.perf_counter()
import xva
imported = time.perf_counter()
model = xva.BurgardKjaer(
    volatility=0.25, rate=0.03, funding_spread=0.012, closeout="replacement",
    bank=xva.Party(intensity=0.02, recovery=0.4),
    counterparty=xva.Party(intensity=0.05, recovery=0.4),
)
xva.price(xva.Forward(strike=15, expiry=2), model, 15).adjustments
print(imported - start, time.perf_counter() - imported)
"""


def seconds(tasks: Mapping[Any, Callable[[], Any]], rounds: int = 5) -> pd.Series:
    """Each task's best time. Tasks take turns, so that a busy moment hits them all alike."""
    always_compile()
    best = dict.fromkeys(tasks, math.inf)
    for _, (name, task) in product(range(rounds), tasks.items()):
        spent = 0.0
        while spent < 0.01:
            start = time.perf_counter()
            task()
            took = time.perf_counter() - start
            best[name], spent = min(best[name], took), spent + took
    return pd.Series(best)


def peak_memory(task: Callable[[], Any]) -> int:
    """The most bytes that a warm task holds at once, compiled code's arrays included."""
    task()
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def start_up(cached: bool, compiled: bool = False) -> list[float]:
    """Seconds for `import xva` and for the first price, in a new process."""
    forced = "from xva.compiler import always_compile; always_compile()\n" * compiled
    script = _FIRST_PRICE.replace("model = ", forced + "model = ")
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | ({} if cached else {"NUMBA_CACHE_DIR": empty})
        output = subprocess.check_output([sys.executable, "-c", script], env=environment)
    return [float(word) for word in output.split()]
