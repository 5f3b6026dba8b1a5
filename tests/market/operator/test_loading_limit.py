"""A line's or a transformer's own `max_loading_percent`."""

import peerwatt
import pytest
from feeders import scenario, street


@pytest.mark.parametrize(("table", "kind", "percent"), [("line", "line", 60), ("trafo", "transformer", 15)])
def test_a_branch_s_own_limit_is_judged_and_kept(tmp_path, table, kind, percent):
    net, agents = street(), [{"name": "farm", "bus": 2, "pv": [20, 60]}]
    net[table]["max_loading_percent"] = percent
    judged, kept = (
        peerwatt.run(scenario(net, tmp_path, {"customers": "none", "limits": limits}, 2, agents=agents))
        for limits in ("report", "keep")
    )
    assert list(judged.tables["feeder_slots"]["branches_overloaded"]) == [0, 1]
    assert percent < judged.summary[f"feeder_{kind}_loading_percent"] < 100
    assert kept.summary["feeder_slots_overloaded"] == 0
    assert kept.summary[f"feeder_{kind}_loading_percent"] == pytest.approx(percent, abs=0.1)
