"""A small study on data files, and a way to run it without the cost of new processes."""

import numpy as np
import pandas as pd
from peerwatt.studies.batch import local
from peerwatt.studies.batch.runner import TaskRunner

MECHANISMS = {"market.mechanism": ["none", "lyapunov"]}
SCENARIO = """
time: {start: 2024-06-03 00:00, days: 1}
grid: {import_price: 0.3, export_price: 0.1}
market: {mechanism: lyapunov}
uncertainty: {load: {deviation: 0.3}, pv: {deviation: 0.2}}
agents:
  - {name: roof, load: 0.5, pv: {file: sun/meter.csv, unit: kW}, battery: {capacity_kwh: 4, power_kw: 2}}
  - {name: "=flat <b>", load: {file: flat/meter.csv, unit: kW}}
"""


def write_scenario(folder):
    """Two agents, whose data files have the same name."""
    times = pd.date_range("2024-06-03", periods=48, freq="h", name="time")
    sun = 5 * np.maximum(np.sin((times.hour - 6) * np.pi / 12), 0)
    for name, values in (("sun", sun), ("flat", 1 + times.hour % 3)):
        (folder / name).mkdir(parents=True)
        pd.DataFrame({"power": values}, index=times).to_csv(folder / name / "meter.csv")
    (folder / "street.yaml").write_text(SCENARIO)
    return folder / "street.yaml"


def run_in_this_process(monkeypatch):
    """Returns the list to which each task is added as it is run."""
    ran = []

    class Here:
        def __init__(self, job, workers):
            self.runner = TaskRunner(job)

        def run(self, bundles):
            for task in (task for bundle in bundles for task in bundle):
                ran.append(task)
                yield task, self.runner.run(task)

        def close(self):
            pass

    monkeypatch.setattr(local, "WorkerPool", Here)
    return ran


def register_for_one_test(monkeypatch):
    """Names that the test registers are forgotten after it."""
    from peerwatt.agents.control.strategies import STRATEGIES
    from peerwatt.market.mechanisms import MECHANISMS
    from peerwatt.scenarios.schema.choices import CHOICES

    for kind, registry in (("strategy", STRATEGIES), ("mechanism", MECHANISMS)):
        monkeypatch.setitem(CHOICES, kind, list(CHOICES[kind]))
        monkeypatch.setitem(registry, "mine", None)
