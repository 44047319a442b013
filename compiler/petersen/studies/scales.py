"""Numbers in the units that their data had, for pictures."""

from petersen import units
from petersen.arrays import Floats


def in_unit(values: Floats, unit: str, to: str) -> Floats:
    """The way back from reading them, so a value without a unit stays as it is."""
    if not unit or not to or unit == to:
        return values
    offset = units.convert(0.0, unit, to)
    return values * (units.convert(1.0, unit, to) - offset) + offset


def is_duration(unit: str) -> bool:
    """The heading of dates or clock times may give their pattern instead."""
    found = units.readable_unit(unit)
    return found is not None and found.powers == {"[time]": 1}
