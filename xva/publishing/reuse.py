"""The outputs of earlier builds, each under a digest of everything that it depended on."""

import hashlib
import json
import platform
import sys
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import nbformat

import xva

_PAGES = (".ipynb", ".md")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _package() -> str:
    folder = Path(xva.__file__).parent
    kinds = "*.py", "*.html", "*.xml", "*.txt"
    found = (path for kind in kinds for path in folder.rglob(kind))
    files = sorted(path for path in found if "_book" not in path.parts)
    return _digest([(path.relative_to(folder).as_posix(), path.read_bytes()) for path in files])


def _libraries() -> str:
    # An interrupted install can leave a folder without metadata, which has no name to read.
    described = (each for each in distributions() if each.read_text("METADATA"))
    versions = sorted(f"{each.name} {each.version}" for each in described)
    return _digest(sys.version, platform.platform(), versions)


def _code(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


class Store:
    """Outputs in `folder`, for the book in `root`. With `fresh`, they are only written.

    A chapter depends on its code cells, the package, the installed libraries and its data: the
    files in or below its folder that are not pages, and any other of the book's that its code
    names. A summary also depends on the table of contents and on every chapter.
    """

    def __init__(self, folder: Path, root: Path, fresh: bool = False):
        self.folder, self.root, self.fresh = folder, root, fresh
        self.package, self.libraries = _package(), _libraries()
        self.data = {
            path.relative_to(root): _digest(path.read_bytes())
            for path in sorted((root / "book").rglob("*"))
            if path.is_file() and path.suffix not in _PAGES
        }
        self.keys: dict[Path, str] = {}
        self.chapters: list[tuple[Path, str]] = []

    def _path(self, name: Path) -> Path:
        return self.folder / ("-".join(name.with_suffix(".json").parts))

    def restore(self, name: Path, notebook: Any, summary: bool) -> float | None:
        """Give the notebook its stored outputs if they still hold, and return its run time."""
        code = [cell.source for cell in _code(notebook)]
        data = [
            (path, digest)
            for path, digest in self.data.items()
            if name.parent in path.parents or any(path.name in source for source in code)
        ]
        key = _digest(code, data, self.package, self.libraries)
        if summary:
            key = _digest(key, self.chapters, (self.root / "_toc.yml").read_bytes())
        else:
            self.chapters.append((name, key))
        self.keys[name] = key
        try:
            stored = json.loads(self._path(name).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        if self.fresh or stored["key"] != key:
            return None
        for cell, found in zip(_code(notebook), stored["cells"]):
            cell.update(nbformat.from_dict(found))
        return stored["seconds"]

    def keep(self, name: Path, notebook: Any, seconds: float) -> None:
        if _package() != self.package:
            return  # it was edited during the build, so either version may have run
        cells = [{k: cell[k] for k in ("outputs", "execution_count")} for cell in _code(notebook)]
        stored = {"key": self.keys[name], "seconds": seconds, "cells": cells}
        self.folder.mkdir(exist_ok=True)
        self._path(name).write_text(json.dumps(stored), encoding="utf-8")
