"""The parts of a plant that carry no water, one file each."""

from petersen.plant.devices.device import Device
from petersen.plant.devices.events import PlantEvent
from petersen.plant.devices.phases import Cycle
from petersen.plant.devices.sensors import Sensor
from petersen.plant.devices.variables import Index, PlantVariable

# By the section of the plant file that lists them.
DEVICES: dict[str, type[Device]] = {
    "variables": PlantVariable,
    "cycles": Cycle,
    "sensors": Sensor,
    "events": PlantEvent,
    "indices": Index,
}
