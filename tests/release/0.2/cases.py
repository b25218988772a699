"""Calls that a program written for release 0.2 could make. `results.json` has what they gave."""

import numpy as np

import xva
from xva import Call, Curve, Digital, Forward, Party, Put, Straddle

PARTIES = {
    "bank": Party(intensity=0.02, recovery=0.4),
    "counterparty": Party(intensity=0.05, recovery=0.4),
}
MARKET = {"volatility": 0.25, "rate": 0.03, **PARTIES}
STOCK = xva.DefaultableStock(volatility=0.25, intensity=0.03)
CIR = xva.CIR(speed=0.5, mean=0.05, volatility=0.2)

MODELS = {
    "risk-free close-out": xva.BurgardKjaer(funding_spread=0.01, **MARKET),
    "replacement": xva.BurgardKjaer(funding_spread=0.01, closeout="replacement", **MARKET),
    "curves": xva.BurgardKjaer(
        volatility=Curve({0.5: 0.3, 1.5: 0.22, 5: 0.25}),
        rate=Curve({0.25: 0.01, 1: 0.04, 5: 0.03}),
        closeout="replacement",
        **PARTIES,
    ),
    "local volatility": xva.BurgardKjaer(
        volatility=lambda t, s: 0.2 + 0.1 * np.exp(-t - s / 100), rate=0.03, **PARTIES
    ),
    "charges": xva.BurgardKjaer(
        collateral=xva.Threshold(counterparty=10, bank=5),
        collateral_spread=0.002,
        initial_margin=xva.InitialMargin(spread=0.01),
        capital=xva.Capital(cost=0.1, risk_weight=1),
        **MARKET,
    ),
    "Tao": xva.Tao(volatility=0.25, borrow_rate=0.06, lend_rate=0.02, **PARTIES),
    "Baustian": xva.Baustian(collateral=xva.OneWay(), collateral_spread=0.01, **MARKET),
    "AmsterMogni": xva.AmsterMogni(rebalance_interval=1 / 252, stock_cost=0.002, **MARKET),
    "KimLeung": xva.KimLeung(reference=STOCK, rate=0.03, **PARTIES),
}
CONTRACTS = {
    "call": Call(strike=100, expiry=2),
    "sold straddle": -Straddle(strike=95, expiry=1),
    "collar": Forward(strike=105, expiry=2) - Call(strike=130, expiry=1) + Put(strike=80, expiry=1),
    "American put": Put(strike=100, expiry=1, exercise="american"),
    "Bermudan put": Put(strike=100, expiry=1, exercise=[0.25, 0.5, 0.75]),
}
# The arguments of `price`, and any method.
CASES = {
    f"{name}, {model_name}": (contract, model, 100, None)
    for name, contract in CONTRACTS.items()
    for model_name, model in MODELS.items()
}

FORWARD, LINEAR = Forward(strike=100, expiry=1), MODELS["Baustian"]
TWO_FACTORS = xva.KimLeung(
    reference=STOCK,
    rate=0.03,
    factor=xva.SecondFactor(process=CIR, level=0.05, correlation=0.5),
    bank=PARTIES["bank"],
    counterparty=Party(intensity=lambda t, s, y: y, recovery=0.4),
)
CASES |= {
    "digital": (Digital(strike=110, expiry=1), MODELS["replacement"], 100, None),
    "claim": (xva.Claim(payoff=np.sqrt, cash_flow=-9, expiry=1), MODELS["Tao"], 100, None),
    "credit default swap": (
        xva.CreditDefaultSwap(premium=0.03, expiry=5, recovery=0.4),
        xva.KimLeung(reference=CIR, rate=0.03, **PARTIES),
        0.04,
        None,
    ),
    "two factors": (FORWARD, TWO_FACTORS, 100, None),
}
CASES |= {
    type(method).__name__: (FORWARD, LINEAR, 100, method)
    for method in [
        xva.FiniteDifference(nodes=200, steps=100),
        xva.ImplicitEuler(nodes=300, steps=100, upper=300, boundary="zero_gamma"),
        xva.ExplicitEuler(step=1 / 2000),
        xva.FixedPoint(nodes=200, steps=50),
        xva.HeatKernel(),
        xva.MethodOfLines(),
        xva.MonteCarlo(paths=1000),
    ]
}


def results(name):
    """The amounts that a case gives."""
    *problem, method = CASES[name]
    result = xva.price(*problem, method=method)
    return {"value": result.value, "risk_free": result.risk_free, **result.adjustments}
