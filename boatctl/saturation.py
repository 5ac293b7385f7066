"""Oxygen saturation of water."""

import math

ATMOSPHERE_MBAR = 1013.25


def air_pressure_atm(altitude_m: float) -> float:
    """Standard-atmosphere pressure. Weather moves it by about 2 %."""
    return math.pow(1 - 2.25577e-5 * altitude_m, 5.25588)


def saturation_mg_l(temp_c: float, salinity_psu: float = 0.0, pressure_atm: float = 1.0) -> float:
    """Benson and Krause's equations, fitted for 0 to 40 °C and salinity 0 to 40. The pressure is the air's."""
    k = temp_c + 273.15
    fresh = -139.34411 + 1.575701e5 / k - 6.642308e7 / k**2 + 1.243800e10 / k**3 - 8.621949e11 / k**4
    salt = -salinity_psu * (0.017674 - 10.754 / k + 2140.7 / k**2)
    vapour_atm = math.exp(11.8571 - 3840.70 / k - 216961 / k**2)
    theta = 0.000975 - 1.426e-5 * temp_c + 6.436e-8 * temp_c**2
    pressure = (pressure_atm - vapour_atm) * (1 - theta * pressure_atm) / ((1 - vapour_atm) * (1 - theta))
    return math.exp(fresh + salt) * pressure
