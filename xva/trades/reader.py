"""A trade from a file, or from the parameters that papermill has made of one."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

import xva
from xva.contracts import Contract, NettingSet
from xva.contracts.netting import require_legs
from xva.equation import Model
from xva.inputs import Inputs
from xva.trades import spellings
from xva.trades.documents import read_document
from xva.trades.records import Builder, block_of, require_keys
from xva.trades.sources import Block, Entry
from xva.trades.tables import read_table

FORMAT = 2
BLOCKS = ("spot", "contracts", "model", "bank", "counterparty")


@dataclass(frozen=True)
class Trade:
    """What a trade file holds. It unpacks as `contract, model, spot`."""

    contract: Contract
    model: Model
    spot: float
    name: str
    positions: dict[str, Contract]  # by number and label
    valuation_date: date | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.contract, self.model, self.spot))


def _positions(builder: Builder, entries: list[Entry]) -> dict[str, Contract]:
    found = map(builder.position, entries)
    return {f"{count}. {label}": held for count, (label, held) in enumerate(found, 1)}


def _valuation_date(given: Mapping[str, Entry]) -> date | None:
    stated = given.get("format_version", Entry(FORMAT, ""))
    version = Builder().number("format_version", stated)
    if version not in (1, FORMAT):
        raise stated.error(f"format_version is {version:g}, and this xva reads 1 and {FORMAT}")
    if not (entry := given.get("valuation_date")):
        return None
    if version == 1:
        raise entry.error("valuation_date needs format_version: 2")
    with entry.blamed():
        today = spellings.read_date("valuation_date", entry.value)
    if not (today and 1950 < today.year < 2100):
        raise entry.error("valuation_date must be a date such as 2026-06-30")
    return today


def load_trade(path: str | os.PathLike[str]) -> Trade:
    """Read a trade file of either format: `contract, model, spot = load_trade("trade.yml")`.

    A mistake raises `TradeError`, and a likely slip gives a `TradeWarning`.
    """
    path = Path(path)
    block = block_of(read_document(path), "A trade file")
    require_keys(block, [*BLOCKS, "format_version", "name", "valuation_date"])
    given = {name: value for name, (_, value) in block.items()}
    builder = Builder(_valuation_date(given))
    if missing := [name for name in BLOCKS if name not in given or given[name].value is None]:
        raise Entry(None, str(path)).error(f"the file does not give {', '.join(missing)}")
    model = builder.model(given["model"], given["bank"], given["counterparty"])

    listed = given["contracts"]
    with listed.blamed():
        entries = (
            read_table(path.parent / listed.value)
            if isinstance(listed.value, str)
            else listed.value
        )
    if not (isinstance(entries, list) and entries):
        raise listed.error(
            "contracts must list at least one, each after a dash, or name a table of them"
        )
    positions = _positions(builder, entries)
    contract = NettingSet(tuple(leg for held in positions.values() for leg in held.legs))

    credit = isinstance(getattr(model, "reference", None), xva.CIR | xva.OU)
    spot = builder.number("spot_intensity" if credit else "spot", given["spot"], credit)
    with given["spot"].blamed():
        model.check_spots(np.array([spot]))
    tried = set()
    for entry, (_, leg) in zip(entries, contract.legs):
        if type(leg) not in tried:  # does the model take this kind of contract?
            tried.add(type(leg))
            with entry.blamed():
                model.equation(leg)
        strike = getattr(leg, "strike", 0) if leg.needs == "stock" else 0
        if strike and spot and not 1 / 30 < strike / spot < 30:
            entry.warn(
                f"the strike {strike:g} is far from the spot {spot:g}. Are they in one unit?"
            )
    with listed.blamed():
        require_legs(contract)
        model.equation(contract)
    name = given["name"].value if "name" in given else None
    return Trade(
        contract,
        model,
        spot,
        name if isinstance(name, str) else path.stem,
        positions,
        builder.today,
    )


def _entry(value: Any, name: str) -> Entry:
    """Plain mappings and lists have no lines, so the place is the block's name."""
    here = Entry(value, f"In {name}")
    if isinstance(value, Mapping):
        block = Block()
        for key, inner in value.items():
            nested = isinstance(inner, Mapping) or key == "collateral"
            block.add(here._replace(value=key), _entry(inner, key if nested else name))
        return here._replace(value=block)
    return (
        here._replace(value=[_entry(v, name) for v in value]) if isinstance(value, list) else here
    )


def require_first_format(format_version: int) -> None:
    if format_version != 1:
        raise ValueError(
            f"format_version is {format_version}, and papermill's -f reads 1 only. Use "
            "`xva price`, or give the notebook the file's name with -p file."
        )


def read_trade(
    format_version: int, contracts: Any, model: Any, bank: Any, counterparty: Any
) -> tuple[dict[str, Contract], Model]:
    """Each position under a label of its own, and the model, from a notebook's parameters."""
    require_first_format(format_version)
    builder = Builder()
    entries = [_entry(entry, f"contract {i}") for i, entry in enumerate(contracts, 1)]
    parties = _entry(bank, "bank"), _entry(counterparty, "counterparty")
    return _positions(builder, entries), builder.model(_entry(model, "model"), *parties)


def settings(record: Inputs, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every field by its dotted name, as it was understood, defaults included."""
    for name in record.rules():
        value = getattr(record, name)
        if not isinstance(value, Inputs):
            yield prefix + name, value
            continue
        if not isinstance(value, xva.Party):
            yield prefix + name, type(value).__name__
        yield from settings(value, f"{prefix}{name}.")
