# Protection bought for five years and sold for two, partly collateralised. Run it with:
#   papermill trade.ipynb report.ipynb -f credit-trade.yml
format_version: 1
name: CDS curve trade
spot: 0.03 # for a credit contract, the reference's intensity today

contracts:
  - label: five years, bought
    type: CreditDefaultSwap
    premium: 0.035 # per year; the swap pays 1 at a default
    expiry: 5.0
    quantity: 1000000
  - label: two years, sold
    type: CreditDefaultSwap
    premium: 0.03
    expiry: 2.0
    quantity: -1000000

model:
  type: KimLeung
  rate: 0.02
  reference: # a field that is itself a record is a block with a type
    type: CIR
    speed: 0.3
    mean: 0.04
    volatility: 0.12
  counterparty_collateral: 0.5 # the share of its debt that it posts
  counterparty_collateral_rate: 0.005
  closeout: replacement

bank:
  intensity: 0.02
  recovery: 0.4
counterparty:
  intensity: 0.08
  recovery: 0.3
