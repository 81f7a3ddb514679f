"""A few bands that stand for all, by an interpolative decomposition.

What becomes of emitted or scattered light depends on its wavelength only through a few coefficients, and smoothly
so. As a matrix over (outcome, band) it is therefore close to one of low rank:

    outcome(band) ≈ Σ over the skeleton's bands j of  weight[band, j] × outcome(j),  with Σ weight[band, j] = 1.

The outcomes that this is fitted to are a stand-in: the shares τ_k/(1 + Σ τ) that each absorber k takes of flights of
many lengths. A QR factorisation with column pivoting picks the bands, and least squares gives the weights.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from markovoptics._floors import CLEAREST_HOST, TINY
from markovoptics._typing import Array
from markovoptics.optics._boundaries import Incidence
from markovoptics.optics._curves import Blackbody
from markovoptics.optics._fresnel import refract
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport.plate._compression import mixing_weights
from markovoptics.transport.plate._grid import is_perfect_mirror, plate_of

_FLIGHTS = 32
_THICKEST_COATING = 600.0  # nm of optical thickness: about one fringe
_MARGIN = 100  # in plates with strong reabsorption, fates erred by up to 13 times as much as the stand-in
_RIDGE = 1e-7  # Tikhonov's term, which keeps the weights smooth if bands of a held skeleton become alike
_UNLIT_SHARE = 0.1  # of the attention, for bands without light, since spectra are reported there too


class Skeleton(NamedTuple):
    bands: Array  # (j,): positions among all bands
    weights: Array  # (band, j)

    @classmethod
    def of(cls, sample: Sample, bands: Bands, wavelengths: tuple[float, ...] | None) -> "Skeleton":
        if wavelengths is None or not sample.spectral:
            return cls(np.arange(bands.count), np.eye(bands.count))
        chosen = np.unique(np.abs(np.subtract.outer(wavelengths, bands.wavelength)).argmin(axis=1))
        outcomes = _stand_in(sample, bands)
        outcomes = outcomes - outcomes[:, chosen[:1]]  # so that the first band's weight completes the sum
        left, strength, right = np.linalg.svd(outcomes[:, chosen[1:]], full_matrices=False)
        rest = outcomes.T @ left * (strength / (strength**2 + _RIDGE**2)) @ right
        return cls(chosen, np.column_stack([1 - rest.sum(axis=1), rest]))


class SkeletonChoice:
    """The bands in the order of what they add, from which a skeleton of any accuracy follows."""

    def __init__(self, sample: Sample, bands: Bands) -> None:
        self._wavelengths, self._errors = np.empty(0), np.empty(0)
        if not _has_low_rank(sample):
            return
        light = bands.emission.sum(axis=0)
        relevant = (light > 0) & ~bands.is_probe
        if scatters(sample):
            light, relevant = light + bands.source.sum(axis=0), np.ones(bands.count, dtype=bool)
        if relevant.any():
            light = light[relevant] / max(light.sum(), TINY) + _UNLIT_SHARE / relevant.sum()
            outcomes = _stand_in(sample, bands)[:, relevant]
            triangle, order = scipy.linalg.qr(outcomes * np.sqrt(light), mode="r", pivoting=True)
            self._wavelengths = bands.wavelength[relevant][order]
            # The root mean square error that is left by each number of bands, from none on.
            self._errors = np.sqrt(np.cumsum(np.square(triangle).sum(axis=1)[::-1])[::-1])

    def within(self, tolerance: float, *, more: int) -> tuple[float, ...] | None:
        """Enough bands for the fates to meet a tolerance, and so many `more`; None if that saves too little."""
        count = max(int((self._errors > tolerance / _MARGIN).sum()) + more, 2)
        return (
            tuple(sorted(self._wavelengths[:count].tolist()))
            if count < 0.7 * self._wavelengths.size
            else None
        )


def scatters(sample: Sample) -> bool:
    """Whether light can change its direction and keep its wavelength."""
    return any(medium.scatterers for medium in sample.media) or any(face.diffuses for face in sample.faces)


def _has_low_rank(sample: Sample) -> bool:
    """Fringes move with the angle. And thermal light in a closed plate is to balance exactly."""
    is_closed = all(map(is_perfect_mirror, plate_of(sample).edges))
    if is_closed and all(isinstance(light.spectrum, Blackbody) for light in sample.lights):
        return False
    return sample.spectral and all(each.optical_thickness <= _THICKEST_COATING for each in sample.boundaries)


def _stand_in(sample: Sample, bands: Bands) -> Array:
    """(absorber × flight, band). Each absorber meets its own length of each flight, so that all mixtures occur."""
    plate, thickness = plate_of(sample), np.array([medium.thickness for medium in sample.media])
    owners = np.array([medium.thickness for medium in sample.media for _ in medium.species])
    host = np.maximum(bands.host, CLEAREST_HOST)
    coefficient = np.concatenate(
        [bands.coefficient * bands.albedo, bands.coefficient * (1 - bands.albedo), host]
    )
    # Flights run from a part of a layer to many crossings of the plate.
    shortest = np.concatenate([owners, owners, thickness])[:, None] / 10
    longest = 10 * max(plate.width, plate.length, thickness.sum())
    lengths = shortest * (longest / shortest) ** np.linspace(0, 1, _FLIGHTS)
    if not all(edge.is_cell for edge in plate.edges):
        # Edges that reflect can hold light for much longer, or for ever.
        lengths = np.hstack(
            [lengths, 0 * shortest + longest * np.array([3, 10, 30, 1e2, 1e3, 1e4, 1e6, 1e120])]
        )
    lengths *= np.exp(mixing_weights(*lengths.shape))
    depth = (lengths[..., None] * coefficient[:, None])[coefficient.any(axis=1)]
    shares = [np.append(depth, np.ones((1, *depth.shape[1:])), axis=0) / (1 + depth.sum(axis=0))]
    # Every fourth flight also meets a coloured wall, from once to many times.
    hits = np.geomspace(0.5, 100, _FLIGHTS)[::4, None]
    for loss in _wall_losses(sample, bands.wavelength):
        absorbers = np.append(depth[:, :_FLIGHTS:4], [hits * loss], axis=0)
        shares.append(absorbers / (1 + absorbers.sum(axis=0)))
    found = np.concatenate(shares, axis=1)
    if sample.is_dispersive:
        # Escape cones go as 1/n², for each medium's n.
        indices = np.array(
            [each.real_index_at(bands.wavelength) / each.refractive_index for each in sample.media]
        )
        found *= np.exp(4 * mixing_weights(len(indices), found.shape[1], 0.5).T @ np.log(indices))
    return np.asarray(found.reshape(-1, bands.count) / np.sqrt(found.shape[1]))


def _wall_losses(sample: Sample, wavelength: Array) -> Iterator[Array]:
    """(band,): what each coloured boundary passes and what it absorbs, at a few angles."""
    media, last, wavelength = sample.media, len(sample.media) - 1, wavelength[:, None]
    walls = [
        (sample.top, 0, None),
        (sample.bottom, last, None),
        *((edge, 0, None) for edge in plate_of(sample).edges),
    ]
    inner = [(medium.interface, m, m - 1) for m, medium in enumerate(media) if m]
    for wall, inside, outside in dict.fromkeys([*walls, *inner]):
        if wall.is_grey:
            continue
        near = media[inside].real_index_at(wavelength)
        far = sample.outside_index if outside is None else media[outside].real_index_at(wavelength)
        # Three directions that cross the wall, and two that may not.
        crossing = refract(np.array([1.0, 0.7, 0.3]), inside=np.minimum(near, far), outside=near)
        cosine = np.hstack([crossing, np.broadcast_to([0.6, 0.25], (len(crossing), 2))])
        shares = wall.shares(
            Incidence(wavelength, near, far, cosine, refract(cosine, inside=near, outside=far))
        )[0]
        for share in (shares.transmitted, shares.absorbed):
            losses = (share * np.ones(cosine.shape)).reshape(cosine.shape).T
            yield from (loss for loss in losses[: None if wall.depends_on_angle else 1] if np.ptp(loss))
