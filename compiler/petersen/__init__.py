"""A compiler for Petersen matrices."""

from importlib import import_module
from typing import TYPE_CHECKING

from petersen.version import __version__ as __version__

__all__ = [
    "Experiment",
    "InputError",
    "InputWarning",
    "PetersenError",
    "SimulationError",
    "fit",
    "grid",
    "load",
    "load_plant",
    "sample",
    "sensitivity",
    "sweep",
    "write_report",
]

if TYPE_CHECKING:
    from petersen.diagnostics import InputError, InputWarning, PetersenError, SimulationError
    from petersen.exchange.plant_report import write_report
    from petersen.loader import load
    from petersen.plant.plant import load_plant
    from petersen.studies.designs import grid, sample
    from petersen.studies.fitting import fit
    from petersen.studies.measurements import Experiment
    from petersen.studies.sensitivities import sensitivity
    from petersen.studies.sweeps import sweep

# Imported on first use, so that `import petersen` costs nothing.
_HOMES = {
    "InputError": "diagnostics",
    "InputWarning": "diagnostics",
    "PetersenError": "diagnostics",
    "SimulationError": "diagnostics",
    "load": "loader",
    "load_plant": "plant.plant",
    "grid": "studies.designs",
    "sample": "studies.designs",
    "sweep": "studies.sweeps",
    "sensitivity": "studies.sensitivities",
    "Experiment": "studies.measurements",
    "fit": "studies.fitting",
    "write_report": "exchange.plant_report",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'petersen' has no attribute {name!r}")
    return getattr(import_module(f"petersen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
