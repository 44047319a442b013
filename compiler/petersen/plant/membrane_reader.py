"""Reading a tank's membrane: what it passes, and how it fouls and is cleaned."""

from collections.abc import Callable
from types import ModuleType

from petersen import units
from petersen.diagnostics import InputError, warn
from petersen.plant.description import Cleaning, Fouling, Membrane, Signal
from petersen.plant.fields import Fields, Keys

FLUX_UNIT = "L/(m2 h)"
FOULING_KEYS = ("fouling", "parameters", "inputs", "initial", "cycle", "cleaning")
_PHASES = ("filtration", "relaxation", "backwash")
_USUAL_INPUTS = {"SMP": "SMP", "EPS": "EPS", "TSS": "TSS", "C_B": "TSS"}


class MembraneReader:
    def __init__(
        self,
        fields: Fields,
        biology: ModuleType,
        load: Callable[[Keys], ModuleType],
        parameters: Callable[[Keys, ModuleType], dict[str, Signal]],
    ) -> None:
        self.fields, self.biology, self.load, self.parameters = fields, biology, load, parameters

    def membrane(self, keys: Keys) -> Membrane:
        fields = self.fields
        given = fields.table(keys, ("passes", "area", *FOULING_KEYS))
        passes = fields.table((*keys, "passes"), self.biology.COMPONENTS, "component")
        for key in (key for key in given if key in FOULING_KEYS and "fouling" not in given):
            fields.complain((*keys, key), f"`{key}` needs `fouling`", 'such as fouling = "resistances_in_series"')
        return Membrane(
            {name: fields.setting((*keys, "passes", name), "", "a share") for name in passes},
            fields.setting((*keys, "area"), "m2", "positive") if {"area", "fouling"} & set(given) else None,
            self._fouling(keys, given) if "fouling" in given else None,
        )

    def _fouling(self, keys: Keys, given: list[str]) -> Fouling:
        fields, module = self.fields, self.load((*keys, "fouling"))
        if "flux" not in module.PARAMETERS or "TMP" not in module.OUTPUTS:
            message = f"{module.NAME} is no fouling model: it needs a parameter `flux` and an output `TMP`"
            fields.complain((*keys, "fouling"), message)
            fields.raise_problems()
        for name in {*module.COMPONENTS, *module.OUTPUTS} & {*self.biology.COMPONENTS, *self.biology.OUTPUTS}:
            fields.complain((*keys, "fouling"), f"{name} is a result of both {module.NAME} and {self.biology.NAME}")
        stated = fields.table((*keys, "parameters"))
        for name in {"flux", "dP"} & set(stated):
            fields.complain((*keys, "parameters", name), f"{name} follows from the permeate flow and the area")
        fields.table((*keys, "initial"), module.COMPONENTS, "component")
        cycle = (*keys, "cycle")
        phases = [phase for phase in _PHASES if phase in fields.table(cycle, (*_PHASES, "backwash_flux"))]
        if "cycle" in given and (phases[:1] != ["filtration"] or len(phases) < 2):
            fields.complain(cycle, "a cycle needs the length of `filtration`, and of `relaxation` or `backwash`")
        return Fouling(
            module=module,
            parameters=self.parameters((*keys, "parameters"), module),
            inputs=self._inputs(keys, module, stated),
            initial={
                name: fields.setting((*keys, "initial", name), module.UNITS.get(name, ""), "non-negative", 0.0)
                for name in module.COMPONENTS
            },
            flux_scale=self._scale(keys, FLUX_UNIT, module.UNITS.get("flux", FLUX_UNIT)),
            time_scale=self._scale(keys, self.biology.TIME_UNIT, module.TIME_UNIT),
            phases={phase: fields.number((*cycle, phase), self.biology.TIME_UNIT, "positive") for phase in phases},
            backwash=fields.setting((*cycle, "backwash_flux"), FLUX_UNIT, "positive") if "backwash" in phases else None,
            cleaning=self._cleaning((*keys, "cleaning"), module) if "cleaning" in given else None,
        )

    def _inputs(self, keys: Keys, module: ModuleType, stated: list[str]) -> dict[str, tuple[str, float]]:
        """A parameter that is not given a value is fed by the tank's result of the same name."""
        fields, biology = self.fields, self.biology
        offered = [*biology.COMPONENTS, *biology.OUTPUTS, *(name for name in biology.PARAMETERS if name == "T")]
        sources = {name: _USUAL_INPUTS.get(name, name) for name in module.PARAMETERS if name not in stated}
        for name in fields.table((*keys, "inputs"), module.PARAMETERS, "parameter"):
            sources[name] = fields.choice((*keys, "inputs", name), offered, "a component or an output", name)
        for name in (name for name, source in sources.items() if name in _USUAL_INPUTS and source not in offered):
            message = f"{biology.NAME} has no {sources[name]}, so {name} stays at {module.DEFAULTS[name]:g}"
            note = "give it under the membrane's `parameters`, or name its source under `inputs`"
            warn(message, fields.locate((*keys, "fouling")), note)
        return {
            name: (source, self._scale(keys, biology.UNITS.get(source, ""), module.UNITS.get(name, "")))
            for name, source in sources.items()
            if source in offered
        }

    def _scale(self, keys: Keys, unit: str, to: str) -> float:
        try:
            if not unit or not to or unit == to:
                return 1.0
            if units.convert(0.0, unit, to):
                raise InputError(f"both models must have their temperature in {unit}")
            return units.convert(1.0, unit, to)
        except InputError as error:
            self.fields.adopt((*keys, "fouling"), error)
            return 1.0

    def _cleaning(self, keys: Keys, module: ModuleType) -> Cleaning:
        fields = self.fields
        fields.table(keys, ("limit", "leaves"))
        fields.table((*keys, "leaves"), module.COMPONENTS, "component")
        return Cleaning(
            fields.setting((*keys, "limit"), module.UNITS.get("TMP", ""), "positive"),
            {name: fields.setting((*keys, "leaves", name), "", "a share", 0.0) for name in module.COMPONENTS},
            fields.locate(keys),
        )
