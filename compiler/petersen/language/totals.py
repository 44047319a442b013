"""The [totals] table: how what a laboratory measures is split into a model's components."""

import graphlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from petersen.diagnostics import Location
from petersen.language.printer import format_expression
from petersen.language.syntax import Expression, names


@dataclass(frozen=True)
class Measured:
    unit: str
    result: str = ""  # the output or component that should give it back


@dataclass(frozen=True)
class Share:
    value: float
    unit: str = ""  # with none, it lies between 0 and 1
    about: str = ""
    source: str = ""
    assumed: bool = False


@dataclass(frozen=True)
class Way:
    """One way to work out a step or a component."""

    value: Expression
    needs: tuple[str, ...] = ()  # totals that must be measured, beside those in `value`
    closes: str = ""  # the component is what brings this output to `value`
    follows: str = ""  # the component equals this output
    location: Location | None = None

    def __str__(self) -> str:
        text = f"the output {self.follows}" if self.follows else format_expression(self.value)
        if self.closes:
            text = f"what brings {self.closes} to {text}"
        return f"with {', '.join(self.needs)}: {text}" if self.needs else text


@dataclass(frozen=True)
class Split:
    """In an analysed model, `value` is the whole formula of every way: the outputs are written out in it."""

    measured: Mapping[str, Measured]
    shares: Mapping[str, Share]
    steps: Mapping[str, tuple[Way, ...]]
    components: Mapping[str, tuple[Way, ...]]

    def choose(self, measured: Collection[str], given: Collection[str] = ()) -> dict[str, Expression]:
        """The first possible way of each component that is not `given`, and of the steps they use, in working order.

        Raises graphlib.CycleError if those depend on each other.
        """
        uses = {name: [n for way in ways for n in names(way.value)] for name, ways in self.steps.items()}
        steps = [name for name in graphlib.TopologicalSorter(uses).static_order() if name in self.steps]
        lacking = {*self.steps, *self.measured} - {*measured}
        chosen = {}
        for name in (*steps, *(name for name in self.components if name not in given)):
            for way in self.steps.get(name) or self.components[name]:
                if lacking.isdisjoint((*way.needs, *names(way.value))):
                    chosen[name] = way.value
                    lacking.discard(name)
                    break
        used = names_behind(chosen, self.components)
        order = graphlib.TopologicalSorter({name: names(value) for name, value in chosen.items()}).static_order()
        return {name: chosen[name] for name in order if name in chosen and name in used}


def names_behind(formulas: Mapping[str, Expression], roots: Collection[str]) -> set[str]:
    """The roots, and every name that they depend on."""
    found, pending = set[str](), list(roots)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += names(formulas[name]) if name in formulas else ()
    return found
