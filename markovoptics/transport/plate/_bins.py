"""Light through a plate's faces, in the angle bins of the result.

The chain knows a few polar angles. The radiance that meets a face is smooth in the angle, so it is
interpolated among them, and multiplied by the source and the face's transmittance on a much finer rule.
"""

from dataclasses import replace

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._fresnel import refract
from markovoptics.optics._sample import AngularSpread, Cone, Sample
from markovoptics.transport._angle_bins import AngleBins, BinnedLight
from markovoptics.transport.plate._directions import Walls, outside_rule
from markovoptics.transport.plate._model import Model

_STENCIL = 5


class _Fan:
    """A fine rule for some directions, whose panels end at the bins of one face."""

    def __init__(self, sample: Sample, face: int, directions: AngularSpread, walls: Walls) -> None:
        self.bins, self._walls = sample.settings.angle_bins, Walls.of(sample)
        step = AngleBins.of(sample).widest[face] / self.bins
        sines = np.sin(np.arange(self.bins) * step) * walls.inside / walls.outside
        angle, self.share = outside_rule(directions, walls, np.arcsin(np.minimum(sines, 1.0)))
        self.cosine = walls.enter(angle)
        self.bin = np.minimum((np.arccos(self.cosine) / step).astype(int), self.bins - 1)
        self._surface = (sample.top, sample.bottom)[face]
        self.passed = self.share * self.loss(self.cosine)

    def loss(self, cosine: Array) -> Array:
        return np.asarray(self._walls.loss(self._surface, cosine) * (cosine > 0))

    def sum(self, values: Array) -> Array:
        return np.bincount(self.bin, values, self.bins)

    def spread(self, cosine: Array, share: Array) -> Array:
        """(polar, bin), with rows that sum to 1, for the chain's `cosine` and their `share` of the light.

        It is linear and exact for an even radiance, so an equilibrium stays one.
        """
        walls, matrix, even = self._walls, np.zeros((cosine.size, self.bins)), self.sum(self.passed)
        passed = share * self.loss(cosine)
        # Radiance jumps at the critical angle, and is smooth in the sum of the cosines on both sides.
        known, wanted = (
            c + refract(c, inside=walls.inside, outside=walls.outside) for c in (cosine, self.cosine)
        )
        for escapes in (False, True):
            nodes = np.flatnonzero(((cosine > walls.critical) == escapes) & (passed > 0))
            nodes, points = nodes[np.argsort(known[nodes])], (self.cosine > walls.critical) == escapes
            if nodes.size:
                near, weight = _nearest(known[nodes], wanted[points])
                # Where the face reflects nearly all, radiance piles up, and its product with the loss is smoother.
                weight *= 0.1 + self.loss(cosine)[nodes[near]]
                weight /= weight.sum(axis=1, keepdims=True)
                flows = weight * self.passed[points, None] / passed[nodes[near]]
                slots = nodes[near] * self.bins + self.bin[points, None]
                matrix += np.bincount(slots.ravel(), flows.ravel(), matrix.size).reshape(matrix.shape)
        return np.asarray(matrix + np.outer(1 - matrix.sum(axis=1), even / max(even.sum(), 1e-300)))


def _nearest(nodes: Array, points: Array) -> tuple[Array, Array]:
    """For each point, a few of the ascending `nodes` around it, and their Lagrange weights."""
    count = min(nodes.size, _STENCIL)
    near = np.clip(np.searchsorted(nodes, points) - count // 2, 0, nodes.size - count)[:, None] + np.arange(
        count
    )
    x, weight = nodes[near], np.ones(near.shape)
    for shift in range(1, count):
        other = np.roll(x, shift, axis=1)
        weight *= (points[:, None] - other) / (x - other)
    return near, weight


def bin_flows(model: Model, scattered: Array, luminescence: Array) -> BinnedLight:
    """The arguments are the light that meets no more events, each (band, face, polar)."""
    sample, walls, (cosine, width) = model.sample, Walls.of(model.sample), model.polar
    flows = np.zeros((4, len(scattered), 2, sample.settings.angle_bins))
    incident, direct = flows[:2]
    for face in (face for face, own in enumerate(sample.faces) if not own.is_opaque):
        # A cell takes light from all angles, as if the plate went on beyond it.
        is_cell = sample.faces[face].is_cell
        beyond = replace(walls, outside=walls.inside) if is_cell else walls
        fan = _Fan(sample, face, Cone(half_angle=np.pi / 2), beyond)
        spread = fan.spread(cosine, 2 * (beyond.inside / beyond.outside) ** 2 * cosine * width)
        flows[2, :, face], flows[3, :, face] = scattered[:, face] @ spread, luminescence[:, face] @ spread
        for one, spectrum in model.sources():
            rays, fan = one.rays, _Fan(sample, face, one.light.directions, walls)
            share = rays.entered / walls.loss((sample.top, sample.bottom)[one.face], rays.cosine)
            direct[:, face] += spectrum[:, None] * one.faces[:, face] @ fan.spread(rays.cosine, share)
            if one.face == face:
                lit, entered = fan.sum(fan.share), fan.sum(fan.passed)
                entered *= rays.entered.sum() / max(entered.sum(), 1e-300)
                incident[:, face] += np.outer(spectrum, lit)
                direct[:, face] += np.outer(spectrum, lit - entered)
    # Interpolation can take a faint part below 0. The other parts of its channel make up for that.
    parts, kept = (0,) if sample.spectral else (0, 1), np.maximum(flows[1:], 0.0)
    whole = np.maximum(flows[1:].sum(axis=parts), 0.0)
    return BinnedLight(incident[None], *(kept * (whole / np.maximum(kept.sum(axis=parts), 1e-300)))[:, None])
