"""What results need in order to be shown."""

from typing import NamedTuple

from petersen.compiled import CompiledModel
from petersen.units import scale_to


class Shown:
    """The one step back from results to their display, which only a notebook takes."""

    def _repr_html_(self) -> str | None:
        from petersen.plant.display.notebook import notebook_html

        return notebook_html(self)


class ReportUnits(NamedTuple):
    time: str
    oxygen: str
    oxygen_scale: float = 1.0  # from the model's mass per time to that


def report_units(model: CompiledModel) -> ReportUnits:
    unit, time = model.units.get(model.oxygen, ""), model.time_unit
    if (kilograms := scale_to(unit, "kg/m3")) and (per_day := scale_to("d", time)):
        return ReportUnits(time, "kg/d", kilograms * per_day)
    return ReportUnits(time, f"{unit.removesuffix('/m3')}/{time}")
