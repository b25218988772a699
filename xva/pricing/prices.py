"""One contract's price, and its bid and ask."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from xva.contracts import Contract, NettingSet, default_tolerance
from xva.contracts.exercise import lots_merged
from xva.contracts.netting import require_legs
from xva.equation import Model
from xva.inputs import (
    POSITIVE_NUMBER,
    Values,
    checked,
    read_spots,
)
from xva.progress import announced
from xva.solver.finite_difference import FiniteDifference
from xva.solver.solution import Method
from xva.valuation import Valuation

_DEFAULT = FiniteDifference()


def by_date(contract: Contract) -> tuple[Contract | None, Contract | None]:
    """The legs that expire later, and those that expire today."""
    legs = contract.legs
    for _, leg in legs:
        if not leg.expiry:
            later = tuple(position for position in legs if position[1].expiry)
            return NettingSet(later) if later else None, contract
    return contract, None


@announced("Pricing")
def price(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    *,
    tolerance: float | None = None,
    method: Method | None = None,
) -> Valuation:
    """The contract's value to the bank at one spot or at a sequence of spots.

    For a credit contract the spot is today's intensity. `tolerance` is in units of price, by
    default a millionth of the contract's strike or notional, or with more than ten legs of their
    sum, and ten times that with early exercise. A method that was given its own grid or number of
    paths keeps to that, and reports its error.
    """
    if not (isinstance(contract, Contract) and isinstance(model, Model)):
        checked("contract", contract, Contract)
        checked("model", model, Model)
    require_legs(contract)
    contract = lots_merged(contract)
    method = _DEFAULT if method is None else checked("method", method, Method)
    spots, single = read_spots(spot)
    model.check_spots(spots)
    if tolerance is None:
        tolerance = default_tolerance(contract, spots)
    else:
        tolerance = POSITIVE_NUMBER.check("tolerance", tolerance)
    later, due = by_date(model.bind(contract))
    if later is None:
        names = [term.name for term in model.equation(contract).sample(1.0).terms]
        return Valuation(None, due, spots, single, names)
    equation = model.equation(later)
    if equation.exercise and not method.exercises:
        equation.require_european(type(method).__name__)
    return Valuation(method.solve(equation, spots, tolerance), due, spots, single, [])


class Quote(NamedTuple):
    """What the bank pays to buy a contract, and what it asks to sell it."""

    bid: Values
    ask: Values

    @property
    def spread(self) -> Values:
        return self.ask - self.bid


@announced("Pricing")
def bid_ask(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    *,
    tolerance: float | None = None,
    method: Method | None = None,
) -> Quote:
    """The bid is the price of the contract, and the ask is minus the price of `-contract`."""
    bid = price(contract, model, spot, tolerance=tolerance, method=method)
    ask = price(-contract, model, bid.spot, tolerance=tolerance, method=method)
    return Quote(bid.value, 0.0 - ask.value)
