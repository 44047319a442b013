"""The chemical cleaning of a membrane. It takes no time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from petersen import units
from petersen.compiled import CompiledModel
from petersen.diagnostics import Location
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.parts import Equations, Event, Limit, Site, Variable

_SHORTEST_INTERVAL = 0.02  # half an hour if time is in days


@dataclass(frozen=True)
class Cleaning:
    tank: str
    limit: Setting
    by_flux: bool  # the limit is the least flux, and not the most TMP
    leaves: Mapping[str, Setting]  # the share of each fouling component
    location: Location

    @classmethod
    def read(cls, reader: Reader, keys: Keys, model: CompiledModel, pressure: Signal | None) -> Self:
        fields = reader.fields
        given = fields.table(keys, ("limit", "min_flux", "leaves"))
        fields.table((*keys, "leaves"), model.components, "component")
        by_flux = "min_flux" in given
        if by_flux and ("limit" in given or not pressure):
            fields.complain(keys, "`min_flux` takes the place of `limit`, for a membrane with a `pressure`")
        elif not by_flux and isinstance(pressure, Setting):
            fields.complain(keys, "at a constant pressure the TMP never rises to a limit", "give `min_flux` instead")
        key, unit = ("min_flux", units.FLUX_UNIT) if by_flux else ("limit", model.units.get("TMP", ""))
        leaves = {name: fields.setting((*keys, "leaves", name), "", "a share", 0.0) for name in model.components}
        return cls(str(keys[1]), fields.setting((*keys, key), unit, "positive"), by_flux, leaves, fields.locate(keys))

    def variables(self, time_unit: str) -> list[Variable]:
        counters = {"since_cleaning": time_unit, "cleanings": "", "cleaning_interval": time_unit}
        return [Variable(name, unit=unit, accessory=True) for name, unit in counters.items()]

    def add_equations(self, equations: Equations, site: Site, sections: Sequence[str], watched: Node) -> None:
        """`sections` are the prefixes of the fouling's states, and `watched` is the TMP or the flux."""
        tape, since, limit = site.tape, site.state("since_cleaning"), site.value(self.limit)
        equations.derivatives |= {"since_cleaning": tape.one, "cleanings": tape.zero, "cleaning_interval": tape.zero}
        changes = {
            section + name: site.state(section + name) * site.value(share)
            for section in sections
            for name, share in self.leaves.items()
        }
        changes |= {"since_cleaning": tape.zero, "cleanings": site.state("cleanings") + 1, "cleaning_interval": since}
        if self.by_flux:
            is_due, message = watched < limit, f"cleaning does not keep the flux of {self.tank} above its min_flux"
            advice = "lower min_flux, raise the pressure, or let cleaning leave less"
        else:
            is_due, message = watched > limit, f"cleaning does not keep the TMP of {self.tank} under its limit"
            advice = "raise the limit or the area, or let cleaning leave less"
        equations.events.append(
            Event(
                name=f"{self.tank}.cleaning",
                location=self.location,
                condition=tape.firm(tape.apply("where", is_due, 1.0, 0.0)),
                limits=[Limit(since - _SHORTEST_INTERVAL, message, self.location, (advice,))],
                changes={f"{self.tank}.{name}": value for name, value in changes.items()},
                interval=f"{self.tank}.cleaning_interval",
            )
        )
