"""Prices become known a day ahead, and the timeline reaches as far back as controllers remember."""

import numpy as np
import peerwatt
import pytest
from peerwatt.scenarios.clock import Clock
from peerwatt.scenarios.inputs import resolve
from peerwatt.scenarios.posting import Posting
from peerwatt.scenarios.schema.time import TimeSpec

RISING = list(range(96))
SUNDAYS = {"default": 2, "periods": [{"days": "sun", "price": 1}]}


def seen(slot, stop, grid, own=None, start="2025-03-28 00:00", zone="UTC", **keys):
    scenario = {
        "format": 1,
        "time": {"start": start, "slots": 96, "timezone": zone},
        "grid": grid,
        "agents": [{"name": "a", "load": 1}, {"name": "b", "load": 1, "grid": own}],
    }
    inputs = resolve(peerwatt.load(scenario | keys))
    return Posting(inputs).ahead(slot, stop)[0].tolist()


@pytest.mark.parametrize(
    ("posted", "slot", "known"), [("13:00", 12, 24), ("13:00", 13, 48), ("12:30", 12, 24), ("24:00", 23, 24)]
)
def test_prices_not_yet_posted_repeat_the_last_posted_day(posted, slot, known):
    prices = seen(slot, known + 24, {"import_price": RISING, "next_day_posted": posted})[0]
    assert prices == [*range(slot, known), *range(known - 24, known)]


def test_a_time_of_use_tariff_is_always_known_unless_it_has_noise():
    common, own = seen(0, 72, {"import_price": RISING}, own={"import_price": SUNDAYS})
    assert common == [*range(24)] * 3
    assert own == [2] * 48 + [1] * 24
    noisy = seen(0, 72, {"import_price": SUNDAYS}, uncertainty={"price": {"deviation": 0.2}})[0]
    assert noisy == noisy[:24] * 3


def test_the_stand_in_follows_the_wall_clock_over_a_clock_change():
    prices = seen(24, 71, {"import_price": RISING}, zone="Europe/Berlin")[0]
    assert prices[24:] == [24, 25, *range(27, 48)]


def test_a_bad_time_of_posting_is_named():
    with pytest.raises(peerwatt.ScenarioError, match=r"next_day_posted.*no time of day"):
        seen(0, 1, {"import_price": 1, "next_day_posted": "noon"})


def test_the_timeline_reaches_the_longer_of_history_and_memory():
    time = TimeSpec(start="2025-04-10 00:00", days=1, timezone="Europe/Berlin")
    short, long = Clock.of(time, 7), Clock.of(time, 7, 28)
    assert (long.past, long.older, Clock.of(time, 7, 3).older) == (28 * 24 - 1, 21 * 24 - 1, 0)
    assert np.array_equal(long.timeline[long.older :], short.timeline)
