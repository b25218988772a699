"""Prices with counterparty risk, collateral, funding and transaction costs, by PDE."""

from xva.contracts import Bond, Call, Claim, Contract, Digital, Forward, Put, Straddle
from xva.hedging import hedge_ratios, simulate_hedge
from xva.methods.finite_difference import FiniteDifference
from xva.methods.implicit_euler import ImplicitEuler
from xva.methods.solution import ConvergenceError
from xva.models.burgard_kjaer import BurgardKjaer
from xva.models.tao import Tao
from xva.parties import Party
from xva.pricing import bid_ask, price, sensitivity, sweep
from xva.valuation import Valuation

__all__ = [
    "Bond",
    "BurgardKjaer",
    "Call",
    "Claim",
    "Contract",
    "ConvergenceError",
    "Digital",
    "FiniteDifference",
    "Forward",
    "ImplicitEuler",
    "Party",
    "Put",
    "Straddle",
    "Tao",
    "Valuation",
    "bid_ask",
    "hedge_ratios",
    "price",
    "sensitivity",
    "simulate_hedge",
    "sweep",
]
