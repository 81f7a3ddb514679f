"""A solar cell as pvlib's single diode. Currents are in mA/cm² of the cell, and voltages in V.

J = J_light − J₀ (exp((V + J R)/a) − 1), with a = ideality × kT/q. There is no shunt, and the series resistance R is
the one that gives the cell its stated fill factor under one sun.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from markovoptics._errors import import_extra
from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN
from markovoptics.optics._sample import CellRating
from markovoptics.results._current_voltage import OperatingPoints

_FAINTEST = 1e-9  # of the dark current; any less light counts as darkness


_CURRENT, _VOLTAGE, _POWER_SLOPE = 0, 1, 6  # among the values of pvlib's bishop88


@dataclass(frozen=True, kw_only=True)
class Diode:
    """Solved in the voltage V + J R, in which all is explicit (Bishop). Lambert's W overflows under strong light."""

    dark_current: float
    resistance: float  # in V cm²/mA
    thermal_voltage: float  # a

    def _at(self, inner: Array, photocurrent: Array) -> Any:
        pvlib = import_extra("pvlib.singlediode", extra="solar", purpose="A solar cell's curve")
        constants = self.dark_current, self.resistance, np.inf, self.thermal_voltage
        return pvlib.bishop88(inner, photocurrent, *constants, gradients=True)

    def _where(self, which: int, value: Array | float, photocurrent: Array) -> Any:
        """The point of the curve at which one of pvlib's values is as given."""
        from scipy.optimize.elementwise import find_root

        def excess(inner: Array, value: Array, photocurrent: Array) -> Array:
            return np.asarray(self._at(inner, photocurrent)[which] - value)

        opened = self._open_circuit_voltage(photocurrent)
        inner = find_root(excess, (-1e-6 * opened, (1 + 1e-6) * opened), args=(value, photocurrent)).x
        return self._at(inner, photocurrent)

    def _open_circuit_voltage(self, photocurrent: Array) -> Array:
        return np.asarray(self.thermal_voltage * np.log1p(photocurrent / self.dark_current))

    def operating_points(self, photocurrent: Array) -> OperatingPoints:
        lit, found = photocurrent > _FAINTEST * self.dark_current, np.zeros((4, photocurrent.size))
        if (light := photocurrent[lit]).size:
            shorted, best = self._where(_VOLTAGE, 0.0, light), self._where(_POWER_SLOPE, 0.0, light)
            found[:, lit] = (
                shorted[_CURRENT],
                self._open_circuit_voltage(light),
                best[_CURRENT],
                best[_VOLTAGE],
            )
        return OperatingPoints(*found)

    def current_at(self, photocurrent: float, voltage: Array) -> Array:
        return np.asarray(self._where(_VOLTAGE, voltage, np.array(photocurrent))[_CURRENT])


@lru_cache(maxsize=16)
def rated_diode(rating: CellRating, temperature: float) -> Diode:
    from scipy.optimize import brentq

    a, shorted = rating.ideality * BOLTZMANN * temperature, rating.current_density

    def with_resistance(resistance: float) -> tuple[Diode, float]:
        """The diode that has the rated current and voltage, and by how much its fill factor is too high."""
        at_short, at_open = math.expm1(shorted * resistance / a), math.expm1(rating.voltage / a)
        dark = shorted / (at_open - at_short)
        diode = Diode(dark_current=dark, resistance=resistance, thermal_voltage=a)
        power = diode.operating_points(np.array([dark * at_open])).power[0]
        return diode, power / (shorted * rating.voltage) - rating.fill_factor

    ideal, excess = with_resistance(0.0)
    if excess <= 0:
        return ideal
    highest = 0.999 * rating.voltage / shorted
    return with_resistance(brentq(lambda each: with_resistance(each)[1], 0.0, highest, xtol=1e-9 * highest))[
        0
    ]
