"""Which supplier a scenario has."""

from ..community import Community
from ..day_ahead.schedule import Scheduler
from .dynamic_pricing import DynamicPricing
from .supplier import Supplier


def choose_supplier(community: Community, scheduler: Scheduler) -> Supplier:
    """The party that posts the tariff."""
    if community.scenario.retailer:
        from .retailer import Retailer

        return Retailer(community, scheduler)
    if community.scenario.dynamic_pricing:
        return DynamicPricing(community, scheduler)
    return Supplier(community, scheduler)
