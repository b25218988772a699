"""ORE's cheapest reliable settings for an accuracy, and its time against ours."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import xva
from xva.benchmarks.ore_engine import YEAR, Engine, Settings
from xva.benchmarks.quadrature import Quadrature
from xva.benchmarks.timing import seconds
from xva.inputs import Array

THEIRS, OURS, TARGET = 0.0025, 1e-4, 100
SEEDS = range(1, 9)
PATHS = [factor << power for power in range(7, 14) for factor in (2, 3)]
DATES_A_YEAR = (4, 5, 6, 8, 12, 26, 52, 73, 122)
# With each expiry halfway between two dates, ORE's sum over buckets is nearly the midpoint rule.
SHIFTS = {"on the expiries": 0.0, "between the expiries": 0.5}


class Search:
    """Errors are shares: of the CVA, of the DVA, and of the profile's peak."""

    def __init__(self, engine: Engine, referee: Quadrature):
        self.engine, self.referee, self.exact = engine, referee, referee.adjustments()
        self.years = round(max(leg.expiry for _, leg in engine.contract.legs))
        self.run = cache(engine.run)
        # What a grid costs by itself is known exactly. One that beats a finer grid was lucky.
        self.bias: dict[tuple[int, ...], Array] = {}
        for shift in SHIFTS.values():
            worst = np.zeros(2)
            for days in (self.days(count, shift) for count in reversed(DATES_A_YEAR)):
                error = referee.by_buckets(np.divide(days, YEAR)) / self.exact - 1
                self.bias[days] = worst = np.maximum(worst, np.abs(error))

    def days(self, count: int, shift: float) -> tuple[int, ...]:
        return tuple(round(YEAR * (i + 1 - shift) / count) for i in range(count * self.years))

    def errors(self, settings: Settings) -> Array:
        """The sizes of the grid's error and the sample's are added, so that they cannot cancel."""
        run, times = self.run(settings), np.divide(settings.days, YEAR)
        noise = np.abs(run.adjustments.to_numpy() - self.referee.by_buckets(times)) / self.exact
        profile = self.referee.profile([0, *times])
        misfit = np.abs(run.profile[["EPE", "ENE"]].to_numpy() - profile).max() / profile.max()
        return np.append(self.bias[settings.days] + noise, misfit)

    @staticmethod
    def trials(settings: Settings) -> list[Settings]:
        """Reliable settings pass with every seed or, if seeds do nothing, with twice the paths."""
        if settings.scrambled:
            return [replace(settings, seed=seed) for seed in SEEDS]
        return [settings, replace(settings, paths=2 * settings.paths)]

    def cheapest(self, judged: slice) -> Settings:
        """ORE's time goes with paths times dates, so the first to pass in that order wins."""
        grids = [days for days, bias in self.bias.items() if bias.max() < THEIRS]
        candidates = [
            Settings(days, paths, scrambled=scrambled, ordering=ordering)
            for days, paths, scrambled, ordering in product(
                grids, PATHS, (True, False), ("Steps", "Factors")
            )
        ]
        for settings in sorted(candidates, key=lambda s: s.paths * len(s.days)):
            if all(self.errors(trial)[judged].max() <= THEIRS for trial in self.trials(settings)):
                return settings
        raise RuntimeError(f"None of ORE's settings reached {THEIRS:.2%}")

    def described(self, settings: Settings) -> dict[str, Any]:
        worst = np.max([self.errors(trial) for trial in self.trials(settings)], axis=0)
        return {
            "dates": len(settings.days),
            "grid": next(
                name
                for name, shift in SHIFTS.items()
                if settings.days == self.days(len(settings.days) // self.years, shift)
            ),
            "paths": settings.paths,
            "scrambled": settings.scrambled,
            "ordering": settings.ordering,
            "errors": dict(zip(["CVA", "DVA", "profile"], worst.tolist())),
        }


def unilateral(engine: Engine, tolerance: float) -> list[float]:
    """Our CVA and DVA as ORE defines them. Each takes a price in which the other party is safe."""
    found = []
    for name, other in (("CVA", "bank"), ("DVA", "counterparty")):
        model: Any = engine.model
        model = replace(model, **{other: replace(getattr(model, other), intensity=0)})
        priced = xva.price(engine.contract, model, engine.spot, tolerance=tolerance)
        found.append(abs(priced.adjustments[name]))
    return found


def race(engine: Engine, referee: Quadrature, rounds: int = 5) -> dict[str, Any]:
    search = Search(engine, referee)
    adjustments = partial(unilateral, engine, OURS * search.exact.min())
    profile = partial(xva.exposure, engine.contract, engine.model, engine.spot)
    whole = search.cheapest(slice(3))
    alike = partial(profile, times=np.divide([0, *whole.days], YEAR))
    entries: dict[str, tuple[Settings, Callable[[], Any]]] = {
        "CVA, DVA and profile": (whole, lambda: (adjustments(), alike())),
        "with our own dates": (whole, lambda: (adjustments(), profile())),
        "CVA and DVA": (search.cheapest(slice(2)), adjustments),
    }
    times: dict[str, dict[str, list[float]]] = {name: {"ORE": [], "xva": []} for name in entries}
    for _, (name, (settings, task)) in product(range(rounds), entries.items()):
        times[name]["ORE"].append(engine.run(settings).seconds)
        times[name]["xva"].append(seconds({name: task}, 3)[name])
    idle = replace(whole, paths=2)

    own = profile()
    ours = pd.concat([own, alike()])
    exact = referee.profile(ours.index)
    discounted = ours[["expected_positive", "expected_negative"]].abs().to_numpy()
    discounted = discounted * np.exp(-referee.model.rate * ours.index.to_numpy())[:, None]
    errors = [*np.abs(adjustments() / search.exact - 1), np.abs(discounted - exact).max()]
    errors[-1] /= exact.max()
    if max(errors) > OURS:
        raise RuntimeError(f"xva missed its accuracy of {OURS:g}: the errors are {errors}")
    return {
        "accuracy": {"ORE": THEIRS, "xva": OURS},
        "target": TARGET,
        "seeds": len(SEEDS),
        "runs in the search": search.run.cache_info().currsize,
        "grids": {
            name: {n * search.years: search.bias[search.days(n, shift)].max() for n in DATES_A_YEAR}
            for name, shift in SHIFTS.items()
        },
        "ORE": {name: search.described(settings) for name, (settings, _) in entries.items()},
        "xva": {"dates": len(own) - 1, "errors": dict(zip(["CVA", "DVA", "profile"], errors))},
        "seconds": {name: {who: min(t) for who, t in both.items()} for name, both in times.items()},
        "ORE's seconds with two paths": min(engine.run(idle).seconds for _ in range(rounds)),
    }
