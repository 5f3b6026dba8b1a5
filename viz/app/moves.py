"""From what a student has typed to a move."""

import math
from collections.abc import Mapping

from ...agents.control.custom import View
from ...scenarios.errors import ScenarioError
from .rounding import energy
from .script import Move

LABELS = {
    "charge_kwh": "Charge",
    "ask_kwh": "Sell up to",
    "ask_price": "for at least",
    "bid_kwh": "Buy up to",
    "bid_price": "for at most",
}
MOST = 1e9


def move_of(typed: Mapping[str, str], coming: View) -> Move:
    """An empty box follows a rule: the battery serves the home, and the rest is offered at the tariff."""

    def figure(name: str, usual: float, least: float = -MOST) -> float:
        if not (text := typed.get(name, "").strip()):
            return round(usual, 6) + 0.0
        try:
            value = float(text.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
        if not least <= value <= MOST:
            kind = "a number from 0 up" if least == 0 else "a number"
            raise ScenarioError(f"“{LABELS[name]}” is {text!r}; give {kind}, written like 2 or 0.25")
        return value

    charge = figure("charge_kwh", coming.surplus_kwh)
    charge = round(min(max(charge, -coming.discharge_room_kwh), coming.charge_room_kwh), 6) + 0.0
    spare = round(coming.surplus_kwh - charge, 5)
    move = Move(
        coming.slot,
        charge,
        figure("ask_kwh", max(spare, 0.0), least=0),
        figure("ask_price", coming.export_price),
        figure("bid_kwh", max(-spare, 0.0), least=0),
        figure("bid_price", coming.import_price),
    )
    check(move)
    return move


def check(move: Move) -> None:
    """Refuse a move before it can stop the run in mid-slot."""
    if min(move.ask_kwh, move.bid_kwh) < 0 or max(map(abs, move[1:])) > MOST:
        raise ScenarioError(
            f"the move in slot {move.slot + 1:,} has an amount below 0 or a figure past {MOST:g}"
        )
    if move.ask_kwh and move.bid_kwh and move.bid_price > move.ask_price:
        raise ScenarioError(
            f"You would buy at {move.bid_price:g} and sell at {move.ask_price:g}. "
            "Bid no more than you ask, or set one of the amounts to 0."
        )


def in_short(move: Move, coming: View) -> str:
    """What a move means, before it is played."""
    charge, spare = move.charge_kwh, round(coming.surplus_kwh - move.charge_kwh, 5)
    battery = f"The battery {'takes' if charge > 0 else 'gives'} {energy(abs(charge), 2)}. " * bool(charge)
    if not spare:
        return f"{battery}The home is in balance."
    if spare > 0:
        return f"{battery}That leaves {energy(spare, 2)} to sell. What no neighbour takes goes to the grid."
    return f"{battery}That leaves {energy(-spare, 2)} to buy. What no neighbour sends comes from the grid."
