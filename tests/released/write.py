"""How the files in this folder were made: `python write.py`, with Peerwatt 0.1.0 (commit 799608a) installed.

They stand for what users of that release hold, so no later Peerwatt may write them anew.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

import peerwatt
from pydantic import BaseModel

STREET, DEVICES = "scenarios/street.yaml", "scenarios/devices.yaml"
MECHANISMS = {"market.mechanism": ["none", "lyapunov"]}
SMALL = {"time.days": 1, "groups.home.count": 3, "groups.shop.count": 1}
RETAILER = {"time.days": 1, "retailer": {"strategy": "swarm", "swarm": {"particles": 3, "iterations": 1}}}

RESULTS = {"street": (STREET, {}), "devices": (DEVICES, {}), "retailer": (STREET, RETAILER)}
ANSWERS = {
    "street": (STREET, {}),
    "street, perfect forecast": (STREET, {"market.forecast": "perfect"}),
    "devices": (DEVICES, {}),
    "neighbourhood": ("../../scenarios/bundled/release_0_1/neighbourhood.yaml", {"time.days": 2}),
}
STUDIES = {
    "finished": (STREET, {}, MECHANISMS),
    "bundled": ("neighbourhood", SMALL, {"network.fee_per_kwh": [0, 0.05]}),
    "feeder": ("rural-feeder", {"time.slots": 4, "market.mechanism": "none"}, None),
    "files": (STREET, {"agents.007.load": 2}, {"agents.flat.load.file": ["flat.csv", "shop.csv"]}),
    "failures": (STREET, {}, {"market.mechanism": ["none", "planner"]}),
    "registered": (STREET, {"market.mechanism": "lyapunov"}, {"market.strategy": ["mine"]}),
    "unfinished": (STREET, {}, MECHANISMS),
}


def idle(me):
    return peerwatt.extend.Action()


def batch(name, runs=2, changes=None, report=False, **options):
    """The call that made a study."""
    source, settings, sweep = STUDIES[name]
    scenario = peerwatt.load(source, settings | (changes or {}))
    return peerwatt.batch(scenario, runs=runs, sweep=sweep, out=f"studies/{name}", report=report, **options)


def defaults(block=peerwatt.Scenario, found=None):
    """The plain default of each key, by the name of its block's class."""
    found = {} if found is None else found

    def visit(annotation):
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            if annotation.__name__ not in found:
                defaults(annotation, found)
        else:
            for inner in getattr(annotation, "__args__", ()):
                visit(inner)

    found[block.__name__] = own = {}
    for name, field in block.model_fields.items():
        if not field.is_required() and not field.default_factory:
            own[name] = json.loads(json.dumps(field.default, default=str))
        visit(field.annotation)
    return found


def _stop_at_three(done, total):
    if done == 3:
        raise KeyboardInterrupt


def _write_lines(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    if peerwatt.__version__ != "0.1.0":
        sys.exit("Only Peerwatt 0.1.0 may write these files.")
    os.chdir(Path(__file__).parent)
    for name, stated in RESULTS.items():
        peerwatt.run(peerwatt.load(*stated)).save(f"results/{name}")
    figures = ["total_cost", "share_of_attainable_saving"]
    answers = {
        name: peerwatt.compare(peerwatt.load(*stated)).table.set_index("mechanism")[figures].T.to_dict()
        for name, stated in ANSWERS.items()
    }
    _write_lines("answers.json", answers)
    _write_lines("defaults.json", defaults())
    peerwatt.extend.register_strategy("mine", idle)
    for name in STUDIES:
        with suppress(KeyboardInterrupt):
            batch(name, workers=1, progress=_stop_at_three if name == "unfinished" else None)
