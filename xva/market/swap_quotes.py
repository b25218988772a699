"""Default intensities from quotes of standard credit default swaps, by QuantLib's bootstrap."""

from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from xva.inputs import Array

YEAR = 365


def intensities(
    tenors: Array, spreads: Array, recovery: float, interest: Callable[[Array], Array], today: date
) -> dict[float, float]:
    """Each intensity, under the time at which it ends. `interest` is the integral of the rate."""
    import QuantLib as ql  # slow to import, and only needed here

    for tenor in tenors:
        if abs(4 * tenor - round(4 * tenor)) > 1e-9 or not 0.25 <= tenor <= 50:
            raise ValueError(
                f"A standard CDS runs for whole quarters, up to 50 years, not {tenor:g} years"
            )
    start, clock = ql.Date(today.day, today.month, today.year), ql.Actual365Fixed()
    days = range(int(YEAR * (tenors[-1] + 1)))
    bonds = np.exp(-interest(np.array(days) / YEAR))
    discounts = ql.DiscountCurve([start + day for day in days], [1.0, *bonds[1:]], clock)

    def helper(tenor: float, spread: float) -> Any:
        return ql.SpreadCdsHelper(
            spread, ql.Period(round(12 * tenor), ql.Months), 0, ql.WeekendsOnly(), ql.Quarterly,
            ql.Following, ql.DateGeneration.CDS2015, ql.Actual360(), recovery,
            ql.YieldTermStructureHandle(discounts), True, True, ql.Date(), ql.Actual360(True), True,
            ql.CreditDefaultSwap.ISDA,
        )  # fmt: skip

    search = ql.IterativeBootstrap(minValue=0.0, maxValue=20.0)
    nodes: list[Any] = []
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = start
        # One quote is added at a time, so that a failure can be laid at its tenor.
        for count, (tenor, spread) in enumerate(zip(tenors, spreads), 1):
            try:
                helpers = list(map(helper, tenors[:count].tolist(), spreads[:count].clip(1e-14)))
                nodes = ql.PiecewiseFlatHazardRate(start, helpers, clock, search).nodes()[1:]
            except RuntimeError:
                falls = count > 1 and spread < spreads[count - 2]
                cause = (
                    f"implies a negative intensity after {tenors[count - 2]:g} years"
                    if falls
                    else "is too high for any intensity, given the recovery and the shorter quotes"
                )
                raise ValueError(f"The CDS spread {spread:g} at {tenor:g} years {cause}") from None
    return {(end - start) / YEAR: intensity for end, intensity in nodes}
