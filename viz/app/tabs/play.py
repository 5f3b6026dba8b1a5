"""The Play a home tab: a student's move in each slot, and their score."""

import numpy as np
from markupsafe import Markup

from ....agents.control.custom import View as Readings
from ... import palette
from ..charts import Recent, prices
from ..entries import BoxText
from ..fields import complaint
from ..flexibility import flexible_loads
from ..frame import Frame
from ..game import MECHANISMS, Scoreboard
from ..glossary import pricing_rule, term
from ..markup import Part, act, blank, button, card, hint, join, table, tag
from ..moves import LABELS, MoveDraft
from ..plot import Plot
from ..rounding import energy, money_format, price_unit, short
from ..state import State
from .agent import chooser
from .imbalance import is_pooled

PLAYERS = {
    "you": ("You", palette.ORANGE, "line"),
    "controller": ("Its controller", palette.BLUE, "thin"),
    "hindsight": ("Hindsight", palette.INK, "dashed"),
}
HINDSIGHT = (
    "Lower is better. Hindsight knows every slot in advance, and may take the better of the deals that you "
    "and the controller got."
)


def draw(state: State, frame: Frame) -> Markup:
    board = frame.scoreboard
    if board is None:
        return _invitation(state, frame)
    name = frame.setting.links.names[board.row]
    toolbar = tag(
        "div.toolbar", tag("b", f"You play {name}"), button("Hand it back", act("hand_back"), "small")
    )
    charge = _charge(frame, board) if frame.slot else blank("Play a slot.")
    cards = [
        _turn(state, frame, board),
        card("Score", _score(frame, board), unit=frame.setting.scenario.currency, kind="score"),
        card("Charge", charge, unit="kWh"),
        prices(frame),
    ]
    return join([toolbar, tag("div.desk", *cards)])


def _invitation(state: State, frame: Frame) -> Markup:
    row, mechanism = state.view.agent, frame.setting.scenario.market.mechanism
    words = (
        "Take over one home. In each slot you see its meters, move its battery and name your prices. "
        "You are scored against its own controller, and against hindsight."
    )
    label = term("market.mechanism", MECHANISMS[0]).label
    return tag(
        "section.card.fill",
        blank(
            words,
            tag("div.toolbar", chooser(frame, row), button("Take it over", act("take_over"), "lead")),
            None
            if frame.setting.has_battery[row]
            else hint("This one has no battery, so you would only bid."),
            hint("The run starts again" + f", under “{label}”" * (mechanism not in MECHANISMS) + "."),
        ),
    )


def _turn(state: State, frame: Frame, board: Scoreboard) -> Markup:
    coming, last = board.coming, _last_slot(frame, board)
    if coming is None:
        over = blank("The run is over.", button("Play again", act("reset"), "lead", data_next=True))
        return card("Your move", last, over, kind="turn")
    typed, unit, scale = state.view.typed, price_unit(frame.setting.scenario), board.price_scale
    draft = MoveDraft(typed, board)
    move, warned = draft.move, bool(draft.warnings)
    again = None
    if frame.slot < state.reached:
        again = hint("You have played this slot. Step shows that again; either button plays it anew.")

    def line(*boxes: tuple[str, str]) -> Markup:
        refused = (complaint(BoxText("", draft.problems.get(name, ""))) for name, _ in boxes)
        return tag(
            "div", tag("div.pair" if len(boxes) > 1 else "div", *(box(*each) for each in boxes)), *refused
        )

    def box(name: str, unit: str) -> Markup:
        usual = short(
            getattr(move, name), scale if name.endswith("price") else None, 2 + name.endswith("price")
        )
        entry = tag(
            "input",
            inputmode="text" if name == "charge_kwh" else "decimal",  # a phone's number pad has no minus
            data_value=typed.get(name, ""),
            placeholder=usual,
            data_act=act("type", name),
            data_live=True,
            aria_invalid="true" if name in draft.problems else None,
            name=name,
        )
        return tag("label.control", tag("span", LABELS[name], " ", tag("small", unit)), entry)

    flexible = flexible_loads(frame, board.row)
    battery: list[Part] = []
    if frame.setting.has_battery[board.row]:
        presets = {"Serve the home": "", "Rest": "0"}
        presets |= {"Fill": f"{coming.capacity_kwh:g}", "Empty": f"{-coming.capacity_kwh:g}"}
        chosen = typed.get("charge_kwh", "")
        quick = (
            button(label, act("type", "charge_kwh", text), "small", aria_pressed=str(text == chosen).lower())
            for label, text in presets.items()
        )
        battery = [line(("charge_kwh", "kWh; below 0 discharges")), tag("div.toolbar", *quick)]
    return card(
        "Your move",
        table(["", ""], _meters(frame, board, coming)),
        hint(f"Its {' and '.join(flexible)} may draw more, as the tariff suits.") if flexible else None,
        *battery,
        line(("ask_kwh", "kWh"), ("ask_price", unit)),
        line(("bid_kwh", "kWh"), ("bid_price", unit)),
        hint("An empty box takes its grey figure. ", pricing_rule(frame.setting.scenario.market.mechanism)),
        tag(
            "div",
            None if draft.problems else tag("p.finding", draft.meaning),
            *(tag("p.finding.wrong", warning) for warning in draft.warnings),
            again,
            role="status",
        ),
        tag(
            "div.toolbar",
            button(
                "Play it anyway" if warned else "Play this slot",
                act("move", coming.slot, warned),
                "lead",
                data_next=True,
            ),
            button("Leave it to the controller", act("leave", coming.slot)),
        ),
        last,
        unit=f"{frame.setting.clock.times[coming.slot]:%a %d %b, %H:%M}",
        kind="turn",
    )


def _meters(frame: Frame, board: Scoreboard, coming: Readings) -> list[list[Part]]:
    made = round(coming.surplus_kwh + coming.load_kwh, 9)
    tariff = [short(price, board.price_scale) for price in (coming.import_price, coming.export_price)]
    rows: list[list[Part]] = [
        ["The home", f"uses {energy(coming.load_kwh, 2)}, makes {energy(max(made, 0), 2)}"],
        [
            "The grid",
            f"sells at {tariff[0]}, buys at {tariff[1]}"
            if board.may_import or board.may_export
            else "is out",
        ],
    ]
    if terms := board.imbalance:
        kwh, above, below = terms.scheduled_kwh, *(short(each, board.price_scale) for each in terms[:2])
        due = "made as the day begins"
        if kwh is not None:
            due = f"a net import of {energy(round(kwh, 3), 2)}"
        costs = "costs up to" if is_pooled(frame) else "costs"
        rows.append(["Your schedule", f"{due}; a kWh above {costs} {above}, below {below}"])
    if frame.setting.has_battery[board.row]:
        room = [short(round(kwh, 6), digits=2) for kwh in (coming.charge_room_kwh, coming.discharge_room_kwh)]
        held = f"{short(round(coming.stored_kwh, 6), digits=2)} of {energy(coming.capacity_kwh, 2)}"
        rows.append(["The battery", f"holds {held}; can take {room[0]}, give {room[1]}"])
    return rows


def _last_slot(frame: Frame, board: Scoreboard) -> Markup | None:
    if not frame.slot:
        return None
    last, row, deals = board.own[-1], board.row, []
    if abs(kwh := last["from_peers_kwh"]) > 1e-4:
        how = "bought {} from" if kwh > 0 else "sold {} to"
        each = short(last["paid_to_peers"] / kwh, board.price_scale)
        deals.append(f"{how.format(energy(abs(kwh), 2))} neighbours at {each}")
    for column, verb in (("import_kwh", "imported"), ("export_kwh", "exported"), ("unserved_kwh", "lacked")):
        if (kwh := frame.now(column)[row]) > 1e-4:
            deals.append(f"{verb} {energy(kwh, 2)}")
    money = money_format(frame)
    done = " and ".join(deals) or "neither bought nor sold"
    you, stock = (
        f"{'earned' if cost < 0 else 'paid'} {money(abs(cost))}"
        for cost in (last["cost"], board.stock[-1]["cost"])
    )
    if "imbalance_cost" in frame.columns and money(charge := frame.now("imbalance_cost")[row]) != money(0):
        you += f", counting {money(charge)} for imbalance"
    return tag("p.outcome", tag("b", "Last slot: "), f"you {done}. You {you}; the controller {stock}.")


def _score(frame: Frame, board: Scoreboard) -> Markup:
    if not frame.slot:
        return blank("Each slot's bill counts against you, and charge that you keep counts for you.")
    money = money_format(frame)
    rows: list[list[Part]] = [
        [
            PLAYERS[name][0],
            money(score.bill),
            money(score.in_store),
            tag("b", money(score.total), data_figure=name, data_exact=score.total),
        ]
        for name, score in board.scores.items()
    ]
    ahead = board.scores["controller"].total - board.scores["you"].total
    verdict = f"You are {money(abs(ahead))} {'ahead of' if ahead > 0 else 'behind'} the controller."
    if money(abs(ahead)) == money(0):
        verdict = "You are level with the controller."
    return join(
        [
            table(["", "Bill", "Value of charge gained", "Net cost"], rows),
            tag("p", tag("b", verdict)),
            hint(HINDSIGHT),
        ]
    )


def _charge(frame: Frame, board: Scoreboard) -> Markup:
    if not frame.setting.has_battery[board.row]:
        return blank("It has no battery.")
    recent = Recent(frame)
    plot = Plot(recent.axis)
    plot.cover(frame.capacity_kwh[board.row])
    for name, score in reversed(board.scores.items()):
        label, colour, style = PLAYERS[name]
        stored = np.r_[board.battery.stored_kwh, score.stored_kwh][recent.start :]
        plot.line(recent.start + np.arange(len(stored)) * 1.0, stored, colour, label, style)
    return plot.html()
