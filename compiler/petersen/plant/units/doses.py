"""A chemical that is dosed. It may take alkalinity away, and it leaves the temperature alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from petersen import units
from petersen.compiled import CompiledModel
from petersen.diagnostics import InputError
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Signal
from petersen.plant.units.parts import Equations, Quantity, Site
from petersen.plant.units.unit import Unit


class _Chemical(NamedTuple):
    """For one mole, without water of crystallisation."""

    grams: float
    cod: float = 0.0  # g
    alkalinity: float = 0.0  # mol, once its carbon is oxidised and its metal has precipitated
    acetate: float = 0.0  # mol
    metal: float = 0.0  # mol


CHEMICALS = {
    "methanol": _Chemical(32.04, cod=48),
    "ethanol": _Chemical(46.07, cod=96),
    "glycerol": _Chemical(92.09, cod=112),
    "acetic_acid": _Chemical(60.05, cod=64, acetate=1),
    "sodium_acetate": _Chemical(82.03, cod=64, alkalinity=1, acetate=1),
    "ferric_chloride": _Chemical(162.2, alkalinity=-3, metal=1),
    "ferric_sulfate": _Chemical(399.88, alkalinity=-6, metal=2),
    "aluminium_sulfate": _Chemical(342.15, alkalinity=-6, metal=2),
    "sodium_hydroxide": _Chemical(40.00, alkalinity=1),
    "calcium_hydroxide": _Chemical(74.09, alkalinity=2),
    "sodium_bicarbonate": _Chemical(84.01, alkalinity=1),
    "sodium_carbonate": _Chemical(105.99, alkalinity=2),
    "hydrochloric_acid": _Chemical(36.46, alkalinity=-1),
    "sulfuric_acid": _Chemical(98.08, alkalinity=-2),
}
_STRENGTH = 500.0  # kg/m3
_FERRIC_HYDROXIDE = 106.87  # g/mol
_ALKALINITY, _SUBSTRATE = ("S_ALK", "S_HCO"), ("S_F", "S_S")


@dataclass(frozen=True)
class Dose(Unit):
    chemical: str
    given: Mapping[str, Signal]  # flow or rate, and for a chemical its strength
    contents: Mapping[str, float]  # in a solution of 1 kg/m3
    concentrations: Mapping[str, Signal]
    has_strength: bool

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model = reader.fields, reader.model
        stated = set(fields.table(keys, ("to", "chemical", "rate", "flow", "strength", "concentrations"))) - {"to"}
        ways = ({"chemical", "rate"}, {"chemical", "rate", "strength"}, {"chemical", "flow", "strength"})
        if stated not in (*ways, {"flow", "concentrations"}):
            message = "a dose needs chemical and rate, or chemical, flow and strength, or flow and concentrations"
            fields.complain(keys, message)
        chemical, contents = fields.choice((*keys, "chemical"), CHEMICALS, "a known chemical") or "", {}
        if chemical:
            try:
                contents = _contents(model, CHEMICALS[chemical])
            except InputError as error:
                message = f"{model.name} cannot take {chemical}: {error.diagnostics[0].message}"
                fields.complain((*keys, "chemical"), message, "give the dose's `flow` and `concentrations` instead")
        wanted = {"flow": reader.flow_unit, "rate": f"kg/{model.time_unit}"}
        given = {key: reader.signals.signal((*keys, key), unit) for key, unit in wanted.items() if key in stated}
        if chemical:
            given["strength"] = reader.signals.signal((*keys, "strength"), "kg/m3", "positive", _STRENGTH)
        concentrations = {}
        for name in fields.table((*keys, "concentrations"), model.components, "component"):
            unit, domain = model.units.get(name, ""), "any" if name in _ALKALINITY else domain_of(model, name)
            concentrations[name] = reader.signals.signal((*keys, "concentrations", name), unit, domain)
        to = reader.destination(keys, required=True)
        return cls(
            str(keys[1]), fields.locate(keys), to, {}, chemical, given, contents, concentrations, "strength" in stated
        )

    def flow(self, site: Site) -> Node:
        if "flow" in self.given:
            return site.value(self.given["flow"])
        return site.value(self.given["rate"]) / site.value(self.given["strength"])

    def content(self, site: Site) -> Sequence[Node]:
        found = {name: site.value(self.given["strength"]) * content for name, content in self.contents.items()}
        found |= {name: site.value(signal) for name, signal in self.concentrations.items()}
        return [found.get(name, site.tape.zero) for name in site.model.components]

    def temperature(self, site: Site) -> Node | None:
        return None

    def equations(self, site: Site) -> Equations:
        if not self.chemical:
            return Equations()
        parts = [
            f"{name} {value:.4g} {site.model.units[name].removesuffix('/m3')}" for name, value in self.contents.items()
        ]
        note = f"{self.name}: each kg of {self.chemical.replace('_', ' ')} counts as {', '.join(parts)}."
        if not self.has_strength:
            note += (
                f" Its strength, which only sets the water that comes with it, is assumed to be {_STRENGTH:g} kg/m3."
            )
        if self.chemical.startswith("aluminium"):
            note += " The model's metal is iron, so its solids are assumed to be those of as many moles of iron."
        return Equations(notes=(note,))

    def results(self, site: Site) -> dict[str, Quantity]:
        if not self.chemical:
            return {}
        return {"rate": Quantity(site.inside.flow * site.value(self.given["strength"]), f"kg/{site.model.time_unit}")}


def _contents(model: CompiledModel, chemical: _Chemical) -> dict[str, float]:
    found: dict[str, float] = {}

    def put(what: str, names: Sequence[str], amount: float, unit: str) -> None:
        if not amount:
            return
        name = next((name for name in names if name in model.components), "")
        if not (scale := units.scale_to(model.units.get(name, ""), unit)):
            raise InputError(f"it has no {what} called {' or '.join(names)}, in a unit such as {unit}")
        found[name] = amount * 1000 / chemical.grams / scale

    as_ion = chemical.acetate if "S_A" in model.components else 0.0  # which holds a charge until it is taken up
    put("substrate", ("S_A",) if as_ion else _SUBSTRATE, chemical.cod, "g/m3")
    put("metal hydroxide", ("X_MeOH",), chemical.metal * _FERRIC_HYDROXIDE, "g/m3")
    if "X_TSS" in model.components:
        put("solids", ("X_TSS",), chemical.metal * _FERRIC_HYDROXIDE, "g/m3")
    put("alkalinity", _ALKALINITY, chemical.alkalinity - as_ion, "mol/m3")
    return found
