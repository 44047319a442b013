import pytest

from petersen.diagnostics import InputError
from petersen.units import convert


@pytest.mark.parametrize(
    ("unit", "to", "expected"),
    [
        ("min", "d", 1 / 1440),
        ("L/d", "m3/d", 1e-3),
        ("m³ h⁻¹", "m3/d", 24),
        ("mgN/L", "g N/m3", 1),
        ("mg NH4-N/l", "g N/m3", 1),
        ("kg/m^3", "g COD/m3", 1000),
        ("LMH", "L/m2 h", 1),
        ("L/(m²·h)", "m/d", 0.024),
        ("MGD", "m3/d", 3785.411784),
        ("mPa s", "Pa.d", 1e-3 / 86400),
        ("cP", "Pa s", 1e-3),
        ("mbar", "kPa", 0.1),
        ("mmol/L", "mol/m3", 1),
        ("°C", "K", 274.15),
        ("degF", "degC", -155 / 9),
        ("K", "delta_degC", 1),
        ("hours", "days", 1 / 24),
        ("1e12 1/m", "m-1", 1e12),
        ("%", "-", 0.01),
    ],
)
def test_conversions(unit, to, expected):
    assert convert(1, unit, to) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "to"), [("kg", "m3"), ("g N/m3", "g COD/m3"), ("furlong", "m"), ("m/(d", "m/d"), ("0", "-")]
)
def test_refusals(unit, to):
    with pytest.raises(InputError):
        convert(1, unit, to)


@pytest.mark.parametrize(("value", "unit"), [(350, "mg/L as CaCO3"), (350, "g CaCO3/m3"), (7, "meq/L"), (7, "mmol/L")])
def test_alkalinity_is_charge(value, unit):
    assert convert(value, unit, "mol/m3") == convert(value, unit, "mol HCO3/m3") == 7
