"""The short formulas of a membrane laboratory. A number has the unit named; text such as "0.8 bar" is converted."""

from typing import NamedTuple, TypeAlias

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.loader import load
from petersen.plant.workbench import quantity
from petersen.units import FLUX_UNIT

Amount: TypeAlias = float | str
LMH = 1 / 3.6e6  # in m/s


class Resistances(NamedTuple):
    """In 1/m."""

    R_m: float
    R_c: float
    R_f: float


def read_temperature(temperature: Amount) -> float:
    celsius = quantity(temperature, "degC", "the temperature")
    if not 0 <= celsius <= 100:
        raise InputError(f"the temperature must be between 0 and 100 degC, not {celsius:g}")
    return celsius


def viscosity(temperature: Amount) -> float:
    """Of water in Pa s, by the library's own law."""
    model = load("cake_filtration")
    return float(model.parameters(T=read_temperature(temperature))[model.PARAMETERS.index("mu")])


def density(celsius: float) -> float:
    """Of water in kg/m3 (Tanaka et al. 2001)."""
    return 999.97495 * (1 - (celsius - 3.983035) ** 2 * (celsius + 301.797) / (522528.9 * (celsius + 69.34881)))


def split_resistances(
    pressure: Amount, clean: Amount, fouled: Amount, rinsed: Amount, temperature: Amount = 20
) -> Resistances:
    """From three fluxes in L/(m2 h) at one pressure in kPa: water when new, sludge, and water after rinsing."""
    drive = 1000 * quantity(pressure, "kPa", "the pressure", "positive") / viscosity(temperature)
    new, total, blocked = (
        drive / (quantity(flux, FLUX_UNIT, f"the {name} flux", "positive") * LMH)
        for name, flux in (("clean", clean), ("fouled", fouled), ("rinsed", rinsed))
    )
    if not new <= blocked <= total:
        raise InputError("the rinsed flux must lie between the fouled flux and the clean flux")
    return Resistances(new, total - blocked, blocked - new)


def uap_as_cod(protein: float | Floats, polysaccharide: float | Floats, recovery: float = 0.64) -> float | Floats:
    """Equation 1 of Jiang et al. (2008). `recovery` is the share that the colour tests find."""
    return (1.5 * protein + 1.07 * polysaccharide) / recovery


def uap_index(uap: float | Floats, bap: float | Floats) -> float | Floats:
    """Z = UAP/SMP of Gholikandi and Khosravi (2012)."""
    return uap / (uap + bap)
