"""What is computed from prices: exposure, hedges and the margin period."""
