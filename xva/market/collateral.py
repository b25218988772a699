"""Collateral agreements. X is the collateral that the bank holds, and M the close-out amount."""

from dataclasses import dataclass
from typing import Annotated

from xva.inputs import Inputs, Range, Years

Amount = Annotated[float, Range(0, unbounded=True)]


@dataclass(frozen=True, kw_only=True)
class OneWay(Inputs):
    """Only the bank posts: X = min(M, 0)."""


@dataclass(frozen=True, kw_only=True)
class TwoWay(Inputs):
    """Both parties post in full: X = M."""


@dataclass(frozen=True, kw_only=True)
class Threshold(Inputs):
    """Each party posts what it owes beyond its own threshold, an amount for the whole netting set.

    Zero for both is `TwoWay`. A party whose threshold is `math.inf` never posts.
    """

    counterparty: Amount
    bank: Amount


@dataclass(frozen=True)
class Delayed(Inputs):
    """Both post the value of `lag` years ago, at today's stock price less its mean log growth.

    That deterministic shift is Baustian et al.'s stand-in for the past price. It leaves out the
    risk that the stock has moved since.
    """

    lag: Years
