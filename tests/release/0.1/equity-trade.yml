# Three equity contracts with one counterparty. Run it with:
#   papermill trade.ipynb report.ipynb -f equity-trade.yml
# Rates, volatilities and recoveries are decimals (0.25 for 25%). Times are in years.
format_version: 1
name: Equity netting set
spot: 100.0

# A positive quantity is bought by the bank. The label is optional.
contracts:
  - label: financing forward
    type: Forward
    strike: 105.0
    expiry: 3.0
    quantity: 1000
  - label: covered call
    type: Call
    strike: 110.0
    expiry: 1.0
    quantity: -1000
  - label: protective put
    type: Put
    strike: 90.0
    expiry: 2.0
    quantity: 500

# BurgardKjaer, Tao, Baustian, AmsterMogni or KimLeung, with the fields of that class.
model:
  type: BurgardKjaer
  volatility: 0.25
  rate: 0.03
  funding_spread: 0.01
  closeout: risk_free # or replacement

# The intensity is the rate of default, per year.
bank:
  intensity: 0.02
  recovery: 0.4
counterparty:
  intensity: 0.05
  recovery: 0.4
