"""Positions from a CSV or xlsx table, as spreadsheets save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from xva.trades import spellings
from xva.trades.sources import MAX_BYTES, Block, Entry, TradeError, content, spelling, text_of

MAX_ROWS, MAX_COLUMNS, TITLE_ROWS = 100_000, 100, 50
WORDS = ("label", "type")  # the columns that hold no numbers or dates
# Any other unknown column is refused: it might be a misspelling, a currency or a side.
REMARKS = ("id", "trade_id", "description", "note", "notes", "comment", "comments", "remarks")
Rows = list[list[Any]]


def _header(rows: Iterable[list[Any]]) -> int | None:
    for i, row in enumerate(islice(rows, TITLE_ROWS)):
        if {"type", "expiry"} <= set(map(spelling, row)):
            return i
    return None


def _delimited(path: Path) -> tuple[Rows, str]:
    """The rows, and the delimiter under which they have a header."""
    text = text_of(path)
    for delimiter in ",;\t|":
        lines = (line[:10_000] for line in io.StringIO(text))
        if (
            _header(
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                for line in lines
            )
            is None
        ):
            continue
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            return list(islice(reader, MAX_ROWS + 1)), delimiter
        except csv.Error as error:
            raise Entry(None, f"{path}, line {reader.line_num}").error(error) from None
    return [], ""


def _sheet(path: Path) -> Rows:
    """The rows of the one sheet that has a header."""
    import openpyxl

    data, whole = content(path), Entry(None, str(path))

    def sheets(results: bool) -> dict[str, Rows]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        found = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            if (
                _header(map(list, sheet.iter_rows(values_only=True, max_col=MAX_COLUMNS)))
                is not None
            ):
                rows = islice(sheet.iter_rows(values_only=True, max_col=MAX_COLUMNS), MAX_ROWS + 1)
                found[sheet.title] = list(map(list, rows))
        return found

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 5 * MAX_BYTES
        ):
            raise whole.error(
                f"unpacked, the file is beyond the limit of {5 * MAX_BYTES // 10**6} MB"
            )
        with warnings.catch_warnings(action="ignore"):
            values, typed = sheets(True), sheets(False)
    except TradeError:
        raise
    except Exception as error:  # a damaged workbook can fail in any part of the library
        raise whole.error(f"this is not a workbook that can be read: {error}") from None
    if len(values) > 1:
        raise whole.error(f"the sheets {', '.join(values)} all hold positions. Keep one.")
    for name, rows in values.items():
        for number, (row, formulas) in enumerate(zip(rows, typed.get(name, [])), 1):
            if any(value is None and formula for value, formula in zip(row, formulas)):
                raise Entry(None, f"{path}, row {number}").error(
                    "a formula has no stored result. Open the workbook and save it again."
                )
    return next(iter(values.values()), [])


def _choose(
    cells: list[Entry],
    ways: Mapping[str, str],
    read: Callable[[Any, str], Any],
    usual: str,
    cure: str,
) -> str:
    """The one way in which all the cells can be read. `ways` describes each."""
    against = {way: next((c for c in cells if read(c.value, way) is None), None) for way in ways}
    (a, first), (b, second) = against.items()
    if first and second:
        raise second.error(
            f"{second.value!r} has {ways[a]}, but {first.value!r} in "
            f"{first.place.rpartition(', ')[2]} has {ways[b]}"
        )
    if first or second:
        return b if first else a
    doubtful = next((c for c in cells if read(c.value, a) != read(c.value, b)), None)
    if doubtful and not usual:
        raise doubtful.error(
            f"{doubtful.value!r} can be read with {ways[a]} or with {ways[b]}, and nothing else in "
            f"the table says which. {cure}"
        )
    return usual or a


def _settle(blocks: list[Block], commas: bool) -> None:
    """Rewrite the numbers and dates in one spelling, which the whole table decides."""
    slots = [(block, name) for block in blocks for name in block if name not in WORDS]
    values = [block[name][1] for block, name in slots]
    cells = [
        c
        for v in values
        for c in (v.value if isinstance(v.value, list) else [v])
        if isinstance(c.value, str)
    ]
    numbers = [c for c in cells if any(spellings.with_mark(c.value, mark) for mark in ".,")]
    marks = {".": "a decimal point", ",": "a decimal comma"}
    # A spreadsheet that writes decimal commas does not also put commas between its columns.
    mark = _choose(
        numbers, marks, spellings.with_mark, "." * commas, "Give one number two decimals."
    )
    dates = [c for c in cells if spellings.readings(c.value)]
    orders = {"day": "the day first", "month": "the month first"}
    order = _choose(
        dates,
        orders,
        lambda text, way: (spellings.readings(text) or {}).get(way),
        "",
        "Write dates like 2028-06-16.",
    )

    def settled(cell: Entry) -> Entry:
        if isinstance(cell.value, list):
            return cell._replace(value=list(map(settled, cell.value)))
        if not isinstance(cell.value, str):
            return cell
        day = (spellings.readings(cell.value) or {}).get(order)
        digits = spellings.with_mark(cell.value, mark)
        if digits and (mark == "," or not commas) and re.fullmatch(r"[-+]?\d+\.\d{3}", digits):
            digits += "0"  # the table has settled this mark, so it needs no warning
        return cell._replace(value=day or digits or cell.value)

    for (block, name), value in zip(slots, values):
        block[name] = block[name][0], settled(value)


def read_table(path: Path) -> list[Entry]:
    """A block for each position."""
    whole, suffix = Entry(None, str(path)), path.suffix.lower()
    if suffix not in (".csv", ".tsv", ".txt", ".xlsx"):
        raise whole.error("a table of positions must be a .csv, .tsv, .txt or .xlsx file")
    rows, delimiter = (_sheet(path), "") if suffix == ".xlsx" else _delimited(path)
    if (top := _header(rows)) is None:
        raise whole.error(f"none of the first {TITLE_ROWS} rows is a header with Type and Expiry")
    if len(rows) > MAX_ROWS:
        raise whole.error(f"the table has more rows than the limit of {MAX_ROWS:,}")

    def filled(row: list[Any]) -> dict[int, Any]:
        cells = (cell.strip() if isinstance(cell, str) else cell for cell in row)
        return {i: cell for i, cell in enumerate(cells) if cell not in (None, "")}

    names, header, entries = filled(rows[top]), Entry(None, f"{path}, row {top + 1}"), []
    plain = list(map(spelling, names.values()))
    if len(set(plain)) < len(plain):
        raise header.error(f"the column {max(plain, key=plain.count)!r} is there twice")
    for number, row in enumerate(map(filled, rows[top + 1 :]), top + 2):
        here, block = Entry(None, f"{path}, row {number}"), Block()
        if not row or row == names:
            continue
        for i, cell in row.items():
            if i not in names:
                raise here.error(
                    f"{cell!r} is in a column without a heading. Is a number split at its comma?"
                )
            if spelling(names[i]) in REMARKS:
                continue
            if spelling(names[i]) == "exercise" and re.search(r"\d", str(cell)):
                cell = (
                    [here._replace(value=t) for t in re.split(r"[;\s]+|, ", cell)]
                    if isinstance(cell, str)
                    else [here._replace(value=cell)]
                )
            block.add(here._replace(value=str(names[i])), here._replace(value=cell))
        if "quantity" in plain and "quantity" not in block:
            raise here.error(
                "quantity has no value"
                if "type" in block
                else "this row has no type, and is not empty"
            )
        entries.append(here._replace(value=block))
    _settle([entry.value for entry in entries], delimiter == ",")
    return entries
