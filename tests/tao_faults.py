"""Faults in Tao's model and scheme, for the mutants of the thesis's chapters."""

from dataclasses import replace
from unittest.mock import patch

from breaking import broken, dropped

from xva import ImplicitEuler, Tao
from xva.solver.single_grid import GridMethod


def in_the_scheme(change):
    """A fault in the scheme's coefficients that may depend on its grid and on the spot."""

    def solve(method, equation, *rest):
        def at(t, spot):
            return change(equation.at(t, spot), method, spot)

        return GridMethod.solve(method, replace(equation, at=at, local=True), *rest)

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
