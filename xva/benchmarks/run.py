"""Run the benchmarks, and store the results that the book shows.

`make bench` runs this module in a checkout. It needs a quiet machine.
"""

import xva
from xva.benchmarks import cases, linear_methods
from xva.benchmarks.recording import ROOT, setting, store

RESULTS = ROOT / "book/solver/benchmarks.json"


def methods() -> dict[str, list[float]]:
    """On the forward of the chapter that compares Baustian et al.'s methods."""
    model = xva.Baustian(
        volatility=0.25,
        rate=0.03,
        bank=xva.Party(intensity=0.02, recovery=0.4),
        counterparty=xva.Party(intensity=0.05, recovery=0.4),
    )
    return linear_methods.times(xva.Forward(strike=15, expiry=2), model, [12, 15, 18], rounds=3)


if __name__ == "__main__":
    results = {
        **setting("numpy", "scipy", "numba", "QuantLib"),
        **cases.solver(),
        "linear methods": methods(),
        "two factors": cases.two_factors(),
    }
    store(results, RESULTS)
