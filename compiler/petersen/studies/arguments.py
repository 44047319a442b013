"""What the studies are asked, in the forms that they share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol, TypeAlias

from petersen.arrays import Floats
from petersen.plant.plant import Plant, Start

Quantity: TypeAlias = float | str  # text carries its unit, as in "17 min"
Times: TypeAlias = Quantity | Sequence[float] | Floats  # an end time, or the output times
Limits: TypeAlias = tuple[Quantity | None, Quantity | None]  # None leaves an end open
Values: TypeAlias = Floats | list[object]  # of one name, one a member; an array if all are numbers
Cases: TypeAlias = Mapping[str, Values]


class Columns(Protocol):
    """Values by name, as a dict or a DataFrame holds them."""

    def __iter__(self) -> Iterator[str]: ...
    def __getitem__(self, name: str, /) -> object: ...


def result_names(plant: Plant, names: Sequence[str] | None, times: Times | None) -> tuple[str, ...]:
    """Of a fouling model's results, a steady state has only the interval between cleanings."""
    intervals = []
    if times is None and plant._structure.fouling:
        intervals = [name for name in plant.states if name.endswith(".cleaning_interval")]
        plant = plant._unfouled
    if isinstance(names, str):
        names = [names]
    chosen = tuple(dict.fromkeys(names or (*plant.columns, *intervals)))
    for name in chosen:
        if name not in intervals:
            plant._structure.quantity(name)  # refuses an unknown name
    return chosen


def portable_start(plant: Plant, start: Start) -> str | dict[str, float] | None:
    if start is None or (isinstance(start, str) and start == "steady"):
        return start
    y = dict(zip(plant.states, plant._start(start).tolist(), strict=True))
    return {name: value for name, value in y.items() if type(start) is not dict or name in start}
