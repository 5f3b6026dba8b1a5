"""An end's step of ADMM: the flow that is nearest to its own offer and its neighbour's."""

from ...network.compiled import local
from ...network.losses import delivered_kwh

RELAXATION = 1.6  # where no message is late


@local
def _sent_kwh(seller: float, buyer: float, fee: float, loss: float, capacity: float) -> float:
    """The s that minimises fee s + (-s - seller)^2 / 2 + (s - loss s^2 - buyer)^2 / 2, by Newton's method.

    Lost energy is never valued below zero, so no flow is ever chosen for the sake of wasting energy.
    """
    sent = min((buyer - seller - fee) / (2 + 2 * loss * max(buyer, 0.0)), capacity)
    for _ in range(20 if loss > 0 else 0):
        unmet, kept = buyer - delivered_kwh(sent, loss), 1 - 2 * loss * sent
        if unmet > 0:
            step = (fee + sent + seller - unmet * kept) / (1 + kept * kept + 2 * loss * unmet)
        else:
            step = (fee + sent + seller - unmet) / (1 + kept)
        before, sent = sent, min(max(sent - step, 0.0), capacity)
        if loss * (sent - before) ** 2 <= 1e-10 * sent:  # which is about the error that is left
            break
    return sent


@local
def nearest_flow_kwh(own: float, other: float, fee: float, loss: float, capacity: float) -> float:
    """What this end sends; negative where the other end sends."""
    if other - own > fee:
        return _sent_kwh(own, other, fee, loss, capacity)
    if own - other > fee:
        return -_sent_kwh(other, own, fee, loss, capacity)
    return 0.0


@local
def import_kwh(flow_kwh: float, loss: float) -> float:
    """What an end receives less what it sends."""
    return -flow_kwh if flow_kwh >= 0 else delivered_kwh(-flow_kwh, loss)
