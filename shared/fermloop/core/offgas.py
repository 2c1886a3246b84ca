"""The steady-state balance of a reactor's gas flow, in which the inert gas passes unchanged."""

import math

AIR_O2, AIR_CO2 = 0.2095, 0.0004
O2_GRAMS, CO2_GRAMS = 31.998, 44.009
"""Per mole."""
NORMAL_KPA = 101.325
_NORMAL_LITRES = 22.414
"""Of one mole, at 0 °C and ``NORMAL_KPA``."""
_ZERO_CELSIUS = 273.15


def molar_flow(litres_per_minute: float, celsius: float = 0.0, kpa: float = NORMAL_KPA) -> float:
    """In mol/h, for litres that are counted at this temperature and pressure."""
    normal = litres_per_minute * _ZERO_CELSIUS / (_ZERO_CELSIUS + celsius) * kpa / NORMAL_KPA
    return 60 * normal / _NORMAL_LITRES


def saturation_pressure(celsius: float) -> float:
    """Of water in kPa, by Buck's equation."""
    return 0.61121 * math.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def gas_rates(
    inflow: float, inlet: tuple[float, float], o2: float | None, co2: float, water: float = 0.0
) -> tuple[float, float]:
    """Oxygen uptake and CO2 evolution, in the unit of the dry molar ``inflow``.

    ``inlet`` holds the fractions of O2 and CO2 going in, and the others are those of the sample.
    Without ``o2`` the dry flows in and out are taken as equal, and the uptake is NaN.
    """
    inert_in, inert_out = 1.0, 1 - water
    if o2 is not None:
        inert_in, inert_out = 1 - sum(inlet), 1 - o2 - co2 - water
    if not (inert_in > 0 < inert_out and co2 < 1):
        return math.nan, math.nan
    ratio = inert_in / inert_out
    uptake = math.nan if o2 is None else inflow * (inlet[0] - ratio * o2)
    return uptake, inflow * (ratio * co2 - inlet[1])
