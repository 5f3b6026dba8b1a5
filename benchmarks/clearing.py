"""One real-time clearing of 1,000 bidders, beside pymarket's `huang` on the same bids.

pymarket knows no links, losses or fees. Install it with `pip install pymarket`.
"""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import peerwatt
import pymarket
from common import cpu_seconds, report

BIDDERS = 1000


def clearing(agents: list[dict[str, Any]], links: Any) -> tuple[float, float]:
    """The time of a slot's first clearing, and of all its clearings, direct and relayed."""
    model = peerwatt.MarketModel(
        {
            "time": {"start": "2025-06-02 12:00", "slots": 3},
            "grid": {"import_price": 0.4, "export_price": 0.05},
            "network": {"links": links},
            "market": {"mechanism": "lyapunov", "strategy": "lyapunov"},
            "agents": agents,
        }
    )
    clear, slots = model.real_time.clearing.clear, defaultdict(list)
    model.real_time.clearing.clear = lambda *each: slots[model.slot].append(
        cpu_seconds(lambda: clear(*each))[0]
    )
    model.run_model()
    return min(times[0] for times in slots.values()), min(map(sum, slots.values()))


def main() -> None:
    random, market, agents = np.random.default_rng(0), pymarket.Market(), []
    for bidder in range(BIDDERS):
        kwh, price, buying = random.uniform(0.1, 3), random.uniform(0.05, 0.4), bool(random.random() < 0.5)
        market.accept_bid(kwh, price, bidder, buying)
        device = {"elastic_load" if buying else "generator": {"max_kw": kwh, "linear": price}}
        agents.append({"name": f"b{bidder}", "position_km": random.uniform(0, 1.5, 2).tolist(), **device})
    warnings.simplefilter("ignore", FutureWarning)  # pymarket's use of pandas
    peer, _ = cpu_seconds(lambda: market.run("huang"), repeats=5)
    for name, links in (("8 nearest neighbours", {"nearest": 8}), ("complete graph", "complete")):
        first, every = clearing(agents, links)
        report(f"{name}, one clearing", first, peer, "1")
        report(f"{name}, all of a slot's, with relaying", every, peer)


if __name__ == "__main__":
    main()
