"""From the mappings of a YAML trade file to contracts and a model."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from typing import Any

import xva
from xva.contracts import Claim, Contract, Leg
from xva.equation import Model
from xva.inputs import Inputs, number, unknown
from xva.solver.solution import Method

FORMAT = 1


def _kinds(family: type) -> dict[str, type]:
    exported = {name: getattr(xva, name) for name in xva.__all__}
    return {
        name: kind
        for name, kind in exported.items()
        if isinstance(kind, type) and issubclass(kind, family)
        if kind is not Claim
        and (family is not Inputs or not issubclass(kind, Leg | Model | Method))
    }


def _build(place: str, entry: Any, family: type, own: tuple[str, ...] = (), **given: Any) -> Any:
    """One record. `own` are keys that the caller reads, and `given` fields that it supplies."""
    if not isinstance(entry, Mapping):
        raise ValueError(f"{place} must be a block of `key: value` lines, not {entry!r}")
    kinds = _kinds(family)
    try:
        name = family.__name__ if len(kinds) == 1 else entry.get("type")
        if name is None:
            every = {f.name for kind in kinds.values() for f in fields(kind)} | {"type", *own}
            for key in entry:
                if key not in every:
                    raise unknown("key", key, sorted(every))
            raise ValueError(f"type is missing. Choose from: {', '.join(kinds)}.")
        if not isinstance(name, str) or name not in kinds:
            raise unknown("type", name, kinds)
        known = {field.name: field for field in fields(kinds[name]) if field.name not in given}
        for key, value in entry.items():
            if key not in (valid := [*known, *own, *["type"] * (len(kinds) > 1)]):
                raise unknown("key", key, valid)
            if value is None and key in known and known[key].default is not None:
                raise ValueError(f"{key} has no value")
        for key, field in known.items():
            if key not in entry and field.default is MISSING:
                raise ValueError(f"{key} is missing, and {name} needs it")
        for key in known.keys() & entry.keys():
            value = entry[key]
            if isinstance(value, str) and value in _kinds(Inputs):  # as in `collateral: TwoWay`
                value = {"type": value}
            given[key] = _build(key, value, Inputs) if isinstance(value, Mapping) else value
        return kinds[name](**given)
    except (ValueError, TypeError) as error:
        raise ValueError(f"In {place}: {error}") from None


def read_trade(
    format_version: int, contracts: Any, model: Any, bank: Any, counterparty: Any
) -> tuple[dict[str, Contract], Model]:
    """Each position under a label of its own, and the model."""
    if format_version != FORMAT:
        raise ValueError(f"format_version is {format_version}, and this xva reads {FORMAT} only")
    positions: dict[str, Contract] = {}
    for count, entry in enumerate(contracts, 1):
        leg = _build(f"contract {count}", entry, Leg, ("label", "quantity"))
        label = entry.get("label", entry["type"])
        if not isinstance(label, str):
            raise ValueError(f"In contract {count}: label was read as {label!r}. Put it in quotes.")
        quantity = number(f"In contract {count}: quantity", entry.get("quantity", 1))
        positions[f"{count}. {label}"] = quantity * leg
    parties = {"bank": bank, "counterparty": counterparty}
    parties = {side: _build(side, entry, xva.Party) for side, entry in parties.items()}
    return positions, _build("model", model, Model, (), **parties)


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
