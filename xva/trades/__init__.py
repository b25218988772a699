"""Trade files and position tables, and what `xva price` makes of them."""

from xva.trades.reader import Trade, load_trade
from xva.trades.sources import TradeError, TradeWarning

__all__ = ["Trade", "TradeError", "TradeWarning", "load_trade"]
