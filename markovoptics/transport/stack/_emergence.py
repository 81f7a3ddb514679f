"""From the light that leaves along the chain's few directions to light in narrow angle bins.

Light that met no event is followed exactly along a finer fan of directions. The rest is divided by the chance
that light coming in the opposite way meets an event. By reciprocity that leaves a mean source strength, which
is smooth in angle and constant in equilibrium, and is what gets interpolated.
"""

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._quadrature import interpolation_matrix
from markovoptics.optics._radiance import is_beam, is_lambertian
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import Binned, bin_of, fan_out, incident_light, is_open, sum_into_bins
from markovoptics.transport._directions import Directions
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._elastic import Lit
from markovoptics.transport.stack._media import Media


class Emergence:
    def __init__(self, sample: Sample, directions: Directions) -> None:
        self._sample, self._coarse = sample, directions
        self._fan = fan = fan_out(sample, directions, order=2)
        self._open = is_open(sample)[:, None]
        self._bin = bin_of(sample, fan)
        self._pieces = []
        start = fine_start = 0
        for panel, fine in zip(directions.panels, fan.rules, strict=False):
            for grading, nodes in panel.pieces:
                first, last = np.searchsorted(fine, [grading.start, grading.end])
                points = fine[first:last]
                matrix = interpolation_matrix(grading.forward(nodes), grading.forward(points))
                above = np.searchsorted(nodes, points)
                beside = np.maximum(above - 1, 0), np.minimum(above, nodes.size - 1)
                self._pieces.append(
                    (
                        slice(start, start + nodes.size),
                        slice(fine_start + first, fine_start + last),
                        matrix,
                        beside,
                    )
                )
                start += nodes.size
            fine_start += fine.size

    def binned(self, media: Media, ballistic: Ballistic, lit: Lit) -> Binned:
        sample, coarse, fan = self._sample, self._coarse, self._fan
        fine = Ballistic(Media(sample, media.bands, fan), incident_light(sample, fan, media.bands.source))
        light = np.array([np.maximum(lit.released - ballistic.released, 0.0), lit.luminescence])
        emissivity = ballistic.meets * _lambertian(coarse)
        strength = light / np.where(emissivity > 1e-250, emissivity, np.inf)
        spread = np.zeros((*light.shape[:-1], fan.size))
        for nodes, points, matrix, (below, above) in self._pieces:
            known = strength[..., nodes]
            one, other = known[..., below], known[..., above]
            # The bounds only bite where a polynomial would ring around an unresolved peak.
            spread[..., points] = np.clip(
                known @ matrix.T, np.minimum(one, other) / 2, np.maximum(one, other) * 2
            )
        spread *= fine.meets * _lambertian(fan)
        self._add_beams(spread[0], light[0])
        flows = np.array([fine.incident, fine.released * self._open, *(spread * self._open)])
        return Binned(*sum_into_bins(flows, self._bin, sample.settings.angle_bins))

    def _add_beams(self, fine: Array, coarse: Array) -> None:
        """Light that was scattered without leaving its beam goes out where that light does."""
        for light, shares, fine_shares in zip(
            self._sample.lights, self._coarse.incident, self._fan.incident, strict=True
        ):
            if is_lambertian(light.directions):
                continue
            beams = np.flatnonzero(shares)
            if is_beam(light.directions):
                fine += coarse[..., beams] * fine_shares
                continue
            beams = beams[np.argsort(self._coarse.outside[beams])]
            hats = [
                np.interp(self._fan.outside, self._coarse.outside[beams], row) for row in np.eye(beams.size)
            ]
            spread = np.array(hats) * fine_shares
            fine += coarse[..., beams] @ (spread / np.maximum(spread.sum(axis=1, keepdims=True), 1e-300))


def _lambertian(directions: Directions) -> Array:
    return np.asarray(directions.etendue / (directions.etendue @ (directions.outside > 0)))
