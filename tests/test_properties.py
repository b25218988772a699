"""What must hold for any input. The examples are the same on every run."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import xva
from xva import Party, price
from xva.contracts import default_tolerance
from xva.inputs import read_spots
from xva.study.problems import random_problem

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
rates, volatilities = st.floats(-0.03, 0.1), st.floats(0.05, 0.8)
parties = st.builds(Party, intensity=st.floats(0, 0.5), recovery=st.floats(0, 1))
spots, terms = st.floats(60, 150), {"strike": st.floats(70, 130), "expiry": st.floats(0.05, 5)}
options = st.one_of(*(st.builds(kind, **terms) for kind in (xva.Call, xva.Put, xva.Straddle)))
contracts = st.builds(lambda a, b, n: a + n * b, options, options, st.floats(-2, 1))
WITHIN = 6e-4  # twice the largest default tolerance of these contracts


@st.composite
def replacement_models(draw):
    volatility, rate = draw(volatilities), draw(rates)
    given = {"bank": draw(parties), "counterparty": draw(parties)}
    stock = xva.DefaultableStock(volatility=volatility, intensity=0.03)
    costs = {"rebalance_interval": 0.01, "stock_cost": 0.002}
    models = [
        xva.BurgardKjaer(volatility=volatility, rate=rate, closeout="replacement", **given),
        xva.Tao(volatility=volatility, borrow_rate=rate + 0.02, lend_rate=rate, **given),
        xva.AmsterMogni(volatility=volatility, rate=rate, **costs, **given),
        xva.KimLeung(reference=stock, rate=rate, **given),
    ]
    return draw(st.sampled_from(models))


@quick
@given(st.integers(0, 10**6), st.floats(1e-3, 1e6))
def test_scaling_a_contract_scales_its_price(seed, quantity):
    contract, model, spot = random_problem(seed)
    within = 2 * default_tolerance(contract, read_spots(spot)[0])
    scaled = price(quantity * contract, model, spot).value / quantity
    assert scaled == approx(price(contract, model, spot).value, abs=within)


@quick
@given(contracts, spots, volatilities, rates, parties, parties)
def test_the_models_agree_where_they_overlap(contract, spot, volatility, rate, bank, counterparty):
    common = {"rate": rate, "bank": bank, "counterparty": counterparty}
    base = xva.BurgardKjaer(volatility=volatility, closeout="replacement", **common)
    stock, own = (
        xva.DefaultableStock(volatility=volatility, intensity=0),
        bank.loss * bank.intensity,
    )
    one_rate = {"borrow_rate": rate, "lend_rate": rate, "bank": bank, "counterparty": counterparty}
    pairs = [
        (base, xva.AmsterMogni(volatility=volatility, rebalance_interval=0.1, **common)),
        (base, xva.KimLeung(reference=stock, **common)),
        (replace(base, funding_spread=-own), xva.Tao(volatility=volatility, **one_rate)),
        (
            replace(base, closeout="risk_free", funding_spread=own),
            xva.Baustian(volatility=volatility, **common),
        ),
    ]
    for first, second in pairs:
        expected = price(contract, first, spot).value
        assert price(contract, second, spot).value == approx(expected, abs=WITHIN)


@quick
@given(contracts, options, st.floats(0, 1), replacement_models(), spots)
def test_a_larger_payoff_is_worth_no_less(contract, extra, quantity, model, spot):
    larger = price(contract + quantity * extra, model, spot).value
    assert larger >= price(contract, model, spot).value - WITHIN


@quick
@given(contracts, replacement_models(), spots, st.floats(0, 1))
def test_a_riskier_counterparty_never_raises_the_value(contract, model, spot, more):
    riskier = replace(model.counterparty, intensity=model.counterparty.intensity + more)
    lower = price(contract, replace(model, counterparty=riskier), spot).value
    assert lower <= price(contract, model, spot).value + WITHIN
