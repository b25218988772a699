"""Price the book's equity example in ORE and in xva, race them, and store the results.

It needs the extra `ore`, and a quiet machine.
"""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

import xva
from xva.benchmarks.ore_engine import DISTRIBUTION, YEAR, Engine, Run, Settings, started
from xva.benchmarks.ore_race import race
from xva.benchmarks.quadrature import Quadrature
from xva.benchmarks.recording import ROOT, setting, store
from xva.trades.reader import load_trade

TRADE = ROOT / "book/beyond/equity-trade.yml"
RESULTS = ROOT / "book/solver/ore.json"
THRESHOLD, LAG = 5000.0, 14
PATHS, SEEDS = 2048, range(1, 9)
AGREEMENTS: dict[str, dict[str, Any]] = {
    "no collateral": {},
    "thresholds": {"threshold": THRESHOLD},
    "margin period": {"threshold": THRESHOLD, "lag": LAG},
}


def ours(engine: Engine, threshold: float | None = None, lag: int = 0) -> dict[str, float]:
    """In xva's own conventions."""
    contract, model, spot = engine.contract, engine.model, engine.spot
    collateral = (
        None if threshold is None else xva.Threshold(counterparty=threshold, bank=threshold)
    )
    priced = xva.price(contract, replace(model, collateral=collateral), spot)
    found: Any = priced.adjustments
    if threshold is not None and lag:
        found = xva.margin_adjustments(contract, model, spot, lag=lag / YEAR, threshold=threshold)
        found = found["amount"]
    return {"value": priced.risk_free, "CVA": found["CVA"], "DVA": found["DVA"]}


def pooled(runs: list[Run]) -> dict[str, Any]:
    """Sobol points give no error of their own. Independent scramblings do."""
    adjustments = pd.DataFrame(run.adjustments for run in runs)
    profiles = pd.concat(run.profile for run in runs).groupby(level=0)
    return {
        "value": runs[0].value,
        "adjustments": adjustments.mean().to_dict(),
        "standard errors": adjustments.sem().to_dict(),
        "profile": profiles.mean().to_dict("list"),
        "profile's standard errors": profiles.sem().to_dict("list"),
    }


def compare(engine: Engine, referee: Quadrature) -> dict[str, Any]:
    last = round(YEAR * max(leg.expiry for _, leg in engine.contract.legs))
    # ORE takes a margin call's value from its next date, so dates are a margin period apart.
    plain = Settings(tuple(range(last, 0, -LAG))[::-1], PATHS)
    cases = {name: replace(plain, **terms) for name, terms in AGREEMENTS.items()}
    runs = {
        name: [engine.run(replace(settings, seed=seed)) for seed in SEEDS]
        for name, settings in cases.items()
    }

    def effect(name: str, **switch: Any) -> dict[str, float]:
        """What a convention adds. On the same paths, little noise is left in the difference."""
        without = engine.run(replace(cases[name], seed=SEEDS[0], **switch))
        return (runs[name][0].adjustments - without.adjustments).to_dict()

    leap = replace(plain, paths=2, today=date(2027, 1, 1))
    finer = replace(referee, points=2 * referee.points)
    return {
        "days": [0, *plain.days],
        "paths": PATHS,
        "seeds": len(SEEDS),
        "threshold": THRESHOLD,
        "lag": LAG,
        "ORE": {name: pooled(found) for name, found in runs.items()},
        "xva": {name: ours(engine, **terms) for name, terms in AGREEMENTS.items()},
        "effect of interest": effect("margin period", interest=False),
        "effect of the last payment": effect("no collateral", with_payments=False),
        "leap year": {"today": str(leap.today), "value": engine.run(leap).value},
        "quadrature": {
            "adjustments": dict(zip(["CVA", "DVA"], referee.adjustments())),
            "change with twice the points": np.abs(
                finer.adjustments() / referee.adjustments() - 1
            ).max(),
            "profile": dict(
                zip(["EPE", "ENE"], referee.profile(np.divide([0, *plain.days], YEAR)).T.tolist())
            ),
        },
    }


if __name__ == "__main__":
    trade = load_trade(TRADE)
    with started(*trade) as engine:
        referee = Quadrature(*trade)
        results = {
            **setting("numpy", "scipy", "numba", DISTRIBUTION),
            **compare(engine, referee),
            "race": race(engine, referee),
        }
    store(results, RESULTS, digits=8)
