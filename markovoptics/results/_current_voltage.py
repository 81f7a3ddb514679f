"""What every solar cell reports of its current-voltage curve. Currents are in mA/cm², and voltages in V."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.results._fields import Field

MILLIAMPERE = 1.602176634e-16  # of one electron per second
_POINTS = 150, 51  # before the point of maximum power, and from there on


class OperatingPoints(NamedTuple):
    """Each is (case,)."""

    short_circuit_current: Array
    open_circuit_voltage: Array
    best_current: Array  # at maximum power
    best_voltage: Array

    @property
    def power(self) -> Array:
        return np.asarray(self.best_current * self.best_voltage)


def photon_energy(sample: Sample) -> float | None:
    """In eV, of the whole source before any range, for each photon within the range. None without a wavelength."""
    energies = [light.share * light.whole_energy for light in sample.lights if light.whole_energy]
    return sum(energies) if len(energies) == len(sample.lights) else None


def curve_fields(
    sample: Sample, points: OperatingPoints, current_at: Callable[[Array], Array]
) -> dict[str, Field]:
    """Of the one case in `points`."""
    assert sample.photon_flux is not None
    shorted, opened, current, best = (float(each[0]) for each in points)
    power = current * best
    knee = best or opened / 2
    # Without light there is no curve, but the coordinate must still ascend.
    voltage = np.append(
        np.linspace(0, knee, _POINTS[0], endpoint=False), np.linspace(knee, opened, _POINTS[1])
    )
    voltage = voltage if opened > 0 else np.linspace(0, 1e-9, voltage.size)
    fields = {
        "open_circuit_voltage": Field((), opened, "V", "open-circuit voltage"),
        "fill_factor": Field((), power / (shorted * opened) if power > 0 else np.nan, "1", "fill factor"),
        "maximum_power_density": Field((), power, "mW/cm^2", "most electrical power per area of a face"),
        "maximum_power_voltage": Field((), best, "V", "voltage at maximum power"),
        "voltage": Field(("voltage",), voltage, "V", "voltage at the terminals", True),
        "current_density": Field(
            ("voltage",),
            current_at(voltage) if opened > 0 else 0 * voltage,
            "mA/cm^2",
            "current per area of a face",
        ),
    }
    if energy := photon_energy(sample):
        fields["power_conversion_efficiency"] = Field(
            (),
            power / (MILLIAMPERE * sample.photon_flux * energy),
            "1",
            "electrical power over the whole source's",
        )
    return fields
