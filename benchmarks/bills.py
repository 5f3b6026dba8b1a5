"""What decisions reach under each kind of bill, beside decisions that go by each slot's prices alone."""

import time
from typing import Any
from unittest import mock

import peerwatt
from peerwatt.agents.site import Site

STREET = {"seed": 11, "time.start": "2025-09-01 00:00", "time.days": 14, "groups.home.count": 10}
FLAT = {"grid.import_price": 0.3}
BILLS: dict[str, dict[str, Any]] = {
    "Prices alone": {},
    "Netting, flat price": {"grid.netting": "month"} | FLAT,
    "Netting, time of use": {"grid.netting": "month"},
    "Cap on credit": {"grid.credit_cap": "month"},
    "Daily tiers": {"grid.tiers": {"period": "day", "steps": [{"above_kwh": 6, "add": 0.15}]}},
    "Capacity charge": {"grid.capacity": {"per_kw_month": 8}},
}


def run(mechanism: str, bill: dict[str, Any]) -> tuple[float, float]:
    """The cost, less the value of the charge that is left; and the CPU time."""
    model = peerwatt.MarketModel("neighbourhood", **STREET, **bill, **{"market.mechanism": mechanism})
    start = time.process_time()
    model.run_model()
    summary = model.result().summary
    return summary["total_cost"] - summary["stored_value"], time.process_time() - start


def main() -> None:
    markets = ("two-settlement", "lyapunov")
    for mechanism in markets:  # so that nothing is compiled later
        run(mechanism, BILLS["Daily tiers"] | BILLS["Capacity charge"])
    plain_seconds = {mechanism: run(mechanism, {})[1] for mechanism in markets}
    for name, bill in BILLS.items():
        alone, best, cells = run("none", bill)[0], run("central", bill)[0], []
        for mechanism in markets:
            cost, seconds = run(mechanism, bill)
            with mock.patch.multiple(Site, _can_weigh=lambda *_: False, can_shave=lambda *_: False):
                blind = run(mechanism, bill)[0]
            shares = [(alone - each) / (alone - best) for each in (cost, blind)]
            cells += [f"{shares[0]:.2f} ({shares[1]:.2f})", f"{seconds / plain_seconds[mechanism]:.1f}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
