"""Where a stream changes its model. The rows of a matrix act on it once, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from petersen import units
from petersen.compiled import CompiledModel
from petersen.diagnostics import listing, warn
from petersen.graph.graph import Node, rebuilt, rewritten
from petersen.graph.operations import HUGE, magnitude
from petersen.language.matrix import FROM, LOST, TO
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.regions import Side
from petersen.plant.reading.signals import Signal
from petersen.plant.units.parts import Conversion, Equations, Limit, Quantity, Site, Stream
from petersen.plant.units.unit import Unit

_AGREEMENT = 1e-9  # between what the interface and a model say that a component holds


class _Scale(NamedTuple):
    """From a model's unit to the interface's."""

    ratio: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Interface(Unit):
    matrix: CompiledModel
    parameters: Mapping[str, Signal]
    fed: Mapping[str, _Scale]  # the parameters that its two sides give
    given_temperature: Signal | None

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, name = reader.fields, str(keys[1])
        fields.table(keys, ("matrix", "to", "model", "parameters", "temperature"))
        matrix, to = reader.load_model((*keys, "matrix"), converts=True), reader.destination(keys, required=True)
        sides = {FROM: reader.regions[Side(name, True)].model, TO: reader.model}
        for prefix, model in sides.items():
            if problem := _misfit(matrix, prefix, model):
                where = "comes to" if prefix == FROM else "leaves"
                fields.complain(
                    (*keys, "matrix"), f"{matrix.name} does not fit {model.name}, which {where} {name}", problem
                )
        fed = _read_fed(reader, keys, matrix, sides, to)
        temperature = reader.temperature((*keys, "temperature"))
        if temperature and not reader.tempered:
            fields.complain((*keys, "temperature"), "streams carry a temperature only if an influent states one")
        usual = dict.fromkeys(fed, reader.signals.zero)
        parameters = reader.parameters((*keys, "parameters"), matrix, usual)
        return cls(name, fields.locate(keys), to, {}, matrix, parameters, fed, temperature)

    def content(self, site: Site) -> Sequence[Node]:
        amounts = self._converted(site)
        return [amounts.get(TO + name, site.tape.zero) for name in site.model.components]

    def temperature(self, site: Site) -> Node | None:
        return site.value(self.given_temperature) if self.given_temperature else site.inlet.temperature

    def equations(self, site: Site) -> Equations:
        matrix, tape, equations = self.matrix, site.tape, Equations()
        own = matrix.contents(tape, self._terms(site))
        sides = {FROM: site.inlet, TO: self._destination(site)}
        scales = {prefix: self._scales(own, prefix, stream, equations) for prefix, stream in sides.items()}
        after, before = self._converted(site), self._entering(site)
        gains = {
            quantity: tape.total(
                held * (after[name] if name.startswith(TO) else -before[name])
                for name, held in contents.items()
                if name.startswith((FROM, TO))
            )
            * site.inlet.flow
            for quantity, contents in own.items()
        }
        equations.conversion = Conversion(site.inlet.model, site.model, scales[FROM], scales[TO], gains)
        if lost := [name.removeprefix(LOST) for name in matrix.components if name.startswith(LOST)]:
            equations.notes = (f"{self.name} lets {listing(lost)} go on purpose; the balances show that as exchange.",)
        return equations

    def results(self, site: Site) -> dict[str, Quantity]:
        lost = {name: amount for name, amount in self._converted(site).items() if name.startswith(LOST)}
        return {
            name: Quantity(amount, self.matrix.units.get(name, ""), site.inlet.flow) for name, amount in lost.items()
        }

    def _destination(self, site: Site) -> Stream:
        assert self.to
        return site.inside_of(self.to)

    def _terms(self, site: Site) -> list[Node]:
        given = {name: site.value(signal) for name, signal in self.parameters.items()}
        for name, scale in self.fed.items():
            prefix, stream = (FROM, site.inlet) if name.startswith(FROM) else (TO, self._destination(site))
            source, names = name.removeprefix(prefix), list(stream.model.defaults)
            value = stream.parameters[names.index(source)] if source in names else stream.named()[source]
            given[name] = value * scale.ratio + scale.offset
        return self.matrix.trace(site.tape, "terms", list(given.values()))

    def _entering(self, site: Site) -> dict[str, Node]:
        fed = dict(zip(site.inlet.model.components, site.inlet.concentrations, strict=True))
        names = self.matrix.components
        return {name: fed[name.removeprefix(FROM)] if name.startswith(FROM) else site.tape.zero for name in names}

    def _converted(self, site: Site) -> dict[str, Node]:
        def work() -> dict[str, Node]:
            matrix, tape, p, y = self.matrix, site.tape, self._terms(site), list(self._entering(site).values())
            for row in range(len(matrix.processes)):
                places = [k for k, (own, _) in enumerate(matrix.conversion_pattern) if own == row]
                rate, cells = matrix.trace(tape, "rates", y, p)[row], matrix.trace(tape, "stoichiometry", y, p)
                rate, *cells = rewritten([rate, *(cells[k] for k in places)], _unwatched, {n: n for n in (*y, *p)})
                for k, cell in zip(places, cells, strict=True):
                    y[matrix.conversion_pattern[k][1]] += cell * rate
            return dict(zip(matrix.components, y, strict=True))

        return site.once("converted", work)

    def _scales(
        self, own: Mapping[str, Mapping[str, Node]], prefix: str, stream: Stream, equations: Equations
    ) -> dict[str, Node]:
        """The size of each of a model's conserved quantities, in the interface's unit. All components must agree."""
        model, tape, found = stream.model, stream.flow.graph, {}
        present = [name for name in model.components if prefix + name in self.matrix.components]
        for quantity, theirs in model.contents(tape, stream.parameters).items():
            ours = own.get(quantity, {})
            shared = [name for name in theirs if prefix + name in ours]
            if not shared:
                continue
            # A content that is a plain number cannot be 0 at some parameters, so it is the safest to divide by.
            witness = next((name for name in shared if theirs[name].number), shared[0])
            found[quantity] = scale = ours[prefix + witness] / theirs[witness]
            for name in present:
                said, held = ours.get(prefix + name, tape.zero), theirs.get(name, tape.zero) * scale
                margin = (magnitude(said) + magnitude(held)) * _AGREEMENT - magnitude(said - held)
                if margin is not tape.zero:
                    message = f"{self.matrix.name} and {model.name} disagree on the {quantity} in {name}"
                    advice = (f"let {prefix}{name} hold what {name} does, by parameters such as {prefix}i_XB",)
                    equations.limits.append(Limit(margin, message, self.location, advice))
        return found


def _read_fed(
    reader: Reader, keys: Keys, matrix: CompiledModel, sides: Mapping[str, CompiledModel], to: str | None
) -> dict[str, _Scale]:
    """The parameters whose prefix names a side, unless the file gives them."""
    fields = reader.fields
    stated, fed = fields.table((*keys, "parameters")), {}
    for parameter in matrix.defaults:
        prefix = next((prefix for prefix in sides if parameter.startswith(prefix)), "")
        if not prefix or parameter in stated or fields.problems:
            continue
        model, source = sides[prefix], parameter.removeprefix(prefix)
        if source not in (*model.defaults, *model.outputs):
            fields.complain(keys, f"{matrix.name} takes {parameter} from {model.name}, which has no {source}")
        elif prefix == TO and source in model.outputs and fields.get(("tanks", to or "")) is None:
            message = f"{matrix.name} needs the {source} of the tank that it feeds, so {keys[1]} must go to one"
            fields.complain((*keys, "to"), message)
        theirs, ours = model.units.get(source, ""), matrix.units.get(parameter, "")
        scale = _scale(theirs, ours)
        if scale is None and units.readable_unit(theirs) and units.readable_unit(ours):
            message = f"{matrix.name} has {parameter} in {ours}, but {model.name} has {source} in {theirs}"
            warn(message, fields.locate((*keys, "matrix")), "its number is taken as it stands")
        fed[parameter] = scale or _Scale()
    return fed


def _scale(unit: str, to: str) -> _Scale | None:
    """None if either is not known, or they differ in kind."""
    if not (ratio := units.scale_to(unit, to)):
        return None
    is_other_temperature = unit != to and units.scale_to(unit, "K")
    return _Scale(ratio, units.convert(0.0, unit, to) if is_other_temperature else 0.0)


def _misfit(matrix: CompiledModel, prefix: str, model: CompiledModel) -> str:
    """Nothing may enter unseen, but a component that is not made is 0."""
    names = [name.removeprefix(prefix) for name in matrix.components if name.startswith(prefix)]
    if strange := [name for name in names if name not in model.components]:
        return f"{model.name} has no {listing(strange[:8])}"
    if prefix == FROM and (missing := [prefix + name for name in model.components if name not in names]):
        return f"the interface lacks {listing(missing[:8])}; a matrix of your own can extend it"
    for name in names:
        ours, theirs = matrix.units.get(prefix + name, ""), model.units.get(name, "")
        if ours and theirs and units.scale_to(ours, theirs) != 1:
            return f"{prefix}{name} is in {ours}, but {name} in {theirs}"
    return ""


def _unwatched(node: Node, operands: tuple[Node, ...]) -> Node:
    """An interface's min and max change sides all the time, and are too mild for the solver to stop at each."""
    if node.operation == "minimum":
        return operands[0].between(-HUGE, operands[1])
    return operands[0].between(operands[1], HUGE) if node.operation == "maximum" else rebuilt(node, operands)
