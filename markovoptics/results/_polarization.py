"""Whether it matters that s and p are not kept apart, in a scene that does not say which it wants."""

import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from markovoptics._errors import MarkovOpticsError, MarkovOpticsWarning
from markovoptics.optics._boundaries import Boundary, Incidence
from markovoptics.optics._fresnel import refract
from markovoptics.optics._radiance import is_beam, radiance
from markovoptics.optics._sample import OUTCOMES, AngularSpread, Cone, Sample
from markovoptics.results._choice import solve_sample
from markovoptics.transport._contract import Solution

_NOTICEABLE = 0.01  # of a fate
_ROUGH = 3e-3  # the tolerance of the trial solve
_ANGLES = np.radians(np.arange(2.5, 90, 5))


def warn_if_polarization_matters(solution: Solution, *, stacklevel: int) -> None:
    """A cheap bound clears most samples. The others are solved again, roughly, with s and p apart."""
    sample = solution.sample
    if sample.settings.polarization is not None or not _might_matter(solution):
        return
    settings = replace(sample.settings, tolerance=max(_ROUGH, sample.settings.tolerance), wavelengths=None)
    # The infinite sample stands in for a plate, whose own trial would take as long as its solve.
    trial = replace(
        sample,
        plate=None,
        lights=tuple(replace(light, spot=None) for light in sample.lights),
        settings=replace(settings, method="auto"),
    )
    try:
        mean = solution.fate if sample.plate is None else solve_sample(trial).fate
        shift = solve_sample(replace(trial, settings=replace(trial.settings, polarization=True))).fate - mean
    except MarkovOpticsError:  # beyond a limit of size, which setting the key would meet too
        return
    if abs(shift[worst := np.abs(shift).argmax()]) > _NOTICEABLE:
        where = "" if sample.plate is None else " of this sample without its edges"
        warnings.warn(
            f"Keeping s and p light apart would move the fate {OUTCOMES[worst]}{where} by {shift[worst]:+.2f}. "
            "Set solver.polarization = true to do so, or false to keep the mean of s and p at every surface.",
            MarkovOpticsWarning,
            stacklevel=stacklevel + 1,
        )


def _might_matter(solution: Solution) -> bool:
    """Light that meets surfaces only once is not affected. The effect starts with the product of two (R_s − R_p)/2."""
    sample = solution.sample
    if any(len(set(dye.pattern.s_and_p)) > 1 for medium in sample.media for dye in medium.fluorophores):
        return True
    has_resonances = any(boundary.has_resonances for boundary in sample.boundaries)
    if has_resonances and sample.species:
        return True
    spreads = tuple(light.directions for light in sample.lights)
    if all(isinstance(each, Cone) and each.angle + each.half_angle < 0.1 for each in spreads):
        return False
    if has_resonances:
        return True
    indices = (sample.outside_index, *(medium.refractive_index for medium in sample.media))
    contrast = _contrast(sample.boundaries, indices, spreads, sample.stated_wavelength or np.nan)
    # Light has to cross a medium between two hits, and the clearest may be a gap.
    passes = np.exp(-solution.bands.optical_thickness(sample).min()) if len(sample.media) == 1 else 1.0
    return bool(contrast * passes > _NOTICEABLE)


@lru_cache(maxsize=16)
def _contrast(
    boundaries: tuple[Boundary, ...], indices: tuple[float, ...], spreads: tuple[AngularSpread, ...], wavelength: float
) -> float:
    """(Σ |R_s − R_p|/2)² over the boundaries, averaged over the light of the source that it is largest for."""
    worst = 0.0
    for spread in spreads:
        if isinstance(spread, Cone) and (is_beam(spread) or spread.half_angle < 0.1):
            cosine, weight = np.cos([spread.angle]), np.ones(1)
        else:
            cosine = np.cos(_ANGLES)
            weight = (radiance(spread, cosine) + 1e-9) * np.sin(2 * _ANGLES)
        cosines = [refract(cosine, inside=indices[0], outside=index) for index in indices]
        total = np.zeros(cosine.size)
        for position, boundary in enumerate(boundaries):
            inner, outer = (position + 1, position) if position + 1 < len(indices) else (position, 0)
            light = Incidence(np.array(wavelength), indices[inner], indices[outer], cosines[inner], cosines[outer], True)
            lost = boundary.shares(light)[0].lost * np.ones((2, cosine.size))
            total += np.abs(lost[0] - lost[1]) / 2
        worst = max(worst, float(total**2 @ weight / weight.sum()))
    return worst
