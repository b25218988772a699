"""From entries to contracts, parties and models. A record's own fields say what it takes."""

import math
import re
from dataclasses import MISSING, fields
from datetime import date
from functools import cache
from typing import Any

import xva
from xva.contracts import Claim, Leg
from xva.equation import Model
from xva.inputs import Inputs, checked, unknown
from xva.market.curves import Curve
from xva.solver.solution import Method
from xva.trades import spellings
from xva.trades.sources import Block, Entry, spelling

DATED, LENGTHS = ("expiry", "bond_expiry", "exercise"), ("lag", "period", "rebalance_interval")
AMOUNTS = ("quantity", "strike", "width", "loss", "gain", "bank", "counterparty")
# Beyond these a number without a unit is more likely a slip than meant.
_USUAL = {"intensity": 1, "volatility": 2, "rate": 0.3, "spread": 0.3, "yield": 0.3, "premium": 0.3}


@cache
def kinds(family: type) -> dict[str, type]:
    exported = {name: getattr(xva, name) for name in xva.__all__}
    return {
        name: kind
        for name, kind in exported.items()
        if isinstance(kind, type) and issubclass(kind, family)
        if kind is not Claim
        and (family is not Inputs or not issubclass(kind, Leg | Model | Method))
    }


def block_of(entry: Entry, name: str) -> Block:
    if not isinstance(entry.value, Block):
        raise entry.error(f"{name} must be a block of `key: value` lines")
    return entry.value


def require_keys(block: Block, known: list[str]) -> None:
    for name, (key, _) in block.items():
        if name not in known:
            raise key.error(unknown("key", key.value, known))


def _kind(entry: Entry, family: type) -> type | None:
    wanted = re.sub(r"[\s_-]", "", str(entry.value)).lower() if isinstance(entry.value, str) else ""
    return next((kind for name, kind in kinds(family).items() if name.lower() == wanted), None)


class Builder:
    """Makes records. Dates count from `today`, if the file has one."""

    def __init__(self, today: date | None = None):
        self.today = today

    def number(self, name: str, entry: Entry, units: bool = True) -> float:
        text = entry.value
        with entry.blamed():
            if isinstance(text, Block | list):
                raise ValueError(f"{name} must be a single number here")
            value = spellings.read_number(name, text)
        if not isinstance(text, str):
            text = ""
        if spellings.split_unit(text)[1]:
            if not units:
                raise entry.error(f"{name} is an amount, and cannot be {text!r}")
            return value
        if re.fullmatch(r"[-+]?0\d+", text):
            entry.warn(f"{name} {text} was read as {value:g}")
        if name in AMOUNTS and name != "strike" and re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text):
            entry.warn(f"{name} {text} was read as {value:g}. For thousands, leave out the point.")
        if abs(value) > _USUAL.get(name.rpartition("_")[2], math.inf):
            words = name.replace("_", " ")
            entry.warn(f"{words} {value:g} means {100 * value:g}%. For per cent, write {value:g}%.")
        return value

    def time(self, name: str, entry: Entry, dated: bool = True) -> float:
        """Years, from a number, a tenor or a date. A past date gives a negative time."""
        with entry.blamed():
            day = spellings.read_date(name, entry.value)
        if day and not dated:
            raise entry.error(f"{name} is a length of time, such as 10D or 2Y, and not a date")
        if day and not self.today:
            raise entry.error(
                f"{name} must be a number or a tenor here: the date {day} needs format_version 2 "
                "and a valuation_date"
            )
        if day and self.today:
            return (day - self.today).days / spellings.DAYS
        if (
            isinstance(entry.value, str)
            and (tenor := spellings.read_tenor(entry.value)) is not None
        ):
            return tenor
        years = self.number(name, entry, units=False)
        if years > (1 if name in LENGTHS else 50):
            entry.warn(
                f"{name} {years:g} means {years:g} years. "
                f"For days write {years:g}D, and for months {years:g}M."
            )
        return years

    def points(self, name: str, entry: Entry, dated: bool = True) -> dict[float, float]:
        found: dict[float, float] = {}
        for key, value in block_of(entry, f"The curve of {name}").values():
            if (t := self.time("a time", key, dated)) in found:
                raise key.error(f"{key.value} is the same time as an earlier one")
            found[t] = self.number(name, value)
        return found

    def curve(self, name: str, entry: Entry) -> Curve:
        makers: dict[str, Any] = {"curve": Curve}
        if name == "volatility":
            makers["implied"] = Curve.from_implied_volatilities
        elif name.endswith(("rate", "yield", "spread")):
            makers["zero_rates"] = Curve.from_zero_rates
        require_keys(entry.value, list(makers))
        if len(entry.value) != 1:
            raise entry.error(f"{name} needs exactly one of {', '.join(makers)}")
        ((way, (_, quotes)),) = entry.value.items()
        with quotes.blamed():
            return makers[way](self.points(name, quotes))

    def field(self, kind: type, name: str, entry: Entry) -> Any:
        value, word = entry.value, spelling(entry.value) if isinstance(entry.value, str) else ""
        if name in ("closeout", "exercise") and word and not word[0].isdigit():
            return word
        if name == "exercise":
            times = [self.time(name, t) for t in (value if isinstance(value, list) else [entry])]
            if self.today and min(times, default=1) < 0:
                entry.warn("exercise dates before the valuation date were left out")
            return [t for t in times if t >= 0 or not self.today]
        if name in DATED + LENGTHS:
            years = self.time(name, entry, name in DATED)
            if years < 0 and (day := spellings.read_date(name, value)):
                raise entry.error(f"this expired on {day}, before the valuation date {self.today}")
            return years
        if name in ("collateral", "reference", "factor", "process", "initial_margin", "capital"):
            only = {
                "factor": xva.SecondFactor,
                "initial_margin": xva.InitialMargin,
                "capital": xva.Capital,
            }
            return None if word == "none" else self.record(name, entry, only.get(name, Inputs))
        if isinstance(value, Block):
            return self.curve(name, entry)
        if kind is xva.Threshold and (value == math.inf or word in ("inf", ".inf", "infinity")):
            return math.inf
        return self.number(
            name, entry, name not in AMOUNTS or (kind, name) == (xva.BondTotalReturnSwap, "strike")
        )

    def given(
        self, name: str, entry: Entry, family: type, own: tuple[str, ...] = ()
    ) -> tuple[type, dict[str, Any]]:
        """A record's class and checked fields. `own` are keys that the caller deals with."""
        if isinstance(entry.value, str) and family is Inputs:  # as in `collateral: TwoWay`
            entry = entry._replace(value=Block(type=(entry, entry)), place=entry.place)
        block, choices = block_of(entry, name), kinds(family)
        if "type" in block:
            named = block["type"][1]
            if not (kind := _kind(named, family)):
                raise named.error(
                    unknown("type", named.value if isinstance(named.value, str) else "", choices)
                )
        elif len(choices) == 1:
            (kind,) = choices.values()
        else:
            every = {f.name for kind in choices.values() for f in fields(kind)} | {"type", *own}
            require_keys(block, sorted(every))
            raise entry.error(f"type is missing. Choose from: {', '.join(choices)}.")
        known = {f.name: f for f in fields(kind) if family is not Model or f.name not in AMOUNTS}
        require_keys(block, [*known, *own, "type"])
        values = {}
        for key, field in known.items():
            if key not in block:
                if field.default is MISSING and not (key == "intensity" and "cds_spreads" in block):
                    raise entry.error(f"{key} is missing, and {kind.__name__} needs it")
                continue
            value = block[key][1]
            if value.value is None and field.default is not None:
                raise value.error(f"{key} has no value")
            with value.blamed():
                found = None if value.value is None else self.field(kind, key, value)
                values[key] = checked(key, found, kind.rules()[key])  # type: ignore[attr-defined]
        return kind, values

    def record(self, name: str, entry: Entry, family: type, own: tuple[str, ...] = ()) -> Any:
        kind, values = self.given(name, entry, family, own)
        with entry.blamed():
            return kind(**values)

    def party(self, name: str, entry: Entry, rate: Any) -> xva.Party:
        _, values = self.given(name, entry, xva.Party, ("cds_spreads",))
        if "cds_spreads" in entry.value:
            key, quotes = entry.value["cds_spreads"]
            if "intensity" in values:
                raise key.error("give intensity or cds_spreads, and not both")
            if not self.today:
                raise key.error("cds_spreads needs format_version 2 and a valuation_date")
            with quotes.blamed():
                values["intensity"] = Curve.from_cds_spreads(
                    self.points("spread", quotes, dated=False), recovery=values["recovery"],
                    rate=rate, valuation_date=self.today,
                )  # fmt: skip
        return xva.Party(**values)

    def model(self, entry: Entry, bank: Entry, counterparty: Entry) -> Model:
        kind, values = self.given("model", entry, Model)
        rate = values.get("rate", values.get("lend_rate"))
        for side, party in (("bank", bank), ("counterparty", counterparty)):
            values[side] = self.party(side, party, rate)
        with entry.blamed():
            return kind(**values)

    def position(self, entry: Entry) -> tuple[str, xva.Contract]:
        leg = self.record("A contract", entry, Leg, ("label", "quantity"))
        block = {name: value for name, (_, value) in entry.value.items()}
        label = block.get("label", Entry(type(leg).__name__, ""))
        if isinstance(label.value, bool | Block | list) or label.value is None:
            shown = "a block or list" if isinstance(label.value, Block | list) else label.value
            raise label.error(f"label was read as {shown}. Put it in quotes.")
        return str(label.value), self.number(
            "quantity", block.get("quantity", Entry(1, "")), False
        ) * leg
