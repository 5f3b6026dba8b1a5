"""The tabs. A new one is one file and one line here."""

from collections.abc import Callable
from typing import NamedTuple

from markupsafe import Markup

from ..frame import Frame
from ..state import State, Viewpoint
from ..timeline import Focus
from . import (
    agent,
    compare,
    data,
    feeder,
    follow,
    heat,
    imbalance,
    market,
    negotiation,
    play,
    results,
    retailer,
    shared_battery,
)


class Tab(NamedTuple):
    label: str
    draw: Callable[[State, Frame], Markup]
    needs_result: bool = False  # the audited tables, which are made whenever the run stands still
    applies: Callable[[Frame], bool] = lambda _: True
    of_one_agent: bool = False
    focus: Callable[[Viewpoint], Focus] = lambda _: Focus()


TABS = {
    "market": Tab("Market", market.overview),
    "charts": Tab("Charts", market.all_charts),
    "agent": Tab("Agent", agent.draw, of_one_agent=True),
    "follow": Tab("Follow", follow.draw, of_one_agent=True, focus=follow.focus),
    "heat": Tab("Heat", heat.draw, applies=heat.applies, of_one_agent=True),
    "imbalance": Tab("Imbalance", imbalance.draw, applies=imbalance.applies, of_one_agent=True),
    "battery": Tab("Shared battery", shared_battery.draw, applies=shared_battery.applies),
    "negotiation": Tab("Negotiation", negotiation.draw, focus=lambda _: Focus(iterations=True)),
    "feeder": Tab("Feeder", feeder.draw, needs_result=True, applies=feeder.applies),
    "retailer": Tab("Retailer", retailer.draw, needs_result=True, applies=retailer.applies),
    "compare": Tab("Compare", compare.draw),
    "results": Tab("Results", results.draw, needs_result=True),
    "play": Tab("Play a home", play.draw, of_one_agent=True),
    "data": Tab("Own data", data.draw),
}
