"""Seeded random pricing problems across the five models, and their true values."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import exprel

import xva
from xva.benchmarks.quantlib import american
from xva.contracts import Contract, NettingSet, Struck, default_tolerance
from xva.contracts.payments import shape
from xva.equation import VALUE, Equation, Model
from xva.fields import changed, lookup
from xva.lognormal import Lognormal
from xva.solver.extrapolation import Extrapolated, extrapolate, rows_at
from xva.solver.finite_difference import make_plan

MODELS = ("BurgardKjaer", "Tao", "Baustian", "AmsterMogni", "KimLeung")
DAY = 1 / 365
_STEPPED = (
    "volatility", "reference.volatility", "rate", "borrow_rate", "bank.intensity",
    "counterparty.intensity",
)  # fmt: skip


class Problem(NamedTuple):
    contract: Contract
    model: Model
    spot: float


class _Draw:
    def __init__(self, seed: int):
        self.random = np.random.default_rng(seed)

    def even(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def logarithmic(self, low: float, high: float) -> float:
        return low * (high / low) ** self.even(0, 1)

    def pick(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def rate(self) -> float:
        return self.even(-0.02, 0.1)

    def party(self) -> xva.Party:
        intensity = self.logarithmic(0.002, 0.5) * self.pick(0, 1, 1, 1, 1)
        return xva.Party(intensity=intensity, recovery=self.even(0, 1))


def _equity(draw: _Draw, strike: float, expiry: float) -> Contract:
    def leg(expiry: float, away: float = 1.0) -> Contract:
        kind = draw.pick(xva.Call, xva.Put, xva.Straddle, xva.Forward, xva.Digital)
        held = draw.pick(1, -1) * (strike / 5 if kind is xva.Digital else 1)
        return held * kind(strike=strike * away, expiry=expiry)

    contract = leg(expiry)
    for _ in range(draw.pick(0, 0, 1, 2)):
        contract += leg(expiry * draw.pick(1, draw.even(0.1, 1)), draw.logarithmic(0.7, 1.4))
    return contract


def _model(draw: _Draw, name: str, volatility: float) -> Model:
    given: dict[str, Any] = {"bank": draw.party(), "counterparty": draw.party()}
    closeout = draw.pick("replacement", "risk_free")
    if name == "KimLeung":
        stock = xva.DefaultableStock(volatility=volatility, intensity=draw.even(0, 0.15))
        process = {"speed": draw.logarithmic(0.02, 2), "mean": draw.even(0, 0.1)}
        cir = xva.CIR(volatility=draw.even(0.01, 0.4), cap=draw.pick(None, 0.2), **process)
        ou = xva.OU(volatility=draw.even(0.002, 0.04), floor=draw.pick(None, 0), **process)
        for side in ("bank", "counterparty"):
            given[f"{side}_collateral"] = draw.pick(0, draw.even(0, 1.2))
            given[f"{side}_collateral_rate"] = draw.even(-0.05, 0.03)
        reference = draw.pick(stock, stock, cir, ou)
        return xva.KimLeung(reference=reference, rate=draw.rate(), closeout=closeout, **given)
    given["volatility"] = volatility
    if name == "Tao":
        given |= {"collateral_fraction": draw.even(0, 1), "collateral_rate": draw.rate()}
        return xva.Tao(borrow_rate=draw.rate(), lend_rate=draw.rate(), **given)
    given |= {"rate": draw.rate(), "repo_rate": draw.rate(), "dividend_yield": draw.even(0, 0.05)}
    spread = draw.even(0, 0.05)
    if name == "Baustian":
        collateral = draw.pick(None, xva.OneWay(), xva.TwoWay(), xva.Delayed(draw.even(0, 0.04)))
        return xva.Baustian(collateral=collateral, collateral_spread=spread, **given)
    if name == "BurgardKjaer":
        if draw.pick(True, False, False, False):
            given["volatility"] = lambda t: volatility * (1 + 0.5 * np.exp(-t))
        return xva.BurgardKjaer(funding_spread=spread, closeout=closeout, **given)
    given |= {f"{side}_bond_cost": draw.even(0, 0.005) for side in ("bank", "counterparty")}
    free = xva.AmsterMogni(funding_spread=spread, rebalance_interval=1 / 252, **given)
    return replace(free, stock_cost=draw.even(0, 0.6) * volatility / free.turnover)


def _plain_problem(seed: int) -> Problem:
    """Models take turns. Volatility runs from 3% to 100%, and expiry from a week to 20 years."""
    draw = _Draw(seed)
    volatility, expiry = draw.logarithmic(0.03, 1), draw.logarithmic(0.02, 20)
    model = _model(draw, MODELS[seed % len(MODELS)], volatility)
    if isinstance(getattr(model, "reference", None), xva.CIR | xva.OU):
        protection = xva.CreditDefaultSwap(premium=draw.even(0, 0.1), expiry=expiry)
        total_return = xva.BondTotalReturnSwap(
            strike=draw.even(0.5, 1), spread=0.01, expiry=expiry, bond_expiry=expiry + 3
        )
        swap = draw.pick(1, -1) * draw.pick(protection, total_return)
        return Problem(swap, model, draw.even(0, 0.15))
    strike = draw.logarithmic(1, 1000)
    spot = strike * np.exp(draw.even(-2, 2) * min(volatility * expiry**0.5, 1))
    return Problem(_equity(draw, strike, expiry), model, float(spot))


def _with_curves(draw: _Draw, problem: Problem) -> Problem:
    """Steps in every input that takes them, and one day on which each is far from the rest."""
    contract, model, _ = problem
    horizon = model.equation(contract).horizon
    for name in _STEPPED:
        with suppress(ValueError, TypeError):  # not a field of this model, or one for numbers only
            level, day = lookup(contract, model, name), draw.even(0, horizon)
            if callable(level):
                continue
            ends = [draw.even(0, horizon) for _ in range(draw.pick(1, 3, 12))] + [day, horizon + 1]
            points = {t: level * draw.even(0.6, 1.4) for t in ends if not day < t < day + DAY}
            curve = xva.Curve(
                points | {day + DAY: draw.even(0.3, 1) * (1 if "rate" in name else 3)}
            )
            model = changed(contract, model, {name: curve})[1]
    return problem._replace(model=model)


def _with_scales(draw: _Draw, problem: Problem) -> Problem:
    """A price from a ten-thousandth to a million, a large holding, and a strike near zero."""
    contract, model, spot = problem
    held = draw.logarithmic(1e-3, 1e9)
    equation = model.equation(contract)
    if equation.factor:
        return problem._replace(contract=held * contract)
    unit = draw.logarithmic(1e-4, 1e6) / spot
    legs = [
        quantity
        * (unit if type(leg) is xva.Digital else 1)
        * replace(leg, strike=leg.strike * unit)
        for quantity, leg in cast("tuple[tuple[float, Struck], ...]", contract.legs)
    ]
    share = xva.Forward(strike=draw.pick(0, 1e-6) * spot * unit, expiry=equation.horizon)
    return Problem(held * sum(legs, draw.pick(0.1, -0.1) * share), model, spot * unit)


def _with_legs(draw: _Draw, problem: Problem) -> Problem:
    """From 11 to about 60 legs, with strikes and expiries of their own."""
    contract, model, spot = problem
    equation = model.equation(contract)
    for _ in range(int(draw.logarithmic(11, 35))):
        expiry = equation.horizon * draw.even(0.05, 1)
        if equation.factor:
            swap = xva.CreditDefaultSwap(premium=draw.even(0, 0.1), expiry=expiry, recovery=0.4)
            contract += draw.pick(1, -1) * swap
        else:
            contract += _equity(draw, spot * draw.logarithmic(0.7, 1.4), expiry)
    if isinstance(model, xva.AmsterMogni):  # a cost on gamma needs a fine mesh at every jump
        legs = [(held, leg) for held, leg in contract.legs if leg.continuous]
        contract = NettingSet(tuple(legs))
    return problem._replace(contract=contract)


def _typed(draw: _Draw, growth: float) -> list[Contract]:
    """A spread, a butterfly, a strip and a calendar of calls, struck near the rounded forward."""
    expiry, gap = draw.pick(0.25, 0.5, 1, 2, 5), draw.pick(0.5, 1, 2.5, 5)

    def call(expiry: float, away: float = 0.0) -> Contract:
        return xva.Call(strike=round(100 * np.exp(growth * expiry)) + away, expiry=expiry)

    return [
        call(expiry) - call(expiry, gap),
        call(expiry, -gap) - 2 * call(expiry) + call(expiry, gap),
        call(expiry / 4) + call(expiry / 2) + call(expiry),
        call(expiry) - call(expiry / 2),
    ]


def _with_close_strikes(draw: _Draw, problem: Problem) -> Problem:
    """One of the trades that people type, bought or sold, at a spot of 100."""
    equation = problem.model.equation(problem.contract)
    if equation.factor:
        return problem
    typed = draw.pick(*_typed(draw, float(np.mean(equation.sample(100.0).drift))))
    return Problem(draw.pick(1, -1) * typed, problem.model, 100.0)


def typed_problem(seed: int) -> Problem:
    """Such a trade that is never a debt, under a model that only discounts it for credit risk."""
    draw, name = _Draw(seed), MODELS[seed % len(MODELS)]
    volatility, rate = draw.logarithmic(0.1, 0.8), draw.rate()
    given: dict[str, Any] = {"volatility": volatility, "rate": rate}
    if name == "Tao":
        given = {"volatility": volatility, "borrow_rate": rate, "lend_rate": rate}
    elif name == "KimLeung":
        stock = xva.DefaultableStock(volatility=volatility, intensity=draw.even(0, 0.1))
        given = {"reference": stock, "rate": rate}
    elif name == "AmsterMogni":
        given["rebalance_interval"] = 1 / 252
    bank, other = (xva.Party(intensity=draw.logarithmic(0.002, 0.3), recovery=0.4) for _ in "bc")
    model = getattr(xva, name)(bank=bank, counterparty=other, **given)
    contract = draw.pick(*_typed(draw, rate)[:3])
    return Problem(contract, model, draw.pick(100.0, 100.0, draw.logarithmic(50, 200)))


# In every 50 problems, one of each model has each of these.
KINDS = {
    6: ("close strikes", _with_close_strikes),
    7: ("curves", _with_curves),
    8: ("scales", _with_scales),
    9: ("many legs", _with_legs),
}


def kind(seed: int) -> tuple[str, Any]:
    return KINDS.get(seed // len(MODELS) % 10, ("plain", lambda _, problem: problem))


def random_problem(seed: int) -> Problem:
    """Four in ten have close strikes, curves with short events, extreme scales or many legs."""
    return kind(seed)[1](_Draw(10**6 + seed), _plain_problem(seed))


def _closed_form(contract: Contract, model: Model, spot: float) -> float | None:
    equation = model.equation(contract)
    if not (equation.factor or equation.sample(spot).active):
        return float(Lognormal(equation, "").value(0.0, np.array([spot]))[0])
    if hasattr(model, "closed_form"):
        with suppress(ValueError):
            return model.closed_form(contract, spot)
    if not equation.constant or any(t.form is not VALUE for t in equation.sample(spot).active):
        return None
    payoff = shape(contract)
    return one_signed_value(equation, spot, payoff.asset) if payoff.asset or payoff.debt else None


def one_signed_value(equation: Equation, spot: float, bought: bool) -> float:
    """Black and Scholes's value, if the payoffs keep one sign and the terms turn only on that."""
    c, sign, total = equation.sample(spot), 1.0 if bought else -1.0, 0.0
    spread = -sign * sum(term.of(sign) for term in c.active)
    for quantity, leg in equation.contract.legs:
        t = leg.expiry
        mean = leg.expected(np.array([spot * np.exp(c.drift * t)]), np.sqrt(2 * c.diffusion * t))
        linear = 1 - spread * t * exprel(-c.intensity * t)
        kept = linear if equation.closes_at_risk_free else np.exp(-spread * t)
        total += quantity * kept * np.exp(-c.discount * t) * mean[0]
    return float(total)


def _solved(problem: Problem) -> Extrapolated:
    spots, equation = np.array([problem.spot]), problem.model.equation(problem.contract)
    tolerance = default_tolerance(problem.contract, spots)
    return Extrapolated(xva.FiniteDifference(), make_plan(equation, spots), spots, tolerance)


def fine_value(seed: int) -> float:
    """The value from grids with four times the nodes and steps that its tolerance needs.

    They have twice as many if those were already very many, and a wider domain.
    """
    problem = random_problem(seed)
    solved, spot = _solved(problem), problem.spot
    equation, spots = solved.equation, solved.spots
    wide = np.append(spots, [spot + 0.1] if equation.factor else [spot / 1.5, spot * 1.5])
    plan, levels = make_plan(equation, wide)._replace(probes=spots), solved.estimate.levels[-3:]
    times = 4 if plan.work(levels[-1]) < 1e5 else 2
    levels = [times * level for level in levels]
    readings = [rows_at(plan, spots, solved.tolerance, False, level) for level in levels]
    return extrapolate(plan, readings, levels, 1).best.item(0)


def measure(seed: int, fine: float | None = None) -> dict[str, Any]:
    """The estimated and the true error of one problem, in units of the default tolerance.

    Without a closed form the truth is `fine_value`, which may be given if it is known.
    """
    problem = random_problem(seed)
    solved, truth = _solved(problem), _closed_form(*problem)
    exact = truth is not None
    if truth is None:
        truth = fine_value(seed) if fine is None else fine
    return {
        "model": type(problem.model).__name__,
        "kind": kind(seed)[0],
        "closed form": exact,
        "estimated": solved.error()[0] / solved.tolerance,
        "true": abs(solved.value[0] - truth) / solved.tolerance,
    }


def measure_american(seed: int) -> dict[str, float]:
    """The same for an American option, bought or sold, against QuantLib's integral method.

    Alone, it keeps one sign, so that credit only adds to its discount rate and dividend yield.
    """
    draw = _Draw(seed)
    volatility, expiry = draw.logarithmic(0.03, 1), draw.logarithmic(0.02, 20)
    spot = 100 * np.exp(draw.even(-2, 2) * min(volatility * expiry**0.5, 1))
    style, held = draw.pick(xva.Call, xva.Put), draw.pick(1, -1)
    # QuantLib refuses the case with two boundaries, which needs a negative yield.
    rate, dividends = draw.rate(), draw.pick(0, draw.even(0, 0.08))
    model = xva.BurgardKjaer(
        volatility=volatility, rate=rate, dividend_yield=dividends, closeout="replacement",
        bank=draw.party(), counterparty=draw.party(),
    )  # fmt: skip
    debtor = model.counterparty if held > 0 else model.bank
    extra = debtor.loss * cast(float, debtor.intensity)
    result = xva.price(held * style(strike=100, expiry=expiry, exercise="american"), model, spot)
    truth = held * american(style, spot, 100, expiry, volatility, rate + extra, dividends + extra)
    return {"estimated": result.error / 1e-3, "true": abs(result.value - truth) / 1e-3}
