"""Whether an answer rests on guided light that travels for kilometres, as it can in a perfectly clear host."""

from functools import lru_cache

import numpy as np

from markovoptics._floors import CLEAREST_HOST
from markovoptics._typing import Array
from markovoptics.optics._boundaries import Boundary, Incidence
from markovoptics.optics._curves import Constant, Curve
from markovoptics.optics._fresnel import critical_cosine, refract
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.scene._lighting import photons_by_wavelength

FAINT_HOST = 1e-6  # per cm: the best optical fibre, in which light travels 10 km
_STRONG = 1e3 * FAINT_HOST  # beside an extinction of this, the faint host takes nothing of note
_COSINES, _AZIMUTHS = ((np.arange(count) + 0.5) / count for count in (32, 24))
# Of an emission spectrum. They crowd into its tails, where a photon that is emitted many times ends up.
_QUANTILES, _WEIGHTS = gauss(
    np.concatenate([[0.0], np.geomspace(1e-6, 0.5, 20), 1 - np.geomspace(0.5, 1e-6, 20)[1:]]), 3
)


def lost_to_a_faint_host(sample: Sample) -> Array:
    """(species,): the share of each one's emission that is now reabsorbed, and that such a host would take first."""
    shares = np.zeros(len(sample.species))
    for index, medium in enumerate(sample.media):
        host = medium.host_absorption
        if not medium.fluorophores or (isinstance(host, Constant) and host.value >= FAINT_HOST):
            continue
        if not sample.spectral and medium.grey_extinction > _STRONG:
            continue
        for slot, dye in enumerate(medium.fluorophores):
            if dye.quantum_yield > 0 and medium.refractive_index > sample.outside_index:
                shares[sample.species_of(index).start + slot] = _of_one(sample, index, dye)
    return shares


@lru_cache(maxsize=32)
def _quantiles(emission: Curve) -> Array:
    wavelength, photons = photons_by_wavelength(emission)
    return np.asarray(wavelength[np.searchsorted(photons.cumsum(), _QUANTILES * photons.sum())])


def _of_one(sample: Sample, home: int, dye: ResolvedFluorophore) -> float:
    """Over so long a path, a guided ray meets the mean of the coefficients of the media that it can reach."""
    media, index = sample.media, sample.media[home].refractive_index
    wavelength = np.ones(_WEIGHTS.size) if dye.emission is None else _quantiles(dye.emission)
    host, absorption, haze = np.zeros((3, len(media), wavelength.size))
    for row, medium in enumerate(media):
        host[row] = medium.host_absorption(wavelength)
        absorption[row] = sum(each.absorption(wavelength) for each in medium.fluorophores)
        haze[row] = sum(each.extinction(wavelength) for each in medium.scatterers)
    if (host + absorption + haze)[home].min() > _STRONG:
        return 0.0
    critical = critical_cosine(inside=index, outside=sample.outside_index)
    own = critical * _COSINES
    cosines = np.array([refract(own, inside=index, outside=medium.refractive_index) for medium in media])
    reached = cosines > 0
    reached[home:] = np.logical_and.accumulate(reached[home:])
    reached[home::-1] = np.logical_and.accumulate(reached[home::-1])
    paths = reached * [[medium.thickness] for medium in media] / np.where(reached, cosines, 1.0)
    at_faces = sum(
        reached[end] * _lost(sample, face, media[end].refractive_index, cosines[end])
        for end, face in zip((0, -1), sample.faces, strict=True)
    )
    mean, walls = (paths / paths.sum(axis=0)).T, (at_faces / (2 * paths.sum(axis=0)))[:, None]
    now, added = (
        mean @ (host + absorption + haze) + walls + CLEAREST_HOST,
        mean @ np.maximum(FAINT_HOST - host, 0.0),
    )
    taken = (mean @ (absorption + haze) / now * added / (now + added)) @ _WEIGHTS
    emitted = dye.pattern(own) * critical / (own.size * dye.pattern.integral())
    return float(emitted * _kept_by_edges(sample, index, own) @ taken)


def _lost(sample: Sample, wall: Boundary, index: float, cosine: Array) -> Array:
    beyond = refract(cosine, inside=index, outside=sample.outside_index)
    light = Incidence(
        np.array(sample.stated_wavelength or np.nan), index, sample.outside_index, cosine, beyond
    )
    return np.asarray((wall.shares(light)[0].lost * np.ones((1, cosine.size)))[0])


def _kept_by_edges(sample: Sample, index: float, cosine: Array) -> Array:
    """(cosine,): the share of headings that every edge of a plate reflects totally."""
    if (plate := sample.plate) is None:
        return np.ones(cosine.size)
    normals = np.array([[1.0, 0.0]]) if plate.shape == "disc" else plate.sides[0]
    headings = np.array([np.cos(np.pi * _AZIMUTHS), np.sin(np.pi * _AZIMUTHS)])
    kept = np.ones(cosine.size * _AZIMUTHS.size, dtype=bool)
    for edge, normal in zip(plate.edges, normals, strict=True):
        kept &= (
            _lost(sample, edge, index, np.outer(np.sqrt(1 - cosine**2), abs(normal @ headings)).ravel())
            < 1e-9
        )
    return np.asarray(kept.reshape(cosine.size, -1).mean(axis=1))
