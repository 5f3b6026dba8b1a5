"""From what a student has typed to a move, and what it would mean."""

from collections.abc import Iterator, Mapping

from ...scenarios.errors import ScenarioError
from .entries import number_in
from .game import Scoreboard
from .readings import ImbalanceTerms
from .rounding import energy, short
from .script import Move

LABELS = {
    "charge_kwh": "Charge",
    "ask_kwh": "Sell up to",
    "ask_price": "for at least",
    "bid_kwh": "Buy up to",
    "bid_price": "for at most",
}
MOST = 1e9
_LEAST_KWH, _LEAST_PRICE = 5e-3, 1e-6  # under these, two figures count as the same


class MoveDraft:
    """The coming slot's move. An empty box follows a rule: the battery serves the home, and the rest is
    offered at the tariff. So does a box that has one of the `problems`, which are by its name."""

    def __init__(self, typed: Mapping[str, str], board: Scoreboard) -> None:
        assert board.coming
        self._typed, self._board, self._coming = typed, board, board.coming
        self.problems: dict[str, str] = {}
        coming = board.coming
        charge = self._figure("charge_kwh", coming.surplus_kwh)
        charge = round(min(max(charge, -coming.discharge_room_kwh), coming.charge_room_kwh), 6) + 0.0
        self._spare_kwh = spare = round(coming.surplus_kwh - charge, 5)
        self.move = Move(
            coming.slot,
            charge,
            self._figure("ask_kwh", max(spare, 0.0), least=0),
            self._figure("ask_price", coming.export_price),
            self._figure("bid_kwh", max(-spare, 0.0), least=0),
            self._figure("bid_price", coming.import_price),
        )
        try:
            check(self.move)
        except ScenarioError as error:
            self.problems.setdefault("bid_price", str(error))
        self.warnings = [] if self.problems else list(self._risks())

    @property
    def meaning(self) -> str:
        """What the battery does, what that leaves, and what is offered."""
        move, spare, board = self.move, self._spare_kwh, self._board
        said = []
        if move.charge_kwh:
            verb = "takes" if move.charge_kwh > 0 else "gives"
            said.append(f"The battery {verb} {energy(abs(move.charge_kwh), 2)}.")
        if spare:
            said.append(f"That leaves {energy(abs(spare), 2)} to {'sell' if spare > 0 else 'buy'}.")
        elif move.ask_kwh or move.bid_kwh:
            said.append("The home needs nothing more, and has nothing to spare.")
        else:
            said.append("The home is in balance.")
        if move.ask_kwh:
            said.append(f"You offer {energy(move.ask_kwh, 2)} for at least {self._price(move.ask_price)}.")
        if move.bid_kwh:
            said.append(f"You bid up to {self._price(move.bid_price)} for {energy(move.bid_kwh, 2)}.")
        if spare > 0:
            said.append(
                f"What no neighbour takes {'goes to the grid' if board.may_export else 'is spilled'}."
            )
        elif spare < 0 and board.may_import:
            said.append("What no neighbour sends comes from the grid.")
        elif spare < 0:
            said.append("There is no grid, so you go without what no neighbour sends.")
        scheduled_kwh = board.imbalance.scheduled_kwh if board.imbalance else None
        if scheduled_kwh is not None and (apart := round(-spare - scheduled_kwh, 3)):
            side = "above" if apart > 0 else "below"
            said.append(f"With no trade you would be {energy(abs(apart), 2)} {side} your schedule.")
        return " ".join(said)

    def _risks(self) -> Iterator[str]:
        """The ways in which a deal on these terms would be worse than the grid."""
        move, board, price = self.move, self._board, self._price
        bought, sold = self._coming.import_price, self._coming.export_price
        dearer, cheaper, _ = (
            board.imbalance or ImbalanceTerms()
        )  # off its schedule, the grid is worse by these
        beyond_spare, beyond_need = (
            move.ask_kwh - max(self._spare_kwh, 0),
            move.bid_kwh + min(self._spare_kwh, 0),
        )
        if board.may_import and move.bid_kwh and move.bid_price > bought + max(dearer, 0) + _LEAST_PRICE:
            in_cents = move.bid_price > 5 * bought >= move.bid_price / 100
            yield (
                f"Your bid of {move.bid_price:g} is above the grid's {price(bought)}: you could pay up to "
                f"{price(move.bid_kwh * move.bid_price)} for what the grid sells for "
                f"{price(move.bid_kwh * bought)}." + f" Did you mean {move.bid_price / 100:g}?" * in_cents
            )
        elif beyond_need > _LEAST_KWH and move.bid_price > sold + _LEAST_PRICE and board.may_export:
            yield (
                f"You bid for {energy(beyond_need, 2)} more than you need. That would go to the grid at "
                f"{price(sold)}, at a loss."
            )
        if board.may_import and beyond_spare > _LEAST_KWH and move.ask_price < bought - _LEAST_PRICE:
            yield (
                f"You offer {energy(beyond_spare, 2)} more than you can spare. That would come from the grid "
                f"at {price(bought)}, and could be sold at a loss."
            )
        elif board.may_export and move.ask_kwh and move.ask_price < sold - max(cheaper, 0) - _LEAST_PRICE:
            yield f"You ask less than the {price(sold)} that the grid pays."

    def _price(self, value: float) -> str:
        return short(value, max(abs(value), self._board.price_scale))

    def _figure(self, name: str, usual: float, least: float = -MOST) -> float:
        if text := self._typed.get(name, "").strip():
            if least <= (value := number_in(text)) <= MOST:
                return float(value)
            kind = "a number from 0 up" if least == 0 else "a number"
            self.problems[name] = f"“{LABELS[name]}” is {text!r}; give {kind}, written like 2 or 0.25"
        return round(usual, 6) + 0.0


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
