"""A year of quarter hours for 100 metered members, under each sharing rule and with no market."""

import json
import sys

import peerwatt
from common import cpu_seconds, in_child
from peerwatt.scenarios.schema.sharing import RULES

MEMBERS, PRODUCERS = 100, 30


def community(rule: str, days: int) -> dict:
    """Households, some of which export, with every line of the bill but netting."""
    agents = [
        {"name": f"member-{row}", "meter": {"import": {"generate": "household", "annual_kwh": 3500}}}
        for row in range(MEMBERS)
    ]
    for agent in agents[:PRODUCERS]:
        agent["meter"]["export"] = {"generate": "pv", "peak_kw": 5}
    bill = {"standing_per_day": 0.2, "vat": 0.06, "capacity": {"per_kw_month": 4}, "credit_cap": "month"}
    return {
        "time": {"start": "2025-01-01 00:00", "days": days, "step_minutes": 15},
        "grid": {"import_price": 0.3, "export_price": 0.05, **bill},
        "market": {"mechanism": "none"}
        if rule == "none"
        else {"mechanism": "sharing", "sharing": {"rule": rule}},
        "agents": agents,
    }


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        peerwatt.run(community(sys.argv[2], 1))  # compiles
        print(json.dumps({"seconds": cpu_seconds(lambda: peerwatt.run(community(sys.argv[2], 365)))[0]}))
    else:
        alone = in_child(__file__, "--one", "none")
        print(f"none: {alone['seconds']:.1f} s, {alone['megabytes']:.0f} MB")
        for name in sys.argv[1:] or RULES:
            own = in_child(__file__, "--one", name)
            ratio = own["seconds"] / alone["seconds"]
            print(f"{name}: {ratio:.2f} times as long (target 2), {own['megabytes']:.0f} MB (target 1,000)")
