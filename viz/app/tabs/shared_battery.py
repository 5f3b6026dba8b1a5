"""The Shared battery tab: what the community's own plant does, and who gains by it."""

import numpy as np
from markupsafe import Markup

from ....scenarios.text import listing
from ... import palette
from ...wording import count, number
from ..charts import NOT_STARTED, Recent, gain_bars
from ..frame import Frame
from ..markup import Part, blank, card, hint, join, table, tag
from ..plot import Plot
from ..rounding import money_format
from ..state import State

IDLE_KW = 1e-3
SERVES = "It follows the community's surplus and need, whatever the shared price."
TRADES = (
    "It trades like any agent, for its own account. It also changes the links and the negotiation, which "
    "can move money among members even while it is idle."
)


def applies(frame: Frame) -> bool:
    return bool((frame.setting.is_plant & frame.setting.has_battery).any())


def draw(state: State, frame: Frame) -> Markup:
    if not frame.slot:
        return tag("section.card.fill", blank(NOT_STARTED))
    setting, gain = frame.setting, frame.accounts["gain_by_plant"]
    specs = [spec for spec in setting.specs if spec.owner == "community"]
    serves = setting.scenario.market.mechanism == "sharing" and any(s.serves == "community" for s in specs)
    remarks = [
        f"The community owns {listing([spec.name for spec in specs], 5)}.",
        SERVES if serves else TRADES if setting.values_charge[setting.is_plant].any() else "",
        "Gains are against the same market without it, and leave out what it costs to buy.",
        "Until the run ends, they count the charge in batteries." * (not frame.finished),
        "In the market without it, your home is left to its controller." * bool(state.script.moves),
    ]
    currency = setting.scenario.currency
    members = gain_bars(frame, gain, np.flatnonzero(~setting.is_plant))
    cards = [
        card("What it takes and gives", _flows(frame), unit="kW"),
        card("Its charge", _charge(frame), unit="kWh"),
        card("Energy so far", _energy(frame), unit="kWh"),
        card("Each member's gain by it", members, unit=currency, kind="double"),
        card("Who gains", _gains(frame), unit=f"{currency} so far".strip()),
    ]
    return join([hint(" ".join(filter(None, remarks))), tag("div.gallery", *cards)])


def _exchanges(frame: Frame, slots: slice) -> dict[str, np.ndarray]:
    """By slot. What it only passes on between members is left out."""
    taken, given, imported, exported = (
        frame.columns[f"{name}_kwh"][slots][:, frame.setting.is_plant].sum(axis=1)
        for name in ("received", "sent", "import", "export")
    )
    return {
        "From members": np.maximum(taken - given, 0),
        "From the grid": imported,
        "To members": np.maximum(given - taken, 0),
        "To the grid": exported,
    }


def _flows(frame: Frame) -> Markup:
    recent = Recent(frame)
    plot, bases = Plot(recent.axis), dict.fromkeys((1, -1), np.zeros(2 * (frame.slot - recent.start)))
    colours = palette.SURPLUS, palette.GRID, palette.DEFICIT, palette.LIGHT_GREY
    for (label, kwh), colour in zip(_exchanges(frame, recent.done).items(), colours, strict=True):
        sign = 1 if label.startswith("From") else -1
        x, height = recent.stairs(sign * kwh / frame.setting.clock.hours)
        plot.band(x, bases[sign], bases[sign] + height, colour, label)
        bases[sign] = bases[sign] + height
    return plot.html() if np.ptp(list(bases.values())) > IDLE_KW else blank("It has been idle.")


def _charge(frame: Frame) -> Markup:
    recent, plant = Recent(frame), frame.setting.is_plant
    plot = Plot(recent.axis)
    plot.level(frame.capacity_kwh[plant].sum(), palette.GRID, "Capacity")
    stored = frame.columns["stored_kwh"][recent.done][:, plant].sum(axis=1)
    plot.line(*recent.at_ends(stored), palette.BATTERY, "Stored")
    return plot.html()


def _energy(frame: Frame) -> Markup:
    totals = {label: kwh.sum() for label, kwh in _exchanges(frame, slice(frame.slot)).items()}
    totals["It holds"] = frame.now("stored_kwh")[frame.setting.is_plant].sum()
    return table(["", ""], [[label, number(kwh)] for label, kwh in totals.items()])


def _gains(frame: Frame) -> Markup:
    gain, plant, money = frame.accounts["gain_by_plant"], frame.setting.is_plant, money_format(frame)
    rows: list[list[Part]] = [
        ["The members", money(gain[~plant].sum())],
        ["Its own account", money(gain[plant].sum())],
        [
            tag("b", "Together"),
            tag("b", money(gain.sum()), data_figure="gain_by_plant", data_exact=gain.sum()),
        ],
    ]
    losers = sum(money(each).startswith("-") for each in gain[~plant])
    said = f"It leaves {count(losers, 'member')} worse off." if losers else "No member loses by it."
    return join([table(["", ""], rows), hint(said, " Its own account is the community's, to share out.")])
