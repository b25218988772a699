"""Collateral agreements. X is the collateral that the bank holds, and V0 the risk-free value."""

from dataclasses import dataclass

from xva.inputs import Inputs, Years


@dataclass(frozen=True, kw_only=True)
class OneWay(Inputs):
    """Only the bank posts: X = min(V0, 0)."""


@dataclass(frozen=True, kw_only=True)
class TwoWay(Inputs):
    """Both parties post in full: X = V0."""


@dataclass(frozen=True)
class Delayed(Inputs):
    """Both post the value of `lag` years ago, at today's stock price less its mean log growth.

    That deterministic shift is Baustian et al.'s stand-in for the past price. It leaves out the
    risk that the stock has moved since.
    """

    lag: Years
