"""Properties of moist air. Units are SI unless stated."""

from typing import Any

import numpy as np

GAS_CONSTANT = 8.314462618
DRY_AIR = 0.0289647  # kg/mol
MOLAR_MASS = {"co2": 0.0440095, "h2o": 0.01801528, "ch4": 0.0160425, "n2o": 0.0440128}
HEAT_CAPACITY_DRY, HEAT_CAPACITY_VAPOUR = 1005.0, 1865.0  # J/(kg K)
LATENT_HEAT = (2.501e6, -2361.0)  # J/kg at 0 °C, and its change per K
PRESSURES = (30.0, 115.0)  # kPa, at any tower
_GRAVITY = 9.81
_KARMAN = 0.4


def latent_heat(temperature: Any) -> Any:
    """The heat of vaporisation in J/kg."""
    return LATENT_HEAT[0] + LATENT_HEAT[1] * (temperature - 273.15)


def saturation(celsius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Murray's saturation vapour pressure over water in kPa, and its slope."""
    pressure = 0.61078 * np.exp(17.2694 * celsius / (237.3 + celsius))
    return pressure, pressure * 17.2694 * 237.3 / (237.3 + celsius) ** 2


def standard_pressure(altitude: Any) -> Any:
    """The pressure of the standard atmosphere."""
    return 101325 * (1 - 2.25577e-5 * altitude) ** 5.25588


def obukhov_length(ustar: float, heat: float, temperature: float) -> float:
    """From the kinematic flux of virtual temperature; NaN where that is zero."""
    if heat == 0 or ustar == 0:
        return np.nan
    return -(ustar**3) * temperature / (_KARMAN * _GRAVITY * heat)
