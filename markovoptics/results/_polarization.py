"""Whether it matters that s and p are not kept apart, in a scene that does not say which it wants."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from markovoptics._errors import MarkovOpticsError, MarkovOpticsWarning
from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary, Incidence
from markovoptics.optics._fresnel import refract
from markovoptics.optics._radiance import radiance
from markovoptics.optics._sample import OUTCOMES, AngularSpread, Cone, Sample, Settings
from markovoptics.results._choice import solve_sample

_NOTICEABLE = 0.01  # of a fate
_ROUGH = 3e-2  # the tolerance of the trial solve
_NEAR_NORMAL = 0.1  # radians
_ANGLES = np.radians(np.arange(2.5, 90, 5))


def warn_if_polarization_matters(samples: Iterable[Sample], *, stacklevel: int) -> None:
    """Warn once for all `samples`.

    A cheap bound clears most samples. The likeliest of the others are solved roughly, with and without s and p apart.
    """
    suspects = [(_suspicion(sample), sample) for sample in samples if sample.settings.polarization is None]
    most = max((suspicion for suspicion, _ in suspects), default=0.0)
    if most <= _NOTICEABLE:
        return
    likeliest = [sample for suspicion, sample in suspects if suspicion >= most / 2]
    for position in sorted({0, len(likeliest) // 2, len(likeliest) - 1}):
        sample = likeliest[position]
        shift = _shift(sample)
        if abs(shift[worst := np.abs(shift).argmax()]) > _NOTICEABLE:
            where = "" if sample.plate is None else " of this sample without its edges"
            warnings.warn(
                f"Keeping s and p light apart would move the fate {OUTCOMES[worst]}{where} by {shift[worst]:+.2f}. "
                "Set solver.polarization = true to do so, or false to keep the mean of s and p at every surface.",
                MarkovOpticsWarning,
                stacklevel=stacklevel + 1,
            )
            return


def _shift(sample: Sample) -> Array:
    """The infinite sample stands in for a plate, whose own trial would take as long as its solve."""
    from markovoptics.transport.stack._solver import rough_solution

    settings = Settings(tolerance=_ROUGH, method="chain")
    lights = tuple(replace(light, spot=None) for light in sample.lights)
    media = tuple(replace(medium, layers=None) for medium in sample.media)
    if sample.plate is not None:  # haze only depolarises, and costs more than the plate itself
        media = tuple(replace(medium, scatterers=()) for medium in media)
    mean = replace(sample, media=media, plate=None, lights=lights, settings=settings)
    try:
        apart = rough_solution(replace(mean, settings=replace(settings, polarization=True)))
        return np.asarray(apart.fate - solve_sample(mean, grid=apart.grid).fate)
    except MarkovOpticsError:  # beyond a limit of size, which setting the key would meet too
        return np.zeros(len(OUTCOMES))


def _suspicion(sample: Sample) -> float:
    """A rough bound on the shift. Between isotropic media it starts with the product of two (R_s − R_p)/2."""
    if any(len(set(dye.pattern.s_and_p)) > 1 for medium in sample.media for dye in medium.fluorophores):
        return 1.0
    spreads = tuple(light.directions for light in sample.lights)
    is_oblique = not all(
        isinstance(each, Cone) and each.angle + each.half_angle < _NEAR_NORMAL for each in spreads
    )
    if any(boundary.has_resonances for boundary in sample.boundaries):
        return float(is_oblique or bool(sample.species))
    if not is_oblique:
        return 0.0
    indices = (sample.outside_index, *(medium.refractive_index for medium in sample.media))
    contrast = _contrast(sample.boundaries, indices, spreads, sample.stated_wavelength or np.nan)
    if sample.spectral or len(sample.media) > 1:
        return contrast
    return contrast * math.exp(
        -sample.media[0].thickness * sample.media[0].grey_extinction
    )  # between two hits


@lru_cache(maxsize=16)
def _contrast(
    boundaries: tuple[Boundary, ...],
    indices: tuple[float, ...],
    spreads: tuple[AngularSpread, ...],
    wavelength: float,
) -> float:
    """(Σ |R_s − R_p|/2)² over the boundaries, averaged over the light of the source that it is largest for."""
    worst = 0.0
    for spread in spreads:
        if isinstance(spread, Cone) and spread.half_angle < _NEAR_NORMAL:
            cosine, weight = np.cos([spread.angle]), np.ones(1)
        else:
            cosine = np.cos(_ANGLES)
            weight = (radiance(spread, cosine) + 1e-9) * np.sin(2 * _ANGLES)
        cosines = [refract(cosine, inside=indices[0], outside=index) for index in indices]
        total = np.zeros(cosine.size)
        for position, boundary in enumerate(boundaries):
            inner, outer = (position + 1, position) if position + 1 < len(indices) else (position, 0)
            light = Incidence(
                np.array(wavelength), indices[inner], indices[outer], cosines[inner], cosines[outer], True
            )
            lost = boundary.shares(light)[0].lost * np.ones((2, cosine.size))
            total += np.abs(lost[0] - lost[1]) / 2
        worst = max(worst, float(total**2 @ weight / weight.sum()))
    return worst
