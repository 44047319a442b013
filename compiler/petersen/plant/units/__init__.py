"""The kinds of unit, one file each."""

from petersen.plant.units.clarifier import Clarifier
from petersen.plant.units.interface import Interface
from petersen.plant.units.separators import Dewaterer, PrimaryClarifier, Thickener
from petersen.plant.units.settler import Settler
from petersen.plant.units.splitter import Splitter
from petersen.plant.units.tank import Tank
from petersen.plant.units.unit import Unit

# By the section of the plant file that lists them.
KINDS: dict[str, type[Unit]] = {
    "tanks": Tank,
    "clarifiers": Clarifier,
    "settlers": Settler,
    "splitters": Splitter,
    "primary_clarifiers": PrimaryClarifier,
    "thickeners": Thickener,
    "dewatering": Dewaterer,
    "interfaces": Interface,
}
