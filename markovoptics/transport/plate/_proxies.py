"""A few extinction coefficients that stand in for all wavelengths.

Where a flight stops depends on its wavelength only through the extinction of each medium. If just one
medium's changes with wavelength, the outcome is a smooth function of that one's logarithm, and each band is a
mixture of a few proxies, with Lagrange weights. The weights sum to 1, so photons are conserved.
"""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Blackbody
from markovoptics.optics._quadrature import interpolation_matrix
from markovoptics.optics._sample import Sample
from markovoptics.transport.plate._directions import is_perfect_mirror


@dataclass(frozen=True)
class Proxies:
    density: float | None  # proxies for each factor of e; None to follow every band
    faintest: float = 0.0  # an extinction below which the outcome changes linearly, if at all

    def choose(self, extinction: Array) -> tuple[Array, Array]:
        """From (polar, band, medium), the proxies (polar, proxy, medium) and weights (polar, band, proxy)."""
        polar, bands, _ = extinction.shape
        varying = np.flatnonzero((extinction != extinction[:, :1]).any(axis=(0, 1)))
        if self.density is not None and varying.size == 1:
            own = extinction[..., varying[0]]
            value = np.log(own + self.faintest)
            low, span = value.min(axis=1, keepdims=True), np.ptp(value, axis=1, keepdims=True)
            count = 3 + int(self.density * span.max())
            if count < bands:
                nodes = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
                proxies = np.repeat(extinction[:, :1], count, axis=1)
                lowest = own.min(axis=1, keepdims=True)
                proxies[..., varying[0]] = lowest + (lowest + self.faintest) * np.expm1(span * nodes)
                weights = interpolation_matrix(nodes, ((value - low) / np.maximum(span, 1e-300)).ravel())
                return proxies, weights.reshape(polar, bands, count)
        return np.ascontiguousarray(extinction), np.broadcast_to(np.eye(bands), (polar, bands, bands))


def proxies_for(sample: Sample, points: int, *, smooth: bool) -> Proxies:
    """None for cells, whose chances must be positive, nor where thermal light could balance exactly."""
    assert sample.plate is not None
    plate = sample.plate
    closed = all(map(is_perfect_mirror, plate.edges))
    if not smooth or (closed and all(isinstance(light.spectrum, Blackbody) for light in sample.lights)):
        return Proxies(None)
    size = max(plate.width, plate.length, sum(medium.thickness for medium in sample.media))
    return Proxies(0.25 * points, 0.1 / points**2 / size)
