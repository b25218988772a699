# A trade as a desk holds it: dates, quotes and a table of positions. Run it with:
#   xva price dated-trade.yml --report report.html
format_version: 2
name: Collared forward
valuation_date: 2026-06-30
spot: 100

contracts: positions.csv # or a list, as in equity-trade.yml

model:
  type: BurgardKjaer
  rate: {zero_rates: {1Y: 2.5%, 5Y: 3.2%}}
  volatility: {implied: {6M: 28%, 2Y: 25%}}
  funding_spread: 90bp
  collateral: {type: Threshold, counterparty: 10000, bank: 10000}
  collateral_spread: 20bp

bank: {intensity: 2%, recovery: 40%}
counterparty:
  cds_spreads: {1Y: 150bp, 3Y: 240bp, 5Y: 300bp}
  recovery: 40%
