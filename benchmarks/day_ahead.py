"""One day ahead for 1,000 homes, beside the same problem through CVXPY. Each side has its own process.

Run `python benchmarks/day_ahead.py [HOMES]`.
"""

import json
import sys
import time

import peerwatt
from common import cpu_seconds, homes, in_child, report
from peerwatt.scenarios.inputs import resolve


def solve(side: str, count: int) -> dict[str, float]:
    inputs = resolve(homes(count, mechanism="admm", forecast="perfect"))
    if side == "peerwatt":
        peerwatt.MarketModel(homes(5, mechanism="admm")).step()  # load the kernels; the process pays for it
        model = peerwatt.MarketModel(inputs)
        day = model.clock.days[0]
        began = time.perf_counter()
        seconds, plan = cpu_seconds(lambda: model.scheduler.schedule(day, model.supplier.post(day)))
        assert plan.converged
        return {"cpu": seconds, "wall": time.perf_counter() - began, **plan.figures}

    from cvxpy_peer import community_cost
    from peerwatt.network.topology import build_links

    links = build_links(inputs)[0]
    began = time.perf_counter()
    seconds, cost = cpu_seconds(lambda: community_cost(inputs, links, lossless=side == "highs"))
    return {"cpu": seconds, "wall": time.perf_counter() - began, "cost": cost}


def main(count: int) -> None:
    in_child(__file__, 5, "peerwatt")  # compile, if need be
    ours, clarabel, highs = (in_child(__file__, count, side) for side in ("peerwatt", "clarabel", "highs"))
    missed = 1 - ours["planned_gain"] / (ours["cost_alone"] - clarabel["cost"])
    print(f"{count} homes: {ours['iterations']} iterations, {missed:.4%} of the gain missed (target 0.02%)")
    for clock in ("cpu", "wall"):
        report(f"Plans, ADMM and bargaining against Clarabel, {clock}", ours[clock], clarabel[clock], "120")
        report(f"Against HiGHS on the lossless LP, {clock}", ours[clock], highs[clock], "40")
    report("As whole processes, CPU", ours["process_cpu"], clarabel["process_cpu"], "10")
    report("As whole processes, wall", ours["process_wall"], clarabel["process_wall"], "10")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(solve(sys.argv[2], int(sys.argv[1]))))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 1000)
