"""Under every part of the bill, an agent on its own still decides as it did among the others."""

import numpy as np
import pytest
from peerwatt.agents.billing.keeper import BillKeeper
from peerwatt.agents.billing.peaks import DefendedPeaks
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
