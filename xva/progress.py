"""A line that says what the package is doing, once that has taken more than a moment.

It shows on a terminal and in JupyterLab, and is wiped when the work ends. A notebook that is run by
a program, such as papermill or nbval, and output that goes to a file or a pipe get nothing.
"""

import contextvars
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, TypeVar

DELAY = 2.0  # seconds of work before anything is shown
INTERVAL = 0.5  # seconds between two looks at the work

Function = TypeVar("Function", bound=Callable[..., Any])


class _Terminal:
    """One line of the error stream, written over and over."""

    def __init__(self) -> None:
        self.width = 0

    def show(self, text: str) -> None:
        with suppress(OSError, ValueError):  # the terminal has been closed
            print(f"\r{text:<{self.width}}\r", end="", file=sys.stderr, flush=True)
        self.width = len(text)


class _Notebook:
    """One output of the running cell, which is replaced in place."""

    def __init__(self) -> None:
        self.handle: Any = None
        self.context = contextvars.copy_context()  # tells the kernel which cell this is

    def show(self, text: str) -> None:
        from IPython.display import DisplayHandle

        first, self.handle = self.handle is None, self.handle or DisplayHandle()
        send = self.handle.display if first else self.handle.update
        self.context.run(send, {"text/plain": text}, raw=True)


def _screen() -> _Terminal | _Notebook | None:
    """Where a person is watching, if anywhere."""
    ipython = sys.modules.get("IPython")
    if kernel := getattr(ipython and ipython.get_ipython(), "kernel", None):
        # Only a front end with a person behind it offers to answer `input`.
        request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
        return _Notebook() if request.get("content", {}).get("allow_stdin") else None
    with suppress(AttributeError, ValueError):  # there is no error stream, or it has been closed
        return _Terminal() if sys.stderr.isatty() else None
    return None


class _Work:
    """The work of the main thread, which a second thread looks at from time to time."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.tasks: list[str] = []  # the outermost first
        self.note = ""
        self.screen: _Terminal | _Notebook | None = None
        self.started, self.shown, self.watched = 0.0, False, False

    def begin(self, task: str) -> None:
        self.tasks.append(task)
        if len(self.tasks) > 1:
            return
        screen = _screen()
        if not screen or multiprocessing.parent_process():
            return
        with self.lock:
            self.screen, self.started = screen, time.monotonic()
            if not self.watched:
                self.watched = True
                threading.Thread(target=self.watch, name="xva progress", daemon=True).start()

    def end(self) -> None:
        self.tasks.pop()
        if self.screen and not self.tasks:
            with self.lock:
                if self.shown:
                    self.screen.show("")
                self.screen, self.shown = None, False

    def watch(self) -> None:
        while True:
            time.sleep(INTERVAL)
            with self.lock:
                if not self.screen:
                    self.watched = False
                    return
                seconds, task = time.monotonic() - self.started, self.tasks[:1]
                if seconds > DELAY and task:
                    self.screen.show(f"{task[0]}{self.note} ... {seconds:.0f} s")
                    self.shown = True


_work = _Work()


def announced(task: str) -> Callable[[Function], Function]:
    """Make a function say `task` while it takes long. Within another such task it says nothing."""

    def decorate(function: Function) -> Function:
        @wraps(function)
        def run(*arguments: Any, **keywords: Any) -> Any:
            if threading.current_thread() is not threading.main_thread():
                return function(*arguments, **keywords)
            try:
                _work.begin(task)
                return function(*arguments, **keywords)
            finally:
                _work.end()

        return run  # type: ignore[return-value]

    return decorate


@contextmanager
def noting(note: str) -> Iterator[None]:
    """Add a few words to the task that is being announced."""
    before, _work.note = _work.note, f": {note}"
    try:
        yield
    finally:
        _work.note = before
