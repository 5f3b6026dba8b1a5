"""For a run that shared: the internal prices at which no member, and no group, would do better outside.

A member's gain is linear in a flat internal price, so each member and each group bounds it on one side.
"""

from typing import Any, NamedTuple

import numpy as np

from ..market.sharing.coalitions import MOST_FOR_EVERY_GROUP, SharingGame, every_group, searched_groups
from ..market.sharing.periods import SharingPeriods
from ..market.sharing.rules import pro_rata
from ..scenarios.arrays import Array, Mask
from .record import RunRecord
from .result import Result

REBILLING_CELLS, _CELLS_A_MONTH = 2e8, 3e4  # slots times agents that may be billed again; a few seconds
_PERIODS_AT_ONCE = 2000
_READ = ("import_kwh", "export_kwh", "received_kwh", "sent_kwh", "import_price", "export_price")


class PriceRange(NamedTuple):
    """The bounds, infinite where there is none, and the place of the party that sets each."""

    low: float
    high: float
    low_by: int | None
    high_by: int | None
    never: list[int]  # those who lose at any price


def price_range(unpaid_gain: Array, taken_kwh: Array) -> PriceRange:
    """The prices at which each party's gain before paying, less price times what it takes, is 0 or more."""
    noise_kwh, noise = (1e-9 * np.abs(each).max(initial=0) + 1e-12 for each in (taken_kwh, unpaid_gain))
    is_even = np.abs(taken_kwh) <= noise_kwh
    bound = unpaid_gain / np.where(is_even, 1, taken_kwh)
    lows = np.append(-np.inf, np.where(taken_kwh < -noise_kwh, bound, -np.inf))
    highs = np.append(np.inf, np.where(taken_kwh > noise_kwh, bound, np.inf))
    low_by, high_by = (int(place) - 1 if place else None for place in (lows.argmax(), highs.argmin()))
    never = np.flatnonzero(is_even & (unpaid_gain < -noise)).tolist()
    return PriceRange(float(lows.max()), float(highs.min()), low_by, high_by, never)


def add_fairness(result: Result, record: RunRecord) -> None:
    """Add `fairness` to the summary of a result that has its gains."""
    pool, agents = record.pool, result.agents
    assert pool is not None
    is_member, names = pool.books.is_member, agents["agent"].astype(str).to_numpy()
    received, sent = (
        record.columns[name][: record.slot].sum(axis=0) for name in ("received_kwh", "sent_kwh")
    )
    if not sent.any() or not is_member.any():
        return
    taken_kwh = (received - sent) * (not pool.rule.spec.virtual)
    paid, own_names = agents["p2p_paid"].to_numpy(), names[is_member].tolist()
    alone = price_range((agents["gain"].to_numpy() + paid)[is_member], taken_kwh[is_member])
    figures: dict[str, Any] = {
        "price": float(pool.rule.price @ record.columns["sent_kwh"].sum(axis=1) / sent.sum()),
        "margin": float(pool.rule.margin @ record.columns["received_kwh"].sum(axis=1) / received.sum()),
        **_bounds(alone, "price"),
        "low_set_by": None if alone.low_by is None else own_names[alone.low_by],
        "high_set_by": None if alone.high_by is None else own_names[alone.high_by],
        "lose_at_any_price": [own_names[place] for place in alone.never],
    }
    if abs(plant_kwh := taken_kwh[~is_member].sum()) > 1e-9 * sent.sum():
        balance = result.summary["community_balance"]
        figures["break_even_price"] = float((balance + paid[~is_member].sum()) / plant_kwh)
    game, held = _game(record, is_member)
    groups, worth = _groups(game, held, paid[is_member], taken_kwh[is_member], alone)
    is_rebilled = len(own_names) <= MOST_FOR_EVERY_GROUP and _can_rebill(record, len(groups))
    if is_rebilled:
        held, worth = _with_thresholds(record, groups, held, worth)
    is_group = (groups.sum(axis=1) > 1) & (groups.sum(axis=1) < len(is_member))
    groups, excess = groups[is_group], (worth - groups @ (held - paid[is_member]))[is_group]
    core = price_range(groups @ paid[is_member] - excess, groups @ taken_kwh[is_member])
    core = core._replace(low=max(core.low, alone.low), high=min(core.high, alone.high))
    would_leave = excess.max(initial=0) > 1e-9 * np.abs(held).sum()
    result.summary["fairness"] = figures | {
        "groups_checked": len(groups),
        "every_group": len(own_names) <= MOST_FOR_EVERY_GROUP,
        "left_out": _left_out(record, is_rebilled),
        "leaving_group": names[is_member][groups[excess.argmax()]].tolist() if would_leave else [],
        "leaving_gain": float(excess.max()) if would_leave else 0.0,
        **_bounds(core, "stable_price"),
        **_steadiest(excess - groups @ paid[is_member], groups @ taken_kwh[is_member], alone),
        "can_be_stable": bool(core.low <= core.high + 1e-9 and not core.never and not alone.never),
    }


def _bounds(prices: PriceRange, name: str) -> dict[str, float | None]:
    ends = {f"{name}_low": prices.low, f"{name}_high": prices.high}
    return {key: price if np.isfinite(price) else None for key, price in ends.items()}


def _steadiest(unpaid_excess: Array, taken_kwh: Array, alone: PriceRange) -> dict[str, float]:
    """Of the prices at which no member loses, that at which the best-placed group gains least by leaving."""
    low, high = alone.low, alone.high
    if not len(taken_kwh) or alone.never or not -np.inf < low <= high < np.inf:
        return {}
    for _ in range(50):  # the greatest excess is convex in the price
        price = (low + high) / 2
        excess = unpaid_excess + price * taken_kwh
        low, high = (low, price) if taken_kwh[excess.argmax()] > 0 else (price, high)
    return {"steadiest_price": price, "steadiest_leaving_gain": max(float(excess.max()), 0.0)}


def _game(record: RunRecord, is_member: Mask) -> tuple[SharingGame, Array]:
    """The members' game, and what each gets from sharing now, before the internal price and any dues."""
    pool, readings = record.pool, record.readings()
    assert pool is not None
    edges, held = pool.rule.periods.edges, np.zeros(len(is_member))
    game, filled = np.empty((len(SharingGame._fields), is_member.sum(), len(edges) - 1)), 0
    for first in range(0, len(edges) - 1, _PERIODS_AT_ONCE):
        own = edges[first : first + _PERIODS_AT_ONCE + 1]
        slots, periods = slice(own[0], own[-1]), SharingPeriods(own - own[0])
        after, before = ({name: each[name][slots] for name in _READ} for each in readings[:2])
        prices = pool.prices(slots, after["import_price"], after["export_price"])
        unbought, unsold = (before[name] - after[name] for name in ("import_kwh", "export_kwh"))
        saved = unbought * prices.unbought - unsold * prices.unsold
        held += (saved + after["received_kwh"] * prices.received + after["sent_kwh"] * prices.sent).sum(
            axis=0
        )
        wanted, spare = (before[name] * pool.takes_part[slots] for name in ("import_kwh", "export_kwh"))
        values = wanted * (prices.unbought + prices.received), spare * (prices.sent - prices.unsold)
        tables = np.array([periods.total(each)[:, is_member].T for each in (wanted, spare, *values)])
        can_share = np.flatnonzero(tables[:2].any(axis=1).all(axis=0))
        game[:, :, filled : filled + len(can_share)] = tables[:, :, can_share]
        filled += len(can_share)
    return SharingGame(*game[:, :, :filled]), held[is_member]


def _groups(
    game: SharingGame, held: Array, paid: Array, taken_kwh: Array, alone: PriceRange
) -> tuple[Mask, Array]:
    if len(held) <= MOST_FOR_EVERY_GROUP:
        return every_group(game)
    at_the_ends = [held - price * taken_kwh for price in (alone.low, alone.high) if np.isfinite(price)]
    return searched_groups(game, [held - paid, *at_the_ends])


def _can_rebill(record: RunRecord, groups: int) -> bool:
    """Whether any bill goes by a period's totals, and there is time to draw all up for each group."""
    assert record.pool is not None
    cells = record.slot * len(record.billing.terms) + len(record.billing.month_ends) * _CELLS_A_MONTH
    has_thresholds = any(own.has_thresholds for own in record.billing.terms)
    return has_thresholds and not record.pool.rule.spec.virtual and groups * cells <= REBILLING_CELLS


def _with_thresholds(record: RunRecord, groups: Mask, held: Array, worth: Array) -> tuple[Array, Array]:
    """The members' gains and the groups' worth, with what netting, caps and tiers make of them."""
    pool, billing, readings = record.pool, record.billing, record.readings()
    assert pool is not None
    before = readings.metered
    with_vat, is_member = np.array([1 + own.vat for own in billing.terms]), pool.books.is_member
    periods, wanted, spare = pool.rule.periods, before["import_kwh"], before["export_kwh"]

    def added(import_kwh: Array, export_kwh: Array) -> Array:
        bills = billing.unshared({**before, "import_kwh": import_kwh, "export_kwh": export_kwh}).bills
        by_slot = (import_kwh * before["import_price"]).sum(axis=0) + (bills.standing + bills.capacity).sum(
            axis=0
        )
        return (bills.total.sum(axis=0) - with_vat * by_slot - bills.energy_credit.sum(axis=0))[is_member]

    alone, worth = added(wanted, spare), worth.copy()
    for place, group in enumerate(groups):
        inside = np.isin(np.arange(len(is_member)), np.flatnonzero(is_member)[group]) & pool.takes_part
        shared = pro_rata(*(totals := [periods.total(kwh * inside) for kwh in (wanted, spare)]))
        met, used = (
            periods.by_slot(kwh / np.maximum(whole, 1e-300)) * inside
            for kwh, whole in zip(shared, totals, strict=True)
        )
        worth[place] += (alone - added(wanted * (1 - met), spare * (1 - used))) @ group
    return held + alone - added(readings.reported["import_kwh"], readings.reported["export_kwh"]), worth


def _left_out(record: RunRecord, is_rebilled: bool) -> list[str]:
    """What would change for a group that left, and is not worked out anew for it."""
    assert record.pool is not None
    each = zip(record.inputs.agents, record.billing.terms, strict=True)
    members = [(own.spec, terms) for own, terms in each if own.spec.owner == "member"]
    terms = [own for _, own in members if not is_rebilled and not record.pool.rule.spec.virtual]
    changes = {
        "netting": any(own.netting != "slot" for own in terms),
        "the cap on credit": any(own.credit_cap != "none" for own in terms),
        "price tiers": any(own.tiers and own.tiers.steps for own in terms),
        "how members' stores would run": any(spec.serves == "community" for spec, _ in members),
    }
    return [words for words, applies in changes.items() if applies]
