"""Who trades and what moves: the parties, the stock, credit factors and collateral."""
