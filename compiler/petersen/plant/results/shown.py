"""What results need in order to be shown."""

from typing import NamedTuple

from petersen.compiled import CompiledModel


class Shown:
    """The one step back from results to their display, which only a notebook takes."""

    def _repr_html_(self) -> str | None:
        from petersen.plant.display.notebook import notebook_html

        return notebook_html(self)


class ReportUnits(NamedTuple):
    time: str
    oxygen: str


def report_units(model: CompiledModel) -> ReportUnits:
    mass = model.units.get(model.oxygen, "").removesuffix("/m3")
    return ReportUnits(model.time_unit, f"{mass}/{model.time_unit}")
