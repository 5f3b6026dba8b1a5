"""Prices between an agent's own and the grid's, which make no loss whatever they meet."""

from ...kernels.decorators import jitable
from ..boundary.orders import IMPORT
from ..dispatch.blocks import total_width
from ..state import Own


@jitable
def mark_up(own: Own, ask_share: float, bid_share: float) -> None:
    """Move its asks a share of the way up to the import price, and its bids down to the export price.

    An agent that cannot import takes the scale of its own prices for the first.
    """
    ceiling, floor = own.now.import_price, own.now.export_value
    if not total_width(own.metered, 1 << IMPORT) > 0:
        ceiling = max(ceiling, own.now.price_scale)
    for ask in own.asks[: own.me.asks]:
        ask.price += ask_share * max(ceiling - ask.price, 0.0)
    for bid in own.bids[: own.me.bids]:
        bid.price -= bid_share * max(bid.price - floor, 0.0)
