"""The numbers that `xva price` gives, and their table."""

import math
from typing import Any

import xva
from xva.progress import announced
from xva.trades.reader import Trade, settings
from xva.trades.sources import printable

BUMPED = {
    "volatility": "vega",
    "reference.volatility": "vega",
    "rate": "rho",
    "borrow_rate": "borrow_rate",
    "lend_rate": "lend_rate",
    "bank.intensity": "bank_intensity",
    "counterparty.intensity": "counterparty_intensity",
}
PER_POINT = "Delta and gamma are per unit of the spot, and the others per percentage point."


@announced("Pricing the trade")
def summarise(trade: Trade, tolerance: float | None = None) -> dict[str, Any]:
    """Bid and ask. The error, the adjustments and the Greeks are the bid's."""
    contract, model, spot = trade
    bid = xva.price(contract, model, spot, tolerance=tolerance)
    ask = 0.0 - xva.price(-contract, model, spot, tolerance=tolerance).value
    adjustments = {name: amount + 0.0 for name, amount in bid.adjustments.items()}
    greeks = {
        greek: xva.sensitivity(contract, model, spot, name, tolerance=tolerance) / 100 + 0.0
        for name, greek in BUMPED.items()
        if name in dict(settings(model))
    }
    return {
        "name": trade.name,
        "bid": bid.value,
        "ask": ask,
        "risk_free": bid.risk_free,
        "error": bid.error,
        "adjustments": adjustments,
        "greeks": {"delta": bid.delta, "gamma": bid.gamma, **greeks},
    }


def _decimals(trade: Trade) -> int:
    return min(max(6 - math.floor(math.log10(trade.contract.size or 1)), 0), 14)


def money(trade: Trade) -> str:
    """A format that shows about as many digits as the default tolerance supports."""
    return f"z,.{_decimals(trade)}f"


def _greek(trade: Trade, name: str, greeks: dict[str, float]) -> str:
    """Four digits, but none that are only the round-off of a difference."""
    shown = greeks[name]
    if name in BUMPED.values():
        shown = round(shown, _decimals(trade) + 3)
    elif name == "gamma" and 0 < abs(shown * trade.spot) < 1e-10 * abs(greeks["delta"]):
        shown = 0.0
    return f"{float(f'{shown:.4g}'):z,.12g}"


def sections(trade: Trade, summary: dict[str, Any]) -> dict[str, dict[str, str]]:
    """The summary as text, under its headings."""
    spec = money(trade)
    quote = {"bid": summary["bid"], "ask": summary["ask"]}
    steps = {
        "risk-free value": summary["risk_free"],
        **summary["adjustments"],
        "bid": summary["bid"],
    }
    return {
        "Quote": {name: format(amount, spec) for name, amount in quote.items()}
        | {"error of the bid": f"{summary['error']:.1g}"},
        "From the risk-free value to the bid": {name: format(a, spec) for name, a in steps.items()},
        "Greeks of the bid": {
            name.replace("_", " "): _greek(trade, name, summary["greeks"])
            for name in summary["greeks"]
        },
    }


def heading(trade: Trade) -> str:
    count, day = len(trade.positions), f", on {trade.valuation_date}" * bool(trade.valuation_date)
    held = f"{count:,} position{'s' * (count > 1)} under {type(trade.model).__name__}"
    return f"{held}, at a spot of {trade.spot:g}{day}"


def as_text(trade: Trade, summary: dict[str, Any]) -> str:
    lines = [printable(trade.name), heading(trade)]
    for title, rows in sections(trade, summary).items():
        lines += ["", title, *(f"  {name:<24}{text:>18}" for name, text in rows.items())]
    return "\n".join([*lines, "", PER_POINT])
