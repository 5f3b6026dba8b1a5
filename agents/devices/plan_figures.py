"""What a day's plan tells each scheduled device about the rest of its owner's premises."""

from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array
from ..boundary.orders import Kind
from ..dispatch.blocks import Offer
from ..dispatch.connection import PV_PLACE, DrawLimits

# Figures by slot that a plan adds to each device's own decisions. They bound its net draw.
PLANNED = "planned_draw_kwh"
CHEAP = "cheap_kwh"  # up to here the draw takes a surplus or a contract; if negative, the owner lacks so much
GENERATOR, GENERATOR_PRICE = (
    "generator_kwh",
    "generator_price",
)  # what its owner's generator, if any, adds past that
MOST_DRAW, MOST_FEED = "most_draw_kwh", "most_feed_kwh"
SHEDS = "sheds"  # 1 where the plan leaves load unserved, so that a draw which waits finds no room later
SURCHARGE = "surcharge"  # optional: a price of congestion, on top of both the import and the export price
PEAK_PRICE = "peak_price"  # optional: what a kWh past the peak costs, beyond `MOST_DRAW`

SAFETY_MARGIN = 0.5  # share of forecast load and output that is kept free under a limit


class PlannedUse(NamedTuple):
    """An agent's plan, by slot; or with a row for each of some agents."""

    used_kwh: Array  # of each of its blocks
    unserved_kwh: Array
    net_charge_kwh: Array
    draws_kwh: list[Array]  # of each scheduled device, net


def unmet_kwh(offer: Offer, used_kwh: Array) -> Array:
    """By slot: what a plan leaves to the grid, to generators or unserved, less the surplus that it leaves."""
    kwh = np.zeros(len(used_kwh))
    for block, used in zip(offer.blocks, used_kwh.T, strict=True):
        if block.kind in (Kind.MUST_RUN, Kind.RENEWABLE):
            kwh += used - block.width_kwh
        elif block.kind != Kind.USE:
            kwh += -used if block.kind == Kind.EXPORT else used
    return kwh


def site_figures(
    offer: Offer, limits: DrawLimits, plan: PlannedUse, foreseen: bool
) -> list[dict[str, Array]]:
    """What a plan tells each scheduled device.

    A device may count on its own planned draw, and on an equal share of what the plan leaves spare.
    """
    used_kwh, unserved_kwh, net_charge_kwh, draws_kwh = plan
    used, width = np.zeros((2, len(Kind), *unserved_kwh.shape))
    for place, block in enumerate(offer.blocks):
        used[block.kind] += used_kwh[..., place]
        width[block.kind] += block.width_kwh
    left, share = width - used, 1 / max(len(draws_kwh), 1)
    if limits.has_pv:  # what the inverter clips is not to be had
        clipped_kwh = offer.blocks[PV_PLACE].width_kwh - net_charge_kwh - limits.inverter_kwh
        left[Kind.RENEWABLE] -= np.maximum(clipped_kwh, 0)
    metered_kwh = offer.load_kwh + used[Kind.USE] + sum(draws_kwh) + net_charge_kwh - unserved_kwh
    metered_kwh -= used[: Kind.IMPORT].sum(axis=0)
    free_kwh = width[Kind.MUST_RUN] + width[Kind.RENEWABLE]
    surplus_kwh = used[Kind.EXPORT] + left[Kind.MUST_RUN] + left[Kind.RENEWABLE]
    margin_kwh = 0.0 if foreseen else SAFETY_MARGIN * (np.maximum(offer.load_kwh, 0) + free_kwh)
    further_kwh = np.minimum(left[Kind.IMPORT] + used[Kind.EXPORT], limits.most_kwh - metered_kwh)
    spare_kwh = share * (further_kwh + left[: Kind.IMPORT].sum(axis=0) - margin_kwh) - unserved_kwh
    lacking_kwh = used[Kind.IMPORT] + unserved_kwh
    outlet_kwh = (
        np.minimum(left[Kind.EXPORT] + used[Kind.IMPORT], metered_kwh - limits.least_kwh) + unserved_kwh
    )
    generator = {}
    for block in offer.blocks:
        if block.kind == Kind.GENERATION:
            own_kwh = used[Kind.GENERATION] + share * left[Kind.GENERATION]
            generator = {
                GENERATOR: own_kwh,
                GENERATOR_PRICE: 0 * own_kwh + (block.first_price + block.last_price) / 2,
            }
    return [
        {
            **generator,
            PLANNED: draw_kwh,
            SHEDS: 1.0 * (unserved_kwh > 1e-6 * (np.abs(offer.load_kwh) + np.abs(draw_kwh))),
            CHEAP: draw_kwh + share * surplus_kwh - lacking_kwh - used[Kind.GENERATION],
            MOST_DRAW: np.maximum(draw_kwh + spare_kwh, 0),
            MOST_FEED: np.maximum(share * outlet_kwh - draw_kwh, 0),
        }
        for draw_kwh in draws_kwh
    ]
