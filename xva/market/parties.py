"""The two sides of a trade."""

from dataclasses import dataclass

from xva.inputs import ANY, NON_NEGATIVE, Fraction, Inputs, Intensity, Values


@dataclass(frozen=True, kw_only=True)
class Party(Inputs):
    """A party that defaults at rate `intensity`, and then pays `recovery` of what it owes.

    The intensity is a number, a function of time, or a function `(t, state)` on arrays of states.
    """

    intensity: Intensity
    recovery: Fraction

    @property
    def loss(self) -> float:
        """The loss given default."""
        return 1 - self.recovery


def intensities(
    bank: Party, counterparty: Party, t: Values, *states: Values, signed: bool = False
) -> tuple[Values, Values]:
    """Both default intensities. `signed` admits the negative values of a Gaussian model."""
    allowed = ANY if signed else NON_NEGATIVE
    return (
        allowed.evaluate("bank.intensity", bank.intensity, t, *states),
        allowed.evaluate("counterparty.intensity", counterparty.intensity, t, *states),
    )
