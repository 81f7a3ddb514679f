"""What a measured table holds besides its band: a baseline, or noise that was clipped at zero."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics.optics._curves import BOLTZMANN, PHOTON_ENERGY, Curve, Table, Thermal
from markovoptics.optics._sample import ResolvedFluorophore, ResolvedMedium, Sample
from markovoptics.results._thermal import dark_emission

_FEWEST_SPIKES = 4  # that rise from zero and return to it, for a table to count as noisy
_SPIKE_POINTS = 8  # the widest of them


class Cropped(NamedTuple):
    """A sample with one table cut down to its band."""

    key: str  # in words
    band: Table
    pedestal: float  # the optical thickness, or the share of the emission, that may be at stake
    sample: Sample


def _within(table: Table, first: int, last: int) -> Table:
    return Table(table.knots[first : last + 1], table.values[first : last + 1])


def red_baseline(dye: ResolvedFluorophore, medium: ResolvedMedium, temperature: float) -> tuple[float, float]:
    """Where the absorption sinks into a baseline, in nm, and by how many eV what lies beyond lowers the potential.

    Planck's law weights the last few kT of a table most. A true tail has died away there, and a baseline has not.
    """
    table = dye.absorption
    if not isinstance(table, Table) or not table.values.any():
        return np.nan, 0.0
    thermal, end = BOLTZMANN * temperature, int(np.flatnonzero(table.values)[-1]) + 1
    energy, values = PHOTON_ENERGY / table.knots[:end], table.values[:end]
    level = values[energy <= energy[-1] + 2 * thermal].mean()
    if not (strong := np.flatnonzero(values > 10 * level)).size:
        return np.nan, 0.0
    last = strong[-1] + int(np.argmax(values[strong[-1] :] <= 2 * level))
    if energy[last] - energy[-1] < 3 * thermal:  # the table ends while the band is still falling
        return np.nan, 0.0
    rates = [
        max(dark_emission(each, medium=medium, temperature=temperature), TINY)
        for each in (dye, replace(dye, absorption=_within(table, 0, last)))
    ]
    return float(table.knots[last]), float(thermal * (np.log(rates[0]) - np.log(rates[1])))


def _without_noise(curve: Curve | None) -> tuple[Table, float] | None:
    """A noisy table cut down to its band, and the mean of the noise."""
    if not isinstance(curve, Table):
        return None
    values, zeros = curve.values, np.flatnonzero(curve.values == 0)
    spikes = [(a, b) for a, b in pairwise(zeros) if 1 < b - a <= _SPIKE_POINTS]
    if len(spikes) < _FEWEST_SPIKES:
        return None
    height = float(np.median([values[a:b].max() for a, b in spikes]))
    if not (band := np.flatnonzero(values > 8 * height)).size:
        return None
    first, last = band[[0, -1]]
    for _ in range(2):
        # The band's tail goes on under the noise, so half as much again is kept as the band took to reach a zero.
        below, above = first - (band[0] - first) // 2, last + (last - band[-1]) // 2
        first, last = zeros[zeros <= below].max(initial=0), zeros[zeros >= above].min(initial=values.size - 1)
    rest = np.append(values[:first], values[last + 1 :])
    return (_within(curve, first, last), float(rest.mean())) if rest.any() else None


def without_clipped_noise(sample: Sample) -> Iterator[Cropped]:
    """For each noisy table of a spectral sample."""
    for index, medium in enumerate(sample.media):

        def changed(index: int = index, **keys: object) -> Sample:
            media = list(sample.media)
            media[index] = replace(media[index], **keys)  # type: ignore[arg-type]
            return replace(sample, media=tuple(media))

        path = _longest_path(sample, medium)
        if found := _without_noise(medium.host_absorption):
            key = f"host_absorption of {medium.name}"
            yield Cropped(key, found[0], found[1] * path, changed(host_absorption=found[0]))
        for dye in medium.fluorophores:
            for key, band, pedestal, clean in _of_fluorophore(dye, path):
                dyes = tuple(clean if each is dye else each for each in medium.fluorophores)
                yield Cropped(f"{key} of {dye.name}", band, pedestal, changed(fluorophores=dyes))


def _of_fluorophore(
    dye: ResolvedFluorophore, path: float
) -> Iterator[tuple[str, Table, float, ResolvedFluorophore]]:
    if found := _without_noise(dye.absorption):
        band, noise = found
        emission = (
            replace(dye.emission, absorption=band) if isinstance(dye.emission, Thermal) else dye.emission
        )
        stake = np.inf if isinstance(emission, Thermal) else noise * path
        yield "absorption", band, stake, replace(dye, absorption=band, emission=emission)
    if isinstance(whole := dye.emission, Table) and (found := _without_noise(whole)):
        band = found[0]
        outside = 1 - np.trapezoid(band.values, band.knots) / np.trapezoid(whole.values, whole.knots)
        yield "emission", band, float(outside), replace(dye, emission=band)


def _longest_path(sample: Sample, medium: ResolvedMedium) -> float:
    """A generous guess, in cm. Guided light goes on until the host stops it."""
    if not any(each.fluorophores or each.scatterers for each in sample.media):
        return 3 * medium.thickness
    host = medium.host_absorption
    return 3 / max(float(host(np.append(host.knots, sample.stated_wavelength or 1.0)).min()), 1e-30)
