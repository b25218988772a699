"""The one-call paths against the general one, which they must not be told apart from."""

from dataclasses import dataclass

import numpy as np
import pytest
from common import SAFE_PARTIES, black_scholes
from pytest import approx

from xva import BurgardKjaer, Call, Forward, Party, Put, Straddle, Tao, price, sensitivity
from xva.solver import shortcuts


def problem(seed, exercise=False):
    draw = np.random.default_rng(seed)
    pick = lambda *choices: choices[draw.integers(len(choices))]  # noqa: E731
    bank, other = (Party(intensity=pick(0, draw.uniform(0, 0.3)), recovery=0.4) for _ in "bc")
    common = {"volatility": draw.uniform(0.02, 0.6), "bank": bank, "counterparty": other}
    rate, closeouts = draw.uniform(-0.02, 0.08), ("risk_free", "replacement", "extinguisher")
    model = pick(
        *(BurgardKjaer(rate=rate, dividend_yield=0.02, closeout=c, **common) for c in closeouts),
        Tao(borrow_rate=rate, lend_rate=rate, **common),
    )
    terms = {"strike": 100, "expiry": np.exp(draw.uniform(-4, 2))}
    if exercise:
        leg = pick(Call, Put)(exercise="american", **terms)
    else:
        leg = pick(Call, Put, Straddle, Forward)(**terms)
    return pick(1, -3) * leg, model, 100 * np.exp(draw.normal(0, 0.2))


def numbers(*given, **options):
    result = price(*given, **options)
    return [result.value, result.delta, result.gamma, result.error]


def counted(monkeypatch, name):
    """A list that gets an entry whenever this shortcut gives an answer."""
    taken, shortcut = [], getattr(shortcuts, name)

    def spy(*given):
        found = shortcut(*given)
        taken.extend([found] if found else [])
        return found

    monkeypatch.setattr(shortcuts, name, spy)
    return taken


def block(monkeypatch):
    for name in ("vanilla", "ladder"):
        monkeypatch.setattr(shortcuts, name, lambda *_: None)


@pytest.mark.parametrize(("name", "exercise"), [("vanilla", False), ("ladder", True)])
def test_a_shortcut_gives_the_numbers_of_the_general_path(name, exercise, monkeypatch):
    problems, taken = [problem(seed, exercise) for seed in range(80)], counted(monkeypatch, name)
    short = [numbers(*one, tolerance=3e-3) for one in problems]
    block(monkeypatch)
    assert len(taken) > 60
    for found, one in zip(short, problems):
        assert found == approx(numbers(*one, tolerance=3e-3), rel=1e-7, abs=1e-7), one


def test_what_is_read_later_does_not_depend_on_the_shortcut(monkeypatch):
    def later(one):
        result = price(*one)
        vega = sensitivity(*one, "volatility")
        return [*result.adjustments.values(), float(result.surface(0, one[2])), vega]

    short = [later(problem(seed)) for seed in range(8)]
    block(monkeypatch)
    for seed, found in enumerate(short):
        assert found == approx(later(problem(seed)), rel=1e-6, abs=1e-6)


PLAIN = BurgardKjaer(volatility=0.2, rate=0.03, **SAFE_PARTIES)


def test_a_tolerance_that_the_first_levels_miss_is_still_met():
    exact = black_scholes(100, 100, 1, 0.2, 0.03, 0.03)[0]
    result = price(Call(strike=100, expiry=1), PLAIN, 100, tolerance=1e-8)
    assert (result.value, result.error) == approx((exact, 0), abs=1e-8)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_subclass_is_priced_by_its_own_payoff(exercise):
    @dataclass(frozen=True, kw_only=True)
    class Twice(Put):
        def pays(self, state):
            return 2 * super().pays(state)

    terms = {"strike": 100, "expiry": 1, "exercise": exercise}
    once = price(Put(**terms), PLAIN, 100).value
    assert price(Twice(**terms), PLAIN, 100).value == approx(2 * once, abs=2e-3)
