"""A fouling matrix, with its parameters fed by a tank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from petersen import units
from petersen.compiled import CompiledModel
from petersen.diagnostics import InputError, warn
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.parts import Site

_USUAL_INPUTS = {"SMP": "SMP", "EPS": "EPS", "TSS": "TSS", "C_B": "TSS"}


@dataclass(frozen=True)
class FoulingLaw:
    model: CompiledModel
    parameters: Mapping[str, Signal]
    inputs: Mapping[str, tuple[str, float]]  # by parameter: the tank's result that feeds it, and the units' ratio
    air: tuple[Signal, Setting, float] | None  # the tank's, the membrane's area, and the units' ratio
    flux_scale: float  # from L/(m2 h) to the model's unit
    time_scale: float  # its units of time in one of the plant's

    @classmethod
    def read(cls, reader: Reader, keys: Keys, area: Setting, air: Signal | None) -> Self:
        """`keys` are the membrane's."""
        fields, biology, model = reader.fields, reader.model, reader.load_model((*keys, "fouling"))
        if "flux" not in model.defaults or "TMP" not in model.outputs:
            message = f"{model.name} is no fouling model: it needs a parameter `flux` and an output `TMP`"
            fields.complain((*keys, "fouling"), message)
            fields.raise_problems()
        for name in {*model.components, *model.outputs} & {*biology.components, *biology.outputs}:
            fields.complain((*keys, "fouling"), f"{name} is a result of both {model.name} and {biology.name}")
        stated = fields.table((*keys, "parameters"))
        for name in {"flux", "dP"} & set(stated):
            fields.complain((*keys, "parameters", name), f"{name} follows from the permeate flow and the area")
        inputs, scouring = _read_inputs(reader, keys, model, stated), None
        if "air" in model.defaults and "air" not in (*stated, *inputs):
            unit = model.units.get("air", "")
            if air:
                scouring = air, area, _scale(reader, keys, f"m/{biology.time_unit}", unit)
            else:
                message = f"{keys[1]} states no flow of air, so the scouring stays at {model.defaults['air']:g} {unit}"
                note = "give the tank's aeration an `air`, or the membrane's `parameters` one for each m2"
                warn(message, fields.locate((*keys, "fouling")), note)
        flux_scale = _scale(reader, keys, units.FLUX_UNIT, model.units.get("flux", units.FLUX_UNIT))
        time_scale = _scale(reader, keys, biology.time_unit, model.time_unit)
        return cls(model, reader.parameters((*keys, "parameters"), model), inputs, scouring, flux_scale, time_scale)

    def terms(self, site: Site, flux: Node, position: float | None) -> Sequence[Node]:
        """The model's p, at a flux in L/(m2 h)."""
        offered = dict(zip(site.model.defaults, site.parameters(), strict=False))
        offered |= site.measures(site.inside.concentrations)
        given = {name: site.value(signal) for name, signal in self.parameters.items()}
        given |= {name: offered[source] * scale for name, (source, scale) in self.inputs.items()}
        given["flux"] = flux * self.flux_scale
        if "dP" in given:
            given["dP"] = site.tape.zero
        if "position" in given and position is not None:
            given["position"] = site.tape.node(position)
        if self.air:
            air, area, scale = self.air
            given["air"] = site.value(air) / site.value(area) * scale
        return self.model.trace(site.tape, "terms", list(given.values()))


def _read_inputs(reader: Reader, keys: Keys, model: CompiledModel, stated: list[str]) -> dict[str, tuple[str, float]]:
    """A parameter that is not given a value is fed by the tank's result of the same name."""
    fields, biology = reader.fields, reader.model
    offered = [*biology.components, *biology.outputs, *(name for name in biology.defaults if name == "T")]
    sources = {name: _USUAL_INPUTS.get(name, name) for name in model.defaults if name not in stated}
    for name in fields.table((*keys, "inputs"), model.defaults, "parameter"):
        sources[name] = fields.choice((*keys, "inputs", name), offered, "a component or an output") or name
    inputs = {}
    for name, source in sources.items():
        if source in offered:
            inputs[name] = source, _scale(reader, keys, biology.units.get(source, ""), model.units.get(name, ""))
        elif name in _USUAL_INPUTS:
            message = f"{biology.name} has no {source}, so {name} stays at {model.defaults[name]:g}"
            note = "give it under the membrane's `parameters`, or name its source under `inputs`"
            warn(message, fields.locate((*keys, "fouling")), note)
    return inputs


def _scale(reader: Reader, keys: Keys, unit: str, to: str) -> float:
    try:
        if not unit or not to or unit == to:
            return 1.0
        if units.convert(0.0, unit, to):
            raise InputError(f"both models must have their temperature in {unit}")
        return units.convert(1.0, unit, to)
    except InputError as error:
        reader.fields.adopt((*keys, "fouling"), error)
        return 1.0
