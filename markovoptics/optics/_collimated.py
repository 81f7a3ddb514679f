"""The light that crosses a flat sample without being scattered or absorbed, by adding its reflections."""

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._boundaries import Incidence
from markovoptics.optics._fresnel import refract
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._radiance import radiance, radiance_knots
from markovoptics.optics._sample import AngularSpread, Cone, Light, ResolvedMedium, Sample

_NARROW = 0.01  # radians; a cone within this is a beam


def collimated_transmittance(sample: Sample, light: Light, wavelength: Array) -> Array:
    """(wavelength,). By reciprocity it is the same from both faces, so the light is followed from the top."""
    outside, polarized, wavelength = (
        sample.outside_index,
        bool(sample.settings.polarization),
        wavelength[:, None],
    )
    cosine, weight = _directions(light.directions, sample)
    indices: list[Array | float] = [
        outside,
        *(medium.index_at(wavelength) for medium in sample.media),
        outside,
    ]
    cosines = [
        refract(cosine, inside=outside, outside=np.asarray(index).real) * np.ones(wavelength.shape)
        for index in indices
    ]
    passed, returned = (
        np.ones((1 + polarized, 1, 1)),
        np.zeros(1),
    )  # of all that lies above, going down and up
    for above, boundary in enumerate(sample.boundaries):
        is_bottom = above == len(sample.media)
        inner, outer = (above, above + 1) if is_bottom else (above + 1, above)
        sides = boundary.shares(
            Incidence(wavelength, indices[inner], indices[outer], cosines[inner], cosines[outer], polarized)
        )
        down, up = sides if is_bottom else sides[::-1]
        crossing = down.transmitted / np.maximum(1 - returned * (1 - down.lost), TINY)
        passed, returned = passed * crossing, 1 - up.lost + crossing * returned * down.transmitted
        if not is_bottom:
            through = _unattenuated(sample.media[above], wavelength, cosines[inner], polarized)
            passed, returned = passed * through, returned * through**2
    side = {"s": 0, "p": 1}.get(light.polarization or "") if polarized else None
    return np.asarray((passed.mean(axis=0) if side is None else passed[side]) @ weight)


def _unattenuated(medium: ResolvedMedium, wavelength: Array, cosine: Array, polarized: bool) -> Array:
    extinction = medium.host_absorption(wavelength) + sum(
        each.extinction(wavelength) for each in medium.scatterers
    )
    for dye in medium.fluorophores:
        sides = np.array(dye.pattern.s_and_p if polarized else [1.0])[:, None, None]
        extinction = extinction + dye.absorption(wavelength) * dye.pattern(cosine) * sides
    return np.asarray(np.exp(-extinction * medium.thickness / np.where(cosine > 0, cosine, 1.0)))


def _directions(spread: AngularSpread, sample: Sample) -> tuple[Array, Array]:
    """Cosines outside, and their shares of the light."""
    if isinstance(spread, Cone) and spread.half_angle < _NARROW:
        return np.cos([spread.angle]), np.ones(1)
    critical = np.arcsin(
        [min(medium.refractive_index / sample.outside_index, 1.0) for medium in sample.media]
    )
    knots = np.concatenate([radiance_knots(spread), critical, np.linspace(0, np.pi / 2, 9)])
    angle, width = gauss(np.unique(np.minimum(knots, np.pi / 2)), 3)
    weight = radiance(spread, np.cos(angle)) * np.sin(2 * angle) * width
    return np.cos(angle[weight > 0]), weight[weight > 0] / weight.sum()
