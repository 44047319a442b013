"""The kinds of unit, one file each."""

from petersen.plant.units.clarifier import Clarifier
from petersen.plant.units.settler import Settler
from petersen.plant.units.splitter import Splitter
from petersen.plant.units.tank import Tank
from petersen.plant.units.unit import Unit

# By the section of the plant file that lists them.
KINDS: dict[str, type[Unit]] = {"tanks": Tank, "clarifiers": Clarifier, "settlers": Settler, "splitters": Splitter}
