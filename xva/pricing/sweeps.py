"""Prices for every combination of some inputs."""

import itertools
import math
import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from xva.contracts import Contract
from xva.equation import Model
from xva.fields import changed, lookup
from xva.inputs import Array, checked, read_spots
from xva.pricing.prices import price
from xva.progress import announced
from xva.solver.solution import Method

_BATCHES, _LARGEST_BATCH = 32, 40


def _priced(
    changes: list[dict[str, Any]],
    contract: Contract,
    model: Model,
    spots: Array,
    adjustments: bool,
    **options: Any,
) -> list[dict[str, Array]]:
    """The columns of results for each of some combinations."""
    results = []
    for case in [changed(contract, model, change) for change in changes]:
        result = price(*case, spots, **options)
        columns = {"spot": spots, "value": result.value, "error": result.error}
        if adjustments:
            columns |= {"risk_free": result.risk_free, **result.adjustments}
        results.append(columns)
    return results


def _unpacked(packed: bytes) -> list[dict[str, Array]]:
    """In another process: run a task that came with the code of the user's own functions."""
    return pickle.loads(packed)()


def _in_processes(executor: Executor, tasks: list[Callable[[], Any]]) -> list[Any]:
    """A process that was spawned, as on macOS and Windows, cannot import a notebook's functions."""
    import cloudpickle

    try:
        packed = [cloudpickle.dumps(task) for task in tasks]
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"A pool of processes cannot be sent these inputs: {error}. Use threads."
        ) from None
    try:
        return list(executor.map(_unpacked, packed))
    except BrokenProcessPool as error:
        raise BrokenProcessPool(
            "A process of the pool ended before its work was done. If this is a script, the pool "
            'must be used under `if __name__ == "__main__":`. Otherwise memory may have run out.'
        ) from error


def _frame(rows: list[dict[str, Any]], swept: Iterable[str]) -> pd.DataFrame:
    """An adjustment that only some of the combinations have is zero in the others."""
    frame = pd.DataFrame(rows)
    return frame.fillna(dict.fromkeys(frame.columns.difference(list(swept)), 0.0))


@announced("Sweeping")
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
    spreads the combinations over its workers; a Dask `Client` will do for one. Your own
    functions and models travel with them, even from a notebook.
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
        _priced, contract=contract, model=model, spots=spots, adjustments=adjustments,
        tolerance=tolerance, method=method,
    )  # fmt: skip
    # The values as the contract or the model holds them, which also checks them before any work.
    cases = (changed(contract, model, change) for change in changes)
    swept = [{name: lookup(*case, name) for name in lists} for case in cases]
    results = task(changes) if executor is None else _spread(executor, task, changes)
    rows = [
        inputs | dict(zip(columns, row))
        for inputs, columns in zip(swept, results)
        for row in zip(*(column.tolist() for column in columns.values()))
    ]
    return _frame(rows, lists)


def _spread(executor: Any, task: Callable[..., Any], changes: list[dict[str, Any]]) -> list[Any]:
    """The task's results for all the combinations, from an executor's workers."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )
    # One price can take less time than sending it to a worker, so they travel in batches.
    size = min(math.ceil(len(changes) / _BATCHES), _LARGEST_BATCH)
    batches = [changes[first : first + size] for first in range(0, len(changes), size)]
    if isinstance(executor, ProcessPoolExecutor):
        done = _in_processes(executor, [partial(task, batch) for batch in batches])
    else:
        done = list(executor.map(task, batches))
    return [columns for batch in done for columns in batch]
