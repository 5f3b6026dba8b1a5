"""Combined cooling, heat and power (Wang et al. 2023, eq. 6)."""

import numpy as np

from ....kernels.decorators import jitable
from ....scenarios.arrays import Indices, Record, record_type
from ....scenarios.schema.building import CchpSpec
from ...forecasting.forecast import Forecast
from .part import PLAN_TOLERANCE, BuildingProgram, Columns, Part, PlantSlot


class Cchp(Part):
    """Makes heat in a fixed ratio to electricity, and keeps to its plan."""

    RECORD = record_type(
        "min_kw max_kw electric_efficiency heat_ratio cost_per_kwh start_cost output_kw", flags="is_there"
    )
    STATE, columns = ("output_kw",), ("cchp_kwh", "cchp_heat_kwh", "cchp_gas_kwh")

    def __init__(self, spec: CchpSpec) -> None:
        self.spec = spec
        self.heat_ratio = spec.heat_efficiency / spec.electric_efficiency
        self.output_kw = spec.initial_kw  # in the last slot

    def _steps_kw(self, hours: float) -> tuple[float, float]:
        """The largest change from slot to slot while it runs, and at a start or stop."""
        spec = self.spec
        running = (
            spec.max_kw if spec.ramp_kw_per_hour is None else min(spec.ramp_kw_per_hour * hours, spec.max_kw)
        )
        return running, max(running, spec.min_kw)

    def add_constraints(self, building: BuildingProgram) -> None:
        spec, program, forecast = self.spec, building.program, building.forecast
        slots, hours, schedule = forecast.slots, forecast.hours, building.schedule
        price = building.fuel_price / spec.electric_efficiency + spec.cost_per_kwh
        output = program.variables(slots, 0, spec.max_kw * hours, price)
        program.add(building.heat, output, self.heat_ratio)
        building.burnt.append((output, 1 / spec.electric_efficiency))
        # As in real time, output is spilled only when the grid takes no more.
        spill_price = 1e-4 * forecast.prices.scale - np.minimum(forecast.prices.export_value, 0)
        spilled = program.variables(slots, 0, spec.max_kw * hours, spill_price)
        program.between([(output, 1), (spilled, -1)], lower=0)
        schedule.supply += [(output, 1), (spilled, -1)]
        schedule.decisions["cchp_kwh"] = output

        outputs = np.concatenate([program.fixed(self.output_kw * hours), output])
        running, switching = (step * hours for step in self._steps_kw(hours))
        ramps = running < spec.max_kw * hours
        if not spec.min_kw:
            if ramps:
                program.between([(outputs[1:], 1), (outputs[:-1], -1)], -running, running)
            return
        ons = self._state_switching(building, output)
        if ramps:
            for this, other in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
                step = [(outputs[this], 1), (outputs[other], -1)]
                program.between([*step, (ons[this], -switching), (ons[other], switching - running)], upper=0)

    def _state_switching(self, building: BuildingProgram, output: Indices) -> Indices:
        """Whether it is on, from the slot before the forecast onwards."""
        spec, program, forecast = self.spec, building.program, building.forecast
        building.schedule.decisions["cchp_on"] = on = program.binaries(forecast.slots)
        program.between([(output, 1), (on, -spec.min_kw * forecast.hours)], lower=0)
        program.between([(output, 1), (on, -spec.max_kw * forecast.hours)], upper=0)
        ons = np.concatenate([program.fixed(float(self.output_kw > 0)), on])
        if spec.max_starts is not None or spec.start_cost:
            starts = program.variables(forecast.slots, 0, 1, spec.start_cost)
            program.between([(starts, 1), (on, -1), (ons[:-1], 1)], lower=0)
            if spec.max_starts is not None:
                for day in forecast.days:
                    program.total([(starts[day], 1)], upper=spec.max_starts)
        return ons

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        spec, made_kwh, gas_kwh = self.spec, columns["cchp_kwh"], columns["cchp_gas_kwh"]
        now_kw = made_kwh / forecast.hours
        before_kw = np.append(spec.initial_kw, now_kw[:-1])
        step_kw = np.where((now_kw > 0) & (before_kw > 0), *self._steps_kw(forecast.hours))
        started = (now_kw > 0) & (before_kw == 0)
        starts = np.array([started[day].sum() for day in forecast.days])
        return {
            "the CCHP is off or within its range": now_kw
            - np.clip(now_kw, spec.min_kw, spec.max_kw) * (now_kw > 0),
            "the CCHP keeps to its ramp": np.maximum(
                np.abs(now_kw - before_kw) - step_kw - PLAN_TOLERANCE * spec.max_kw, 0
            ),
            "the CCHP keeps to its starts": starts - np.clip(starts, 0, spec.max_starts),
            "the CCHP's electricity comes from its gas": made_kwh - gas_kwh * spec.electric_efficiency,
            "the CCHP's heat comes from its gas": columns["cchp_heat_kwh"] - gas_kwh * spec.heat_efficiency,
        }


@jitable
def run_cchp(cchp: Record, slot: PlantSlot) -> float:
    """Run as planned. Returns the cost, apart from gas."""
    hours, columns = slot.now.hours, slot.columns
    planned_kw = slot.plan.cchp_kwh / hours
    on = slot.plan.cchp_on > 0.5 if cchp.min_kw else planned_kw > 1e-8 * cchp.max_kw
    started = on and cchp.output_kw == 0
    columns.cchp_kwh = made_kwh = (min(max(planned_kw, cchp.min_kw), cchp.max_kw) if on else 0.0) * hours
    columns.cchp_heat_kwh = made_kwh * cchp.heat_ratio
    columns.cchp_gas_kwh = made_kwh / cchp.electric_efficiency
    return cchp.cost_per_kwh * made_kwh + cchp.start_cost * started
