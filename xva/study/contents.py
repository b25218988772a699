"""Where the book's sources are, and what pages it has."""

import json
from pathlib import Path
from typing import Any

import nbformat
import yaml

RUN_TIMES = "run-times.json"  # beside `_toc.yml` during a build


def book_root() -> Path:
    """The folder with `_toc.yml`: the checkout, or the copy shipped in the wheel."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent
    is_checkout = (checkout / "_toc.yml").exists() and (checkout / "pyproject.toml").exists()
    return checkout if is_checkout else package / "_book"


def current_root() -> Path:
    """The book that the running notebook is part of. A downloaded copy uses the installed book."""
    here = Path.cwd()
    found = (
        p for p in (here, *here.parents[:2]) if (p / "_toc.yml").exists() and (p / "book").is_dir()
    )
    return next(found, book_root())


def stored(name: str) -> Any:
    """A JSON file of the book, by its path within `book/`."""
    return json.loads((current_root() / "book" / name).read_text(encoding="utf-8"))


def pages(root: Path) -> list[str]:
    """The book's pages in reading order, relative to `root` and without a suffix."""

    def files(entry: dict[str, Any]) -> list[str]:
        below = [e for key in ("parts", "chapters", "sections") for e in entry.get(key, [])]
        own = [entry[key] for key in ("root", "file") if key in entry]
        return own + [name for e in below for name in files(e)]

    return files(yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8")))


def notebooks(root: Path) -> list[Path]:
    """Those pages that are notebooks."""
    paths = (Path(f"{name}.ipynb") for name in pages(root))
    return [path for path in paths if (root / path).exists()]


def read(path: Path) -> Any:
    return nbformat.read(path, as_version=4)
