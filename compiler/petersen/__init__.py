"""A compiler for Petersen matrices."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["InputError", "InputWarning", "PetersenError", "SimulationError", "load", "load_plant"]

if TYPE_CHECKING:
    from petersen.diagnostics import InputError, InputWarning, PetersenError, SimulationError
    from petersen.loader import load
    from petersen.plant.plant import load_plant

# Imported on first use, so that `import petersen` costs nothing.
_HOMES = {
    "InputError": "diagnostics",
    "InputWarning": "diagnostics",
    "PetersenError": "diagnostics",
    "SimulationError": "diagnostics",
    "load": "loader",
    "load_plant": "plant.plant",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'petersen' has no attribute {name!r}")
    return getattr(import_module(f"petersen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
