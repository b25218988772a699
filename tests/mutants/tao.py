from dataclasses import replace
from unittest.mock import patch

from breaking import Mutant, Study, broken, dropped, flipped, scaled

from xva import ImplicitEuler, Tao
from xva.solver.single_grid import GridMethod


def in_the_scheme(change):
    """A fault in the scheme's coefficients that may depend on its grid and on the spot."""

    def solve(method, equation, *rest):
        def at(t, spot):
            return change(equation.at(t, spot), method, spot)

        return GridMethod.solve(method, replace(equation, at=at, constant=False), *rest)

    return patch.object(ImplicitEuler, "solve", solve)


def leak(share):
    """Every step loses this share of the price, however short it is."""
    return in_the_scheme(lambda c, m, s: c._replace(discount=c.discount + share * m.steps))


def reaching_zero(c, method, spot):
    return c._replace(diffusion=c.diffusion + 200 / (spot + 0.1) ** 2)


def no_forced_default():
    grid = ImplicitEuler.grid
    return patch.object(
        ImplicitEuler, "grid", lambda m, *a: grid(replace(m, boundary="zero_gamma"), *a)
    )


def without(*names):
    return broken(Tao, *map(dropped, names))


STUDIES = {
    "tao/model": Study(
        [
            Mutant("no CVA", [without("CVA")], ["Proposition", "Check: (2.2.8)", "Check: annuity"]),
            Mutant("no DVA", [without("DVA")], ["Check: sold call"]),
            Mutant("no ColVA", [without("ColVA")], ["Equation 2.2.8: bought"]),
            Mutant("no FVA", [without("FVA")], ["Proposition", "Check: quotes"]),
            Mutant("no funding DVA", [without("funding DVA")], ["Proposition"]),
            Mutant(
                "the diagonal of (3.1.4) taken for that of (2.2.7)", [], ["Check: recursion"],
                {"k + share * f]": "k - (1 - share) * f]"},
            ),
        ],
    ),
    "tao/call": Study(
        [
            Mutant(
                "each step loses value", [leak(1e-3)],
                ["Figure 3.1: alike", "Figure 3.3", "Check: two methods"],
            ),
            Mutant("each step gains value", [leak(-1e-3)], ["Figure 3.4", "Figure 3.5"]),
            Mutant(
                "default pays the bank, and the drift has the sign of (2.2.7)",
                [broken(Tao, flipped("CVA"), flipped("drift")), no_forced_default()],
                ["Figure 3.1: close", "Figure 3.6: rises", "Figure 3.8: rises",
                 "Figure 3.9: concave", "Figure 3.10", "Figure 3.11", "Figure 3.12: sharply",
                 "Figure 3.13"],
            ),
            Mutant(
                "CVA and the drift far too large, and a stock that reaches zero",
                [broken(Tao, scaled("CVA", 30), scaled("drift", 8)), in_the_scheme(reaching_zero)],
                ["Figure 3.6: little", "Figure 3.7: linear", "Figure 3.8: mild",
                 "Figure 3.9: linear", "Figure 3.11", "Figure 3.12: mildly", "Figure 3.16",
                 "Check: put"],
            ),
            Mutant(
                "diffusion alone, no forced default, and a strike that is ignored",
                [without("CVA", "funding DVA", "ColVA", "drift", "discount"), no_forced_default()],
                ["Figure 3.7: convex", "Figure 3.9: convex", "Figure 3.14", "Figure 3.15",
                 "Section 4"],
                {"replace(call, strike=k)": "call"},
            ),
        ],
        smaller={"steps": [25, 50, 100, 200]},
    ),
    "tao/straddle": Study(
        [
            Mutant(
                "each step loses value", [leak(1e-3)],
                ["Figure 3.17: alike", "Figure 3.19", "Figure 3.20"],
            ),
            Mutant("each step gains value", [leak(-1e-3)], ["Figure 3.18", "Figure 3.21"]),
            Mutant(
                "CVA and FVA with the wrong sign, and no forced default",
                [broken(Tao, flipped("CVA"), flipped("FVA")), no_forced_default()],
                ["Figure 3.17: drastically", "Figure 3.17: convexity", "Figure 3.22",
                 "Figure 3.23: linear", "Figure 3.23: quoted", "Section 3.6.2: rises",
                 "Figure 3.24: rises", "Figure 3.24: low spots", "Figure 3.25",
                 "Figure 3.26: falls", "Figure 3.27: linear", "Figure 3.27: quoted",
                 "Figure 3.27: moves more", "Figure 3.28: falls with", "Figure 3.28: mild",
                 "Figure 3.28: loses less", "Figure 3.28: sharply", "Figure 3.29", "Check"],
            ),
            Mutant(
                "CVA and the drift far too large",
                [broken(Tao, scaled("CVA", 30), scaled("drift", 30))],
                ["Figure 3.17: linear", "Figure 3.23: mild", "Figure 3.31: linear"],
            ),
            Mutant(
                "no CVA, and the straddle's call left out",
                [without("CVA")],
                ["Figure 3.17: symmetric", "Figure 3.23: convex", "Figure 3.26: significant",
                 "Figure 3.28: At the strike", "Figure 3.30", "Figure 3.31: parabola",
                 "Figure 3.31: no different", "Section 4"],
                {"xva.Straddle(": "xva.Put("},
            ),
        ],
        smaller={"nodes": 1200, "steps": [25, 50, 100, 200]},
    ),
}  # fmt: skip
