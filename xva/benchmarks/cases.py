"""What `make bench` measures. Each function returns plain numbers, ready to be stored."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import xva
from xva.benchmarks.quantlib import SCHEMES, Market, cheapest_grid
from xva.benchmarks.timing import peak_memory, seconds, start_up
from xva.solver import kernels
from xva.solver.finite_difference import make_plan

MARKETS = {
    "1 year, at the money": Market(spot=100, strike=100, expiry=1, volatility=0.15, rate=0.03),
    "2 years, at the money": Market(spot=15, strike=15, expiry=2, volatility=0.25, rate=0.03),
    "1 year, out": Market(spot=100, strike=110, expiry=1, volatility=0.3, rate=0.05),
    "5 years, in": Market(spot=100, strike=90, expiry=5, volatility=0.2, rate=0.02),
}


def model(market: Market, risky: bool = False) -> xva.BurgardKjaer:
    """Black and Scholes's model, or with `risky` a nonlinear one."""
    return xva.BurgardKjaer(
        volatility=xva.Curve(market.volatilities()) if market.curves else market.volatility,
        rate=xva.Curve(market.rates()) if market.curves else market.rate,
        bank=xva.Party(intensity=0.02 * risky, recovery=0.4),
        counterparty=xva.Party(intensity=0.05 * risky, recovery=0.4),
        funding_spread=0.012 * risky,
        closeout="replacement" if risky else "risk_free",
    )


def call(market: Market) -> tuple[xva.Contract, xva.BurgardKjaer, float]:
    return xva.Call(strike=market.strike, expiry=market.expiry), model(market), market.spot


def forward(market: Market) -> tuple[xva.Contract, xva.BurgardKjaer, float]:
    return xva.Forward(strike=market.strike, expiry=market.expiry), model(market, True), market.spot


def _loops_of(priced: Callable[[], Any]) -> Callable[[], Any]:
    """The compiled time steps within a price, without the Python around them."""
    with patch.object(kernels, "take_steps", wraps=kernels.take_steps) as watched:
        priced()
    calls = [call.args for call in watched.call_args_list]

    def loops() -> None:
        for state, *others in calls:  # from today's values, which take as long as the payoff
            kernels.take_steps(state._replace(values=state.values.copy()), *others)

    return loops


def _with_adjustments(
    contract: xva.Contract, model: xva.BurgardKjaer, spot: float, tolerance: float
) -> dict[str, float]:
    return xva.price(contract, model, spot, tolerance=tolerance).adjustments


def race(accuracy: float, rounds: int) -> dict[str, Any]:
    """QuantLib's cheapest grids for this relative accuracy, and everyone's seconds."""
    tasks: dict[tuple[str, str], Any] = {}
    grids = {}
    for name, market in MARKETS.items():
        within = accuracy * market.exact()
        grids[name] = found = {
            "best": cheapest_grid(market.quantlib, market.exact(), within),
            "lucky": cheapest_grid(market.quantlib, market.exact(), within, steady=False),
            "Richardson": cheapest_grid(market.richardson, market.exact(), within),
        }
        curved = market._replace(curves=True)
        on_curves = accuracy * curved.exact()
        found["best on curves"] = cheapest_grid(curved.quantlib, curved.exact(), on_curves)
        steps, nodes, damped = found["best"]
        same = xva.FiniteDifference(steps=steps + damped, nodes=nodes)
        tasks |= {
            ("best", name): market.quantlib(*found["best"]),
            ("lucky", name): market.quantlib(*found["lucky"]),
            ("Richardson", name): market.richardson(*found["Richardson"]),
            ("call", name): partial(xva.price, *call(market), tolerance=within),
            ("forward", name): partial(xva.price, *forward(market), tolerance=within),
            ("same grid", name): partial(xva.price, *call(market), method=same),
            ("adjustments", name): partial(_with_adjustments, *forward(market), within),
            ("best on curves", name): curved.quantlib(*found["best on curves"]),
            ("call on curves", name): partial(xva.price, *call(curved), tolerance=on_curves),
            ("forward on curves", name): partial(xva.price, *forward(curved), tolerance=within),
        }
        equation = model(market).equation(call(market)[0])
        tasks["plan", name] = partial(make_plan, equation, np.array([float(market.spot)]))
        tasks["loops", name] = _loops_of(tasks["call", name])
    return {"grids": grids, "seconds": seconds(tasks, 2 * rounds).unstack(0).to_dict()}


def put(market: Market) -> tuple[xva.Contract, xva.BurgardKjaer, float]:
    option = xva.Put(strike=market.strike, expiry=market.expiry, exercise="american")
    return option, model(market), market.spot


def american_race(accuracy: float, rounds: int) -> dict[str, Any]:
    """The same for American puts, with the integral method on its cheapest scheme that will do."""
    tasks: dict[tuple[str, str], Any] = {}
    grids, schemes = {}, {}
    for name, european in MARKETS.items():
        market = european._replace(american=True)
        exact = market.exact()
        within, (option, _, spot) = accuracy * exact, put(market)
        grids[name] = found = {
            "best": cheapest_grid(market.quantlib, exact, within, shapes=(1 / 16, 2)),
            "Richardson": cheapest_grid(market.richardson, exact, within, shapes=(1 / 4, 16)),
        }
        schemes[name] = next(s for s in SCHEMES if abs(market.integral(s)() - exact) <= within)
        tasks |= {
            ("best", name): market.quantlib(*found["best"]),
            ("Richardson", name): market.richardson(*found["Richardson"]),
            ("integral", name): market.integral(schemes[name]),
            ("put", name): partial(xva.price, *put(market), tolerance=within),
            ("risky", name): partial(
                xva.price, option, model(market, True), spot, tolerance=within
            ),
        }
    took = seconds(tasks, 2 * rounds).unstack(0).to_dict()
    return {"grids": grids, "schemes": schemes, "seconds": took}


def scaling(rounds: int) -> dict[str, Any]:
    """Seconds and peak bytes as a fixed grid grows."""
    sizes = {
        "500 nodes, 5,000 steps": (500, 5000),
        "ten times the nodes": (5000, 5000),
        "ten times the steps": (500, 50000),
    }
    problem = forward(MARKETS["5 years, in"])
    tasks = {
        name: partial(xva.price, *problem, method=xva.FiniteDifference(nodes=nodes, steps=steps))
        for name, (nodes, steps) in sizes.items()
    }
    return {
        "seconds": seconds(tasks, min(rounds, 3)).to_dict(),
        "bytes": {name: peak_memory(task) for name, task in tasks.items()},
        "bytes with a surface": peak_memory(lambda: next(iter(tasks.values()))().surface),
    }


def netting_sets(rounds: int) -> dict[str, Any]:
    """Seconds and peak bytes for calls with strikes and expiries of their own, by their number."""
    calls = [xva.Call(strike=70 + 60 * (i * 0.618 % 1), expiry=0.1 + i / 50) for i in range(2000)]
    risky = model(MARKETS["5 years, in"], True)
    tasks: dict[str, Any] = {
        str(count): partial(xva.price, sum(calls[1:count], calls[0]), risky, 100)
        for count in (50, 200, 500, 2000)
    }
    return {
        "seconds": seconds(tasks, min(rounds, 3)).to_dict(),
        "bytes": {name: peak_memory(task) for name, task in tasks.items()},
    }


def pillars(rounds: int) -> dict[str, Any]:
    """Seconds and peak bytes for the five-year forward, by the number of its curves' pillars."""
    contract, risky, spot = forward(MARKETS["5 years, in"])
    tasks: dict[str, Any] = {}
    for count in (20, 200, 2000):
        times = np.linspace(0, 5, count + 1)[1:]
        wave = xva.Curve(dict(zip(times, 1 + np.sin(times) / 4)))
        curved = replace(
            risky, rate=wave.map(lambda x: 0.02 * x), volatility=wave.map(lambda x: 0.2 * x)
        )
        tasks[str(count)] = partial(xva.price, contract, curved, spot)
    return {
        "seconds": seconds(tasks, min(rounds, 3)).to_dict(),
        "bytes": {name: peak_memory(task) for name, task in tasks.items()},
    }


def profile(rounds: int) -> dict[str, float]:
    """Seconds for the equity example's exposure profile, and for its price with adjustments."""
    forward, call = xva.Forward(strike=105, expiry=3), xva.Call(strike=110, expiry=1)
    trade = 1000 * (forward - call) + 500 * xva.Put(strike=90, expiry=2)
    risky = replace(
        model(MARKETS["2 years, at the money"], True), funding_spread=0.01, closeout="risk_free"
    )
    tasks: dict[str, Any] = {
        "exposure": partial(xva.exposure, trade, risky, 100),
        "price": lambda: xva.price(trade, risky, 100).adjustments,
    }
    return seconds(tasks, rounds).to_dict()


def starting(rounds: int, uncached: bool) -> dict[str, list[float]]:
    """The best seconds for the import and for the first price."""
    ways = {"compiled loops on disk": (True, False), "nothing on disk": (False, False)}
    found = {}
    for name, way in list(ways.items())[: 1 + uncached]:
        found[name] = np.min([start_up(*way) for _ in range(rounds)], axis=0).tolist()
    found["made to load the loops"] = start_up(True, compiled=True)
    return found | ({"made to compile them": start_up(False, compiled=True)} if uncached else {})


def two_cores(rounds: int) -> dict[str, float]:
    """Total seconds for a sweep on one process and on two, and for two sweeps side by side."""
    values = {
        "volatility": np.linspace(0.1, 0.5, 30),
        "counterparty.intensity": np.linspace(0, 0.2, 20),
    }
    swept = partial(xva.sweep, *forward(MARKETS["5 years, in"]), values)
    with ProcessPoolExecutor(2) as pool:
        ways: dict[str, Any] = {
            "one": swept,
            "two": partial(swept, pool),
            "twice": lambda: [job.result() for job in [pool.submit(swept), pool.submit(swept)]],
        }
        seconds(ways, 1)
        return pd.DataFrame([seconds(ways, 1) for _ in range(2 * rounds)]).sum().to_dict()


def solver(accuracy: float = 1e-5, rounds: int = 5, uncached: bool = True) -> dict[str, Any]:
    """All that the chapter on accuracy and speed shows."""
    return {
        "race": race(accuracy, rounds),
        "American race": american_race(10 * accuracy, rounds),
        "scaling": scaling(rounds),
        "netting sets": netting_sets(rounds),
        "pillars": pillars(rounds),
        "profile": profile(rounds),
        "starting": starting(rounds, uncached),
        "two cores": two_cores(rounds),
    }


def two_factors(rounds: int = 30) -> dict[str, float]:
    """Seconds for a forward with wrong-way risk, and for Heston's model on the same grid."""
    process = xva.CIR(speed=0.5, mean=0.15, volatility=0.35)
    wrong_way = xva.KimLeung(
        reference=xva.DefaultableStock(volatility=0.25, intensity=0.03),
        factor=xva.SecondFactor(process=process, level=0.15, correlation=0.9),
        counterparty=xva.Party(intensity=lambda t, spot, factor: factor, recovery=0.4),
        bank=xva.Party(intensity=0.05, recovery=0.4),
        rate=0.02,
    )
    priced = partial(xva.price, xva.Forward(strike=10, expiry=2), wrong_way, 11)
    grid = xva.FiniteDifference(steps=100, nodes=100, factor_nodes=50)
    on_grid, market = partial(priced, method=grid), Market(11, 10, 2, 0.25, 0.02)
    tasks: dict[str, Any] = {
        "xva, to the tolerance": partial(priced, tolerance=1e-4 * on_grid().value),
        "xva, on the grid": on_grid,
        "QuantLib, with Douglas's scheme": market.two_factor(100, 100, 50, "Douglas"),
        "QuantLib, on the grid": market.two_factor(100, 100, 50),
    }
    return seconds(tasks, rounds).to_dict()
