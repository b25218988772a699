"""Where the book's sources are, and the form in which an executed notebook is stored."""

from pathlib import Path
from typing import Any

import nbformat
import yaml

from xva.study.records import cell_records

TIMED = "nbval-ignore-output"  # the tag of a cell whose output depends on the machine
_PLACEHOLDER = "*This output depends on the machine. Run the cell, or `make book`, to see it.*"


def book_root() -> Path:
    """The folder with `_toc.yml`: the checkout, or the copy shipped in the wheel."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent
    is_checkout = (checkout / "_toc.yml").exists() and (checkout / "pyproject.toml").exists()
    return checkout if is_checkout else package / "_book"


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


def _joined(outputs: list[Any]) -> list[Any]:
    """Printed text in one piece: where the kernel splits it depends on timing."""
    kept: list[Any] = []
    for output in outputs:
        if kept and output.output_type == "stream" and kept[-1].get("name") == output.name:
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept


def tidy(notebook: Any, timings: bool) -> Any:
    """Drop what differs between two runs with equal results, and give figures their alt text."""
    notebook.metadata.pop("papermill", None)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
        if cell.cell_type == "code":
            cell.outputs = _joined(cell.outputs)
        if TIMED in cell.metadata.get("tags", []) and not timings:
            note = nbformat.v4.new_output("display_data", {"text/markdown": _PLACEHOLDER})
            cell.outputs = [note]
        for record in cell_records(cell):
            if record["kind"] == "figure":
                alt = f"{record['name']}. {record['caption']}"
                cell.metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
    return notebook


def for_print(notebook: Any) -> Any:
    """Paper cannot fold a cell, so folded code is left out. Solutions keep their output."""
    for cell in notebook.cells:
        if {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])):
            cell.metadata["tags"] = ["remove-input"]
    return notebook
