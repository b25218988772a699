"""Running the loops: interpreted while the work is small, and compiled once it is worth the wait.

The choice rests on counts of work, not on a clock, so a program makes it alike in every run. The
two ways agree to round-off.
"""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

# The interpreted work, in microseconds of a typical machine, that a process may spend. It is a
# fraction of what loading the compiled loops takes, and of what compiling them does.
PATIENCE = {"cached": 400_000, "uncached": 2_500_000}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}

Function = TypeVar("Function", bound=Callable[..., Any])
_loops: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_lock = threading.Lock()
_spent = 0.0


def loop(function: Function) -> Function:
    """Mark a function that compiled code may call."""
    _loops.append((function, _OPTIONS))
    return function


def inner_loop(function: Function) -> Function:
    """The same for one that makes no array, and so need not count references at every step."""
    _loops.append((function, _OPTIONS | {"_nrt": False}))
    return function


def unsigned(index: int) -> int:
    """An index that is known not to be negative, which spares compiled code a test at each use."""
    return index


def always_compile() -> None:
    """Stop interpreting, as a benchmark must."""
    global _spent
    _spent = np.inf


@cache
def cache_folder() -> Path | None:
    """The first place that can be written, if any.

    numba notices a change only in a function's own file, not in the files of those that it calls.
    So the folder is named after the text of all of them.
    """
    here = Path(__file__).parent
    text = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    name = f"xva-{hashlib.sha256(text + sys.version.encode()).hexdigest()[:16]}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for place in [chosen] if chosen else [str(here / "__pycache__"), users]:
        try:
            folder = Path(place, name)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def is_cached() -> bool:
    """Whether time steps, which take longest to compile, were on disk when this was first asked."""
    folder = cache_folder()
    return folder is not None and any(folder.rglob("stepping.*.nbi"))


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba.extending  # importing it takes longer than a small price

    with _lock:
        if _loops:
            numba.extending.overload(unsigned)(lambda index: lambda index: np.uint64(index))
        while _loops:
            marked, options = _loops.pop()
            numba.extending.register_jitable(**options)(marked)
        folder, config = cache_folder(), vars(numba.config)
        theirs, config["CACHE_DIR"] = config["CACHE_DIR"], str(folder)
        try:
            return numba.njit(cache=folder is not None, **_OPTIONS)(function)
        finally:
            config["CACHE_DIR"] = theirs


def entry(function: Function, work: Callable[..., float]) -> Function:
    """A loop as Python calls it. `work` estimates its interpreted microseconds."""
    fast = None

    def run(*arguments: Any) -> Any:
        nonlocal fast
        global _spent
        if fast is None:
            _spent += work(*arguments)
            if _spent <= PATIENCE["cached" if is_cached() else "uncached"]:
                with np.errstate(all="ignore"):
                    return function(*arguments)
            fast = _compiled(function)
        return fast(*arguments)

    return run  # type: ignore[return-value]
