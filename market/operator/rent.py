"""What congestion prices collect, and how it goes back."""

from ...scenarios.arrays import Array


def congestion_paid(paid: Array, crossed_kwh: Array) -> Array:
    """What is left of each agent's payments in a day, once their sum has gone back.

    It goes back in proportion to the energy that crossed each meter, either way, so the result sums to zero.
    """
    return paid - paid.sum() * crossed_kwh / (crossed_kwh.sum() or 1.0)
