"""What every device answers to. Unlike a unit, it gives its states and results their full names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Formula
from petersen.plant.units.parts import Equations, Panel, Quantity, Variable


@dataclass(frozen=True)
class Device:
    IS_RESULT: ClassVar[bool] = False  # under its bare name

    path: str  # of its table in the plant file
    name: str

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        raise NotImplementedError

    @property
    def of_means(self) -> Formula | None:
        """If it is an index, which a report works out from the means of the results in it."""
        return None

    def variables(self) -> Sequence[Variable]:
        return ()

    def equations(self, panel: Panel) -> Equations:
        return Equations()

    def results(self, panel: Panel) -> dict[str, Quantity]:
        return {}
