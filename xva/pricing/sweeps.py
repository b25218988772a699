"""Prices for every combination of some inputs."""

import itertools
import math
import pickle
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from xva.contracts import Contract
from xva.equation import Model
from xva.fields import changed, lookup
from xva.inputs import Array, checked, read_spots
from xva.pricing.prices import price
from xva.solver.solution import Method

_BATCHES, _LARGEST_BATCH = 32, 40


def _sweep_rows(
    changes: list[dict[str, Any]],
    contract: Contract,
    model: Model,
    spots: Array,
    adjustments: bool,
    **options: Any,
) -> list[dict[str, Any]]:
    cases, rows = [changed(contract, model, change) for change in changes], []
    for case, change in zip(cases, changes):
        result = price(*case, spots, **options)
        columns = {"spot": spots, "value": result.value, "error": result.error}
        if adjustments:
            columns |= {"risk_free": result.risk_free, **result.adjustments}
        swept = {name: lookup(*case, name) for name in change}
        numbers = zip(*(column.tolist() for column in columns.values()))
        rows += [swept | dict(zip(columns, row)) for row in numbers]
    return rows


def _frame(rows: list[dict[str, Any]], swept: Iterable[str]) -> pd.DataFrame:
    """An adjustment that only some of the combinations have is zero in the others."""
    frame = pd.DataFrame(rows)
    return frame.fillna(dict.fromkeys(frame.columns.difference(list(swept)), 0.0))


def sweep(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    values: Mapping[str, Iterable[Any]],
    executor: Executor | None = None,
    *,
    adjustments: bool = False,
    tolerance: float | None = None,
    method: Method | None = None,
) -> pd.DataFrame:
    """Prices for every combination of `values`, one row for each combination and spot.

    The columns are the swept names, `spot`, `value` and `error`.
    `adjustments=True` adds the risk-free value and each adjustment. An `executor`
    spreads the combinations over its workers; a Dask `Client` will do for one.
    """
    spots, _ = read_spots(spot)
    for name, entries in checked("values", values, Mapping).items():
        if isinstance(entries, str) or not isinstance(entries, Iterable):
            raise TypeError(f"The values of {name} must be a sequence, not {entries!r}")
    lists = {name: list(entries) for name, entries in values.items()}
    for name, entries in lists.items():
        if not entries:
            raise ValueError(f"The values of {name} are empty: give at least one")
    changes = [dict(zip(lists, entries)) for entries in itertools.product(*lists.values())]
    task = partial(
        _sweep_rows, contract=contract, model=model, spots=spots, adjustments=adjustments,
        tolerance=tolerance, method=method,
    )  # fmt: skip
    if executor is None:
        return _frame(task(changes), lists)
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps((task, lists))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                f"A pool of processes cannot be sent these inputs: {error}. In place of a lambda "
                "use a Curve, or a function defined at the top of a module. Or use threads."
            ) from None
    # One price can take less time than sending it to a worker, so they travel in batches.
    size = min(math.ceil(len(changes) / _BATCHES), _LARGEST_BATCH)
    batches = [changes[first : first + size] for first in range(0, len(changes), size)]
    return _frame([row for rows in executor.map(task, batches) for row in rows], lists)
