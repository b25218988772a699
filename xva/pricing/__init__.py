"""The entry points."""

from xva.pricing.break_even import fair_strike, par_spread
from xva.pricing.prices import Quote, bid_ask, price
from xva.pricing.sensitivities import sensitivity
from xva.pricing.sweeps import sweep

__all__ = ["Quote", "bid_ask", "fair_strike", "par_spread", "price", "sensitivity", "sweep"]
