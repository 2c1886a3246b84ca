import pytest

from fermloop.core.errors import InputError
from fermloop.tables.units import conversion, is_unit


@pytest.mark.parametrize(
    ("given", "wanted", "value"),
    [
        ("mmol/h", "g/h", 0.032),
        ("mol O2/min", "g/h", 1920),
        ("mmol/L/h", "g/kg/h", 0.0256),
        ("mmol/(L*h)", "g/kg/h", 0.0256),
        ("mmol L⁻¹ h⁻¹", "g/kg/h", 0.0256),
        ("g/L h", "g/(L.h)", 1),
        ("g/L*min", "g/L/h", 60),
        ("(g/L) min", "g h/L", 1 / 60),
        ("g/(L/h)", "g min/L", 60),
        ("mM/h", "g/kg/h", 0.0256),
        ("ml", "kg", 0.00125),
        ("m³", "L", 1000),
        ("µg/mL", "g/L", 0.001),
        ("g/L", "g/kg", 0.8),
        ("mL/min", "kg/h", 0.075),
        ("rpm", "1/min", 1),
        ("/d", "1/h", 1 / 24),
        ("°C", "K", 274.15),
        ("degF", "degC", -31 / 1.8),
        ("%sat", "%sat", 1),
    ],
)
def test_one_of_a_unit(given, wanted, value):
    scale, offset = conversion(given, wanted, density=1.25, molar_mass=32)
    assert scale + offset == pytest.approx(value)


@pytest.mark.parametrize(
    ("given", "wanted", "message"),
    [
        ("g/L", "g/kg", "density"),
        ("mmol/L", "g/L", "cannot be converted"),
        ("mm", "mol/L", "cannot be converted"),
        ("g/L h", "g h/L", "cannot be converted"),
        ("g/", "g", "cannot be converted"),
        ("Mg", "kg", "cannot be converted"),
        ("mS", "h", "cannot be converted"),
        ("mg/g", "g/kg/h", "cannot be converted"),
    ],
)
def test_nothing_is_converted_by_guessing(given, wanted, message):
    with pytest.raises(InputError, match=message):
        conversion(given, wanted)


@pytest.mark.parametrize("ending", ["A", "W", "m", "s0", "G4"])
def test_the_usual_endings_of_names_are_not_units(ending):
    assert not is_unit(ending)
