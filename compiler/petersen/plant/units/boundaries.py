"""Where water enters and leaves a plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from petersen.diagnostics import InputError
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import FILE_KEYS, domain_of
from petersen.plant.reading.signals import Column, Signal
from petersen.plant.units.parts import Equations, Quantity, Site
from petersen.plant.units.totals import Totals, influent_columns, read_totals
from petersen.plant.units.totals_checks import Review
from petersen.plant.units.unit import Unit


@dataclass(frozen=True)
class Influent(Unit):
    given_flow: Signal
    concentrations: Mapping[str, Signal]
    totals: Totals | None = None
    given_temperature: Signal | None = None
    flow_factor: Signal | None = None

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model = reader.fields, reader.model
        given = fields.table(
            keys,
            ("to", "model", "flow", "flow_factor", "temperature", "concentrations", "totals", "shares", *FILE_KEYS),
        )
        signals: dict[str, Signal] = {}
        measured: dict[str, Column] = {}
        if "file" in given:
            try:
                columns, measured = influent_columns(reader, keys)
                signals |= columns
            except InputError as error:
                fields.adopt((*keys, "file"), error)
                signals["flow"] = fields.setting((*keys, "unreadable"), "", default=1.0)
        else:
            for key in given:
                if key in FILE_KEYS:
                    fields.complain((*keys, key), f"`{key}` needs `file`")
        flow = signals.pop("flow", None)
        if flow is None or "flow" in given:
            flow = reader.signals.signal((*keys, "flow"), reader.flow_unit)
        for name in fields.table((*keys, "concentrations"), model.components, "component"):
            unit, domain = model.units.get(name, ""), domain_of(model, name)
            signals[name] = reader.signals.signal((*keys, "concentrations", name), unit, domain)
        totals = read_totals(reader, keys, measured, signals)
        to = reader.destination(keys, required=True)
        temperature = reader.temperature((*keys, "temperature"))
        factor = reader.signals.signal((*keys, "flow_factor"), "") if "flow_factor" in given else None
        return cls(str(keys[1]), fields.locate(keys), to, {}, flow, signals, totals, temperature, factor)

    def flow(self, site: Site) -> Node:
        return site.value(self.given_flow) * (site.value(self.flow_factor) if self.flow_factor else 1)

    def content(self, site: Site) -> Sequence[Node]:
        if self.totals:
            known = self.totals.nodes(site)
            return [known[name] for name in site.model.components]
        given = self.concentrations
        return [site.value(given[name]) if name in given else site.tape.zero for name in site.model.components]

    def temperature(self, site: Site) -> Node | None:
        return site.value(self.given_temperature) if self.given_temperature else site.usual_temperature()

    def equations(self, site: Site) -> Equations:
        return Review(self.name, self.totals, site).equations() if self.totals else Equations()

    def results(self, site: Site) -> dict[str, Quantity]:
        return Review(self.name, self.totals, site).results() if self.totals else {}


class Outlet(Unit):
    def equations(self, site: Site) -> Equations:
        return Equations()
