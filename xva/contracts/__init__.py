"""What is traded. Contracts add, subtract and scale; the result is a netting set."""

from xva.contracts.claim import Claim, default_tolerance
from xva.contracts.credit import BondTotalReturnSwap, CreditDefaultSwap
from xva.contracts.equity import (
    Call,
    CallSpread,
    Digital,
    EquityTotalReturnSwap,
    Forward,
    Put,
    Straddle,
)
from xva.contracts.netting import Bond, Contract, Leg, NettingSet, Struck, payment

__all__ = [
    "Bond",
    "BondTotalReturnSwap",
    "Call",
    "CallSpread",
    "Claim",
    "Contract",
    "CreditDefaultSwap",
    "Digital",
    "EquityTotalReturnSwap",
    "Forward",
    "Leg",
    "NettingSet",
    "Put",
    "Straddle",
    "Struck",
    "default_tolerance",
    "payment",
]
