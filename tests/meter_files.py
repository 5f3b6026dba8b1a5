"""Helpers for tests that write a data file and read a series from it."""

import numpy as np
import pandas as pd
from peerwatt.scenarios.inputs import resolve
from peerwatt.scenarios.loading import load

TIMES = pd.date_range("2024-01-14", periods=96, freq="30min")
KWH = np.random.default_rng(1).integers(50, 1500, len(TIMES)) / 1000
HALF_HOUR = pd.Timedelta(minutes=30)


def lines(header, row, times=TIMES, values=KWH):
    """A file's text from a header and a function of each time and value."""
    return "\n".join([header, *(row(time, value) for time, value in zip(times, values, strict=True))]) + "\n"


def tidy(times=TIMES, values=KWH, header="time,kWh"):
    return lines(header, lambda time, value: f"{time:%Y-%m-%d %H:%M},{value}", times, values)


def comma(value):
    return str(value).replace(".", ",")


def keys_of(series, use="load", start="2024-01-14", days=2, step=30, zone="UTC"):
    """A scenario whose one agent, or whose grid, has the series."""
    priced = use == "import_price"
    return {
        "time": {"start": start, "days": days, "step_minutes": step, "timezone": zone},
        "grid": {"import_price": series if priced else 0.3},
        "agents": [{"name": "home", **({} if priced else {use: series})}],
    }


def inputs_of(series, overrides=None, **time):
    return resolve(load(keys_of(series, **time), overrides))


def per_slot(series, use="load", **time):
    """kWh in each slot of the run, or the price."""
    inputs = inputs_of(series, use=use, **time)
    if use == "import_price":
        return inputs.series["grid.import_price"][inputs.clock.past :]
    return inputs.agents[0].series[use][inputs.clock.past :] * inputs.clock.hours


def saved(folder, content, name="meter.csv", **keys):
    """The keys of a series, after writing its file."""
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return {"file": str(folder / name), **keys}


def homes_in(path):
    """For each agent of a scenario, the kWh that it would import and export in each slot on its own."""
    inputs, homes = resolve(load(path)), {}
    for agent in inputs.agents:
        kwh = {key: values[inputs.clock.past :] * inputs.clock.hours for key, values in agent.series.items()}
        net = kwh.get("load", 0) - kwh.get("pv", 0) + np.zeros(inputs.clock.slots)
        flows = {
            "import": kwh.get("meter.import", net.clip(min=0)),
            "export": kwh.get("meter.export", -net.clip(max=0)),
        }
        homes[agent.spec.name] = pd.DataFrame(flows, inputs.clock.times)
    return homes
