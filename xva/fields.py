"""Reading and replacing a contract's or model's field by its dotted name."""

from dataclasses import replace
from typing import Any

from xva.contracts import Contract, NettingSet
from xva.equation import Model
from xva.inputs import Inputs, unknown


def _fields(record: Inputs) -> dict[str, Any]:
    found = {}
    for name in record.rules():
        found[name] = value = getattr(record, name)
        if isinstance(value, Inputs):
            found |= {f"{name}.{inner}": entry for inner, entry in _fields(value).items()}
    return found


def _replaced(record: Any, changes: dict[str, Any]) -> Any:
    own = {name: value for name, value in changes.items() if "." not in name}
    for head in dict.fromkeys(name.partition(".")[0] for name in changes if "." in name):
        inner = {n.partition(".")[2]: v for n, v in changes.items() if n.startswith(head + ".")}
        try:
            own[head] = _replaced(own.get(head, getattr(record, head)), inner)
        except ValueError as error:
            raise ValueError(f"{head}.{error}") from None
    return replace(record, **own) if own else record


def lookup(contract: Contract, model: Model, name: str) -> Any:
    """The value of a field. The legs of a netting set must agree on it."""
    of_model = _fields(model)
    if name in of_model:
        return model.rate if name == "repo_rate" and of_model[name] is None else of_model[name]  # type: ignore[attr-defined]
    of_legs = [_fields(leg) for _, leg in contract.legs]
    values = {fields[name] for fields in of_legs if name in fields}
    if not values:
        raise unknown("parameter", name, {n: 0 for fields in [of_model, *of_legs] for n in fields})
    if len(values) > 1:
        raise ValueError(
            f"The legs of the netting set differ in {name}, so there is no one {name} to vary. "
            "Take one leg at a time."
        )
    return values.pop()


def changed(contract: Contract, model: Model, changes: dict[str, Any]) -> tuple[Contract, Model]:
    """The contract and model with some fields replaced."""
    for name in changes:
        lookup(contract, model, name)
    known = _fields(model)
    rest = {name: value for name, value in changes.items() if name not in known}
    if rest:
        legs = [
            (held, _replaced(leg, {n: v for n, v in rest.items() if n in _fields(leg)}))
            for held, leg in contract.legs
        ]
        contract = NettingSet(tuple(legs))
    return contract, _replaced(model, {n: v for n, v in changes.items() if n in known})
