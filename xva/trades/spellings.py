"""Numbers, units, tenors and dates as people write them."""

import re
from datetime import date, datetime
from decimal import Decimal

from xva.inputs import number

UNITS = {"%": -2, "bps": -4, "bp": -4}
DAYS = 365  # in a year: times are ACT/365F
_TENORS = {"y": 1.0, "m": 12.0, "w": DAYS / 7, "d": float(DAYS)}
_MONTHS = "january february march april may june july august september october november december"
_MIDNIGHT = r"(?:[ t]0?0:00(?::00(?:\.0+)?)?z?| 12:00(?::00)? am)?"


def split_unit(text: str) -> tuple[str, str]:
    text = text.strip().lower().replace("\u2212", "-")
    unit = next((unit for unit in UNITS if text.endswith(unit)), "")
    return text.removesuffix(unit).strip(), unit


def read_number(name: str, value: object) -> float:
    """A number, perhaps in per cent or basis points. 2.8% is exactly 0.028."""
    if not isinstance(value, str):
        return number(name, value)
    digits, unit = split_unit(value)
    found = number(name, digits if unit or "\u2212" in value else value)
    return float(Decimal(repr(found)).scaleb(UNITS[unit])) if unit else found


def read_tenor(text: str) -> float | None:
    """Years from the like of 18M or 1Y6M."""
    part, text = r"(\d+(?:\.\d+)?) ?([ymwd])", text.strip().lower()
    if len(text) > 40 or not re.fullmatch(f"(?:{part} ?)+", text):
        return None
    return sum(float(count) / _TENORS[unit] for count, unit in re.findall(part, text))


def readings(value: object) -> dict[str, date] | None:
    """If this looks like a date: its valid readings, with the `day` or the `month` first."""
    if isinstance(value, date):
        return dict.fromkeys(
            ("day", "month"), value.date() if isinstance(value, datetime) else value
        )
    shape = r"([0-9]{1,4}|[a-z]{3,9})[-./, ]+([0-9]{1,2}|[a-z]{3,9})[-./, ]+([0-9]{1,4})"
    found = isinstance(value, str) and re.fullmatch(shape + _MIDNIGHT, value.strip().lower())
    if not found:
        return None
    a, b, c = found.groups()
    if len(a) == 4 and a.isdigit():
        orders = dict.fromkeys(("day", "month"), (a, b, c))
    elif len(c) not in (2, 4):
        return None
    elif a.isdigit() and b.isdigit():
        orders = {"day": (c, b, a), "month": (c, a, b)}
    else:
        orders = dict.fromkeys(("day", "month"), (c, b, a) if a.isdigit() else (c, a, b))
    dates = {}
    for order, (year, month, day) in orders.items():
        named = [i for i, full in enumerate(_MONTHS.split(), 1) if full.startswith(month)]
        try:
            count = named[0] if named else int(month)
            dates[order] = date(int(year) + 2000 * (len(year) == 2), count, int(day))
        except ValueError:
            continue
    return dates


def read_date(name: str, value: object) -> date | None:
    """The date, if the value looks like one and can be only one."""
    found = readings(value)
    if found is None:
        return None
    if len(dates := sorted(set(found.values()))) == 1:
        return dates[0]
    if not dates:
        raise ValueError(f"{name} {value!r} is not a day of the calendar")
    raise ValueError(
        f"{name} {value!r} can be read with the day or the month first. "
        f"Write {dates[0]} or {dates[1]}."
    )


def with_mark(text: str, mark: str) -> str | None:
    """A spreadsheet's number in plain digits, if it can be read with this decimal mark."""
    digits, unit = split_unit(text)
    if re.fullmatch(r"\([^-+]*\)|[^-+]*-", digits):  # an accountant's negative
        digits = "-" + digits.strip("()-")
    point, group = re.escape(mark), rf"[{'.' if mark == ',' else ','}\s'’]"
    shape = rf"[-+]?(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)(?:{point}\d*)?(?:e[-+]?\d+)?"
    if not (re.search(r"\d", digits) and re.fullmatch(shape, digits)):
        return None
    return re.sub(group, "", digits).replace(mark, ".") + unit
