"""Steps a second of `parallel_env` beside CityLearn 1.4.4: the same 17 homes, all learning, at random.

Run `python benchmarks/learning.py WHEEL PYTHON`, with CityLearn's wheel and a Python that has it installed.
Each time is the least CPU time of some episodes of four weeks, with their resets.
"""

import argparse
import json
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peerwatt
from common import cpu_seconds
from public_cases import homes_keys, written

DAYS, REPEATS = 28, 5
STEPS = 24 * DAYS
MARKETS = [{"market.mechanism": name} for name in ("none", "auction", "lyapunov", "two-settlement")]
MARKETS.append(MARKETS[-1] | {"market.tolerance": 0.02})


def episode(env: Any, actions: list[dict[str, np.ndarray]]) -> None:
    env.reset()
    for action in actions:
        env.step(action)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("python")
    options = parser.parse_args()
    script = Path(__file__).with_name("citylearn_peer.py")
    peer = json.loads(subprocess.check_output([options.python, script, str(STEPS), str(REPEATS)]))["seconds"]
    print(f"CityLearn: {STEPS / peer:,.0f} steps a second")
    with tempfile.TemporaryDirectory() as folder:
        keys = homes_keys(options.wheel, Path(folder), mixed=False)
        path = written(
            Path(folder, "homes.yaml"), {"time": {"start": "2016-08-08 00:00", "days": DAYS}, **keys}
        )
        for settings in MARKETS:
            env = peerwatt.parallel_env(path, **settings)
            draws = np.random.default_rng(0).uniform(-1, 1, (STEPS, len(env.possible_agents), 3))
            actions = [dict(zip(env.possible_agents, each, strict=True)) for each in draws.astype(np.float32)]
            ours = cpu_seconds(partial(episode, env, actions), REPEATS)[0]
            summary = env.result().summary
            print(
                f"{settings}: {STEPS / ours:,.0f} steps a second, {peer / ours:.1f} times as many; "
                f"{summary['shared_kwh']:,.0f} kWh shared, planned gain {summary['planned_gain']:.0f}, "
                f"total cost {summary['total_cost']:,.0f}"
            )
