"""The form in which an executed notebook is stored, and printed."""

from typing import Any

import nbformat

from xva.publishing.isolation import KERNEL
from xva.study.records import cell_records

TIMED = "nbval-ignore-output"  # the tag of a cell whose output depends on the machine
_PLACEHOLDER = "*This output depends on the machine. Run the cell, or `make book`, to see it.*"
# TeX does not wrap the cells of a table that runs over several pages, unless given their widths.
_VERDICTS = "| Where | The claim | Verdict |"
_WIDTHS = r"```{tabularcolumns} \Z{0.24}\Z{0.54}\Z{0.22}" + "\n```\n\n"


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
    notebook.metadata["kernelspec"] = KERNEL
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
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if data.get("text/markdown", "").startswith(_VERDICTS):
                data["text/markdown"] = _WIDTHS + data["text/markdown"]
    return notebook
