"""From the light that leaves along the chain's few directions to light in narrow angle bins.

Light that met no event is followed exactly along a finer fan of directions. So is a stand-in for the rest: the
light that would leave if each species sent out its share evenly over its medium, in its own pattern. The true
light over that stand-in is smooth in angle, and 1 in equilibrium, and is what gets interpolated.
"""

from functools import lru_cache

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._quadrature import interpolation_matrix
from markovoptics.optics._radiance import is_beam
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import (
    Binned,
    fan_weights,
    incident_light,
    is_open,
    sum_into_bins,
)
from markovoptics.transport._directions import Directions, fan_out
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._elastic import Lit
from markovoptics.transport.stack._media import Media


@lru_cache(maxsize=4)
def _interpolation(
    coarse: Directions, fan: Directions
) -> list[tuple[slice, slice, Array, tuple[Array, Array]]]:
    """For each Gauss rule: its nodes, its part of the fan, the matrix between them, and the nodes on either side."""
    pieces = []
    start = fine_start = 0
    for panel, fine in zip(coarse.panels, fan.rules, strict=False):
        for grading, nodes, _ in panel.pieces:
            first, last = np.searchsorted(fine, [grading.start, grading.end])
            matrix = interpolation_matrix(grading.forward(nodes), grading.forward(fine[first:last]))
            above = np.searchsorted(nodes, fine[first:last])
            beside = np.maximum(above - 1, 0), np.minimum(above, nodes.size - 1)
            pieces.append(
                (
                    slice(start, start + nodes.size),
                    slice(fine_start + first, fine_start + last),
                    matrix,
                    beside,
                )
            )
            start += nodes.size
        fine_start += fine.size
    return pieces


class Emergence:
    def __init__(self, sample: Sample, directions: Directions) -> None:
        self._sample, self._coarse, self._fan = sample, directions, fan_out(directions, order=2)
        self._open = is_open(sample)[:, None]

    def binned(self, media: Media, ballistic: Ballistic, lit: Lit, sent: list[Array]) -> Binned:
        """`sent` holds, for each medium, the light (batch, slot) that its species send out."""
        sample, coarse, fan = self._sample, self._coarse, self._fan
        fine = Ballistic(Media(sample, media.bands, fan), incident_light(sample, fan, media.bands.source))
        light = np.array([np.maximum(lit.released - ballistic.released, 0.0), lit.luminescence])
        even = ballistic.glow([each @ weights for each, weights in zip(sent, media.weights, strict=True)])
        ratio = light / np.where(even > 1e-250, even, np.inf)
        # Rows are the two kinds of light in each colour of a batch, and then their sum.
        rows = (
            ratio.reshape(2, media.batch, media.colours, 2, -1)
            .swapaxes(1, 2)
            .reshape(-1, media.batch, 2, coarse.size)
        )
        rows = self._interpolate(np.concatenate([rows, rows.sum(axis=0, keepdims=True)]))
        rows = rows[:-1] * (rows[-1] / np.maximum(rows[:-1].sum(axis=0), 1e-300))
        spread = rows.reshape(2, -1, 2, fan.size)
        spread *= fine.glow(
            [each @ fan_weights(sample, fan, coarse, index) for index, each in enumerate(sent)]
        )
        self._add_beams(spread[0], light[0])
        flows = np.array([fine.incident, fine.released * self._open, *(spread * self._open)])
        return Binned(*sum_into_bins(flows, fan.angle_bin, sample.settings.angle_bins))

    def _interpolate(self, values: Array) -> Array:
        fine = np.zeros((*values.shape[:-1], self._fan.size))
        for nodes, points, matrix, (below, above) in _interpolation(self._coarse, self._fan):
            known = values[..., nodes]
            one, other = known[..., below], known[..., above]
            # The bounds only bite where a polynomial would ring around an unresolved peak.
            fine[..., points] = np.minimum(
                np.maximum(known @ matrix.T, np.minimum(one, other) / 2), np.maximum(one, other) * 2
            )
        return fine

    def _add_beams(self, fine: Array, coarse: Array) -> None:
        """Light that was scattered without leaving its beam goes out where that light does."""
        for light, shares, fine_shares in zip(
            self._sample.lights, self._coarse.incident, self._fan.incident, strict=True
        ):
            beams = np.flatnonzero(shares)
            if self._coarse.etendue[beams[0]]:  # this light shines on the nodes
                continue
            if is_beam(light.directions):
                fine += coarse[..., beams] * fine_shares
                continue
            beams = beams[np.argsort(self._coarse.outside[beams])]
            hats = [
                np.interp(self._fan.outside, self._coarse.outside[beams], row) for row in np.eye(beams.size)
            ]
            spread = coarse[..., beams] / shares[beams] @ np.array(hats) * fine_shares
            fine += (
                spread
                * (coarse[..., beams].sum(axis=-1) / np.maximum(spread.sum(axis=-1), 1e-300))[..., None]
            )
