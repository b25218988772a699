"""`xva price`."""

import json
import sys
import warnings
from contextlib import suppress
from pathlib import Path

from xva.errors import AccuracyWarning
from xva.inputs import Positive, checked
from xva.trades import report, summary
from xva.trades.reader import load_trade
from xva.trades.sources import TradeError, TradeWarning, printable

MAX_WARNINGS = 20


def _doubts(caught: list[warnings.WarningMessage]) -> list[str]:
    found = list(dict.fromkeys(str(warning.message) for warning in caught))
    more = len(found) - MAX_WARNINGS
    return found[:MAX_WARNINGS] + [f"and {more:,} more like these"] * (more > 0)


def price(
    file: Path, as_json: bool, target: Path | None, tolerance: str | float | None = None
) -> int:
    """Print a trade's price, and perhaps write its report. Returns the exit code."""
    try:
        try:
            within = checked("--tolerance", tolerance, Positive | None)
        except ValueError as error:
            raise TradeError(str(error)) from None
        if target and target.suffix.lower() not in (".html", ".htm"):
            raise TradeError(f"{target}: the report's name must end in .html")
        if target and (target.is_dir() or not target.parent.is_dir()):
            raise TradeError(f"{target}: the report must be a file in a folder that exists")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TradeWarning)
            trade = load_trade(file)
        for doubt in (doubts := _doubts(caught)):
            print(f"Warning: {doubt}", file=sys.stderr)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            numbers = summary.summarise(trade, within)
        for doubt in _doubts(caught):
            print(f"Warning: {doubt}", file=sys.stderr)
            doubts.append(doubt)
        if target:
            report.save(report.render(trade, numbers, doubts, within), target)
    except (ValueError, ArithmeticError, OSError) as error:
        place = "" if isinstance(error, TradeError | OSError) else f"{file} cannot be priced: "
        cause = str(error).replace("Pass a larger tolerance.", "Pass a larger --tolerance.")
        print(printable(f"Error: {place}{cause}"), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. No report was written.", file=sys.stderr)
        return 130
    text = json.dumps(numbers, indent=2) if as_json else summary.as_text(trade, numbers)
    encoding = sys.stdout.encoding or "utf-8"  # a console may not have a name's letters
    with suppress(BrokenPipeError):  # as after `| head`
        print(f"{text}\n".encode(encoding, "replace").decode(encoding), end="", flush=True)
    return 0
