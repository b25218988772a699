"""What a chapter shows, and the machine-readable record that goes with it.

Text is shown as Markdown, which reads the same in JupyterLab, on the web and in the PDF.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

MIME = "application/vnd.xva.record+json"
FORMAT = 1
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def emit(markdown: str, record: dict[str, Any] | None = None) -> None:
    bundle: dict[str, Any] = {"text/markdown": markdown}
    if record is not None:
        bundle[MIME] = {"format": FORMAT, **record}
    display(bundle, raw=True)


def cell_records(cell: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for output in cell.get("outputs", []):
        record = output.get("data", {}).get(MIME)
        if record is None:
            continue
        if record["format"] > FORMAT:
            raise ValueError(
                f"This notebook's records have format {record['format']}, and this version of xva "
                f"reads up to {FORMAT}. Upgrade xva."
            )
        yield dict(record)


def records(notebook: Mapping[str, Any], kind: str) -> list[dict[str, Any]]:
    """An executed notebook's records of one kind: claim, check, figure or values."""
    return [r for cell in notebook["cells"] for r in cell_records(cell) if r["kind"] == kind]


def say(text: str) -> None:
    """Show a paragraph whose numbers were computed."""
    emit(" ".join(text.split()))


def formatted(value: Any, spec: str) -> str:
    """A number without a negative zero. Anything else as text."""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else format(value, "z" + spec)
    return str(value)


def under(value: Any, floor: float = 1e-12) -> str:
    """The power of ten just above the largest magnitude: a size whose digits are not stable."""
    power = math.ceil(math.log10(max(np.abs(value).max(), floor)) - 1e-9)
    return f"{10.0**power:g}" if power >= -2 else "10" + str(power).translate(_SUPERSCRIPT)


def literal(text: Any) -> str:
    """Text that Markdown, HTML and MathJax all leave as it is."""
    plain = "".join(
        c if c.isalnum() or c in " ," else f"&#{ord(c)};" for c in " ".join(str(text).split())
    )
    return f'<span class="tex2jax_ignore mathjax_ignore">{plain}</span>'


def table(frame: pd.DataFrame, spec: str | Mapping[Any, str] = ".4f") -> None:
    """Show a whole table, rounded. `spec` is one format, or one for each column."""
    if not isinstance(frame.index, pd.RangeIndex):
        labels = [name or " " for name in frame.index.names]
        specs = dict.fromkeys(labels, "g")
        frame = frame.rename_axis(labels).reset_index()
    else:
        specs = {}
    specs |= {
        c: spec if isinstance(spec, str) else spec.get(c, ".4f") for c in frame if c not in specs
    }
    rows = [
        [formatted(column, "g") for column in frame],
        ["---:" if pd.api.types.is_numeric_dtype(frame[c]) else ":---" for c in frame],
        *(
            [formatted(v, specs[c]) for c, v in zip(frame, row)]
            for row in frame.itertuples(index=False)
        ),
    ]
    emit(
        "\n".join(
            "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows
        )
    )
