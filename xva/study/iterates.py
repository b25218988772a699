"""Kim and Leung's tables of iterates: a printed one against a computed one."""

import math

import pandas as pd

from xva.study.chapter import Chapter
from xva.study.records import formatted, say, table

WITHIN = 2e-4  # two units of the last printed digit


def printed(text: str, columns: list[str]) -> pd.DataFrame:
    """A table as text, with a line for each iterate."""
    rows = [line.split() for line in text.strip().splitlines()]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), columns)


def gap(paper: pd.DataFrame, ours: pd.DataFrame) -> float:
    """The largest difference. An entry such as <1e-5 is a bound, and a missing one is infinite."""

    def miss(text: str, value: float) -> float:
        if math.isnan(value):
            return math.inf
        return max(value - float(text[1:]), 0) if text[0] == "<" else abs(value - float(text))

    ours = ours.reindex(paper.index)
    return max(miss(paper.at[n, c], ours.at[n, c]) for n in paper.index for c in paper)


def _entry(value: float | str) -> str:
    if isinstance(value, float) and 0 < value < 5e-5:
        return "<1e-5" if value < 1e-5 else "<1e-4"
    return formatted(value, ".4f")


def three_ways(
    chapter: Chapter, item: str, claim: str, paper: pd.DataFrame, **computed: pd.DataFrame
) -> None:
    """Show a table as printed, from `caption` inputs and from `recovered` ones, and judge it."""
    titles = {
        "printed": "as printed",
        "caption": "from the caption's inputs, by (3.4)",
        "recovered": "from the recovered inputs and splitting",
    }
    for name, frame in {"printed": paper, **computed}.items():
        say(f"**{item}**, {titles[name]}:")
        table(frame.map(_entry).rename(index=str).rename_axis("n"))
    stated, other = (gap(paper, computed[name]) for name in ("caption", "recovered"))
    chapter.holds(
        item,
        claim,
        stated <= WITHIN,
        f"off by up to {stated:.4f}",
        other=other <= WITHIN,
        using=f"the recovered inputs and splitting, by up to {other:.5f}",
        correction="the entries do not come from the caption's inputs.",
    )
