"""Under every part of the bill, an agent on its own still decides as it did among the others."""

import numpy as np
import pytest
from peerwatt.agents.billing.keeper import BillKeeper
from peerwatt.agents.billing.peaks import DefendedPeaks
from peerwatt.agents.billing.schedules import Schedules
from replays import Departure, Recording, street

CAPACITY = {"per_kw_month": 40, "period_minutes": 240}
TIERS = {"period": "month", "steps": [{"above_kwh": 30, "add": 0.1}]}


def billed(mechanism, strategy="learned", places=(0, 1, 3, 4, 5)):
    """Part of the street, each agent with another bill, over a night and a day's end."""
    scenario = street(mechanism, strategy, slots=16, links="complete")
    own = [{"netting": "month"}, {"credit_cap": "month"}, {"vat": 0}, {"netting": "year"}]
    own.append({"charge_from_grid": False})
    agents = [scenario["agents"][place] | {"grid": grid} for place, grid in zip(places, own, strict=False)]
    return scenario | {
        "agents": agents,
        "grid": scenario["grid"] | {"vat": 0.2, "capacity": CAPACITY, "tiers": TIERS},
    }


@pytest.mark.parametrize(
    ("mechanism", "strategy"), [("two-settlement", "learned"), ("lyapunov", "lyapunov"), ("none", "learned")]
)
def test_every_agent_alone_answers_its_bill_as_it_did(mechanism, strategy):
    assert "Metered" in Recording(billed(mechanism, strategy)).replay_all()


@pytest.mark.parametrize(
    ("keeper", "figures"), [(BillKeeper, lambda own: own._excess), (DefendedPeaks, lambda own: own.kwh)]
)
def test_an_agent_that_looks_at_a_neighbour_s_bill_is_caught(monkeypatch, keeper, figures):
    note = keeper.note

    def note_and_look(self, *arguments):
        note(self, *arguments)
        figures(self)[:] = np.roll(figures(self), 1, axis=0)

    monkeypatch.setattr(keeper, "note", note_and_look)
    with pytest.raises(Departure):
        Recording(billed("lyapunov", places=(0, 1, 3))).replay_all()


def balancing(mechanism, party, places=(0, 1, 3, 4, 5)):
    """Into a third day, so that past deviations and shares have their say."""
    scenario = street(mechanism, links="complete")
    charges = {"short_per_kwh": 0.1, "long_per_kwh": 0.04, "party": party}
    agents = [scenario["agents"][place] for place in places]
    return scenario | {"agents": agents, "grid": scenario["grid"] | {"imbalance": charges}}


@pytest.mark.parametrize(
    ("mechanism", "party"), [("two-settlement", "agent"), ("lyapunov", "community"), ("none", "community")]
)
def test_every_agent_alone_schedules_and_balances_as_it_did(mechanism, party):
    assert "LodgedSchedules" in Recording(balancing(mechanism, party)).replay_all()


@pytest.mark.parametrize(("party", "figures"), [("agent", "deviations_kwh"), ("community", "_spared_kwh")])
def test_an_agent_that_looks_at_its_neighbours_deviations_is_caught(monkeypatch, party, figures):
    begin_day = Schedules.begin_day

    def look_and_begin(self):
        getattr(self, figures)[:] = getattr(self, figures).min(axis=0)
        begin_day(self)

    monkeypatch.setattr(Schedules, "begin_day", look_and_begin)
    with pytest.raises(Departure):
        Recording(balancing("lyapunov", party, places=(0, 1, 3))).replay_all()
