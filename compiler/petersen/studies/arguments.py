"""What the studies are asked, in the forms that they share."""

from collections.abc import Iterator, Mapping
from typing import Protocol, TypeAlias

from petersen.arrays import Floats

Quantity: TypeAlias = float | str  # text carries its unit, as in "17 min"
Limits: TypeAlias = tuple[Quantity | None, Quantity | None]  # None leaves an end open
Values: TypeAlias = Floats | list[object]  # of one name, one a member; an array if all are numbers
Cases: TypeAlias = Mapping[str, Values]


class Columns(Protocol):
    """Values by name, as a dict or a DataFrame holds them."""

    def __iter__(self) -> Iterator[str]: ...
    def __getitem__(self, name: str, /) -> object: ...
