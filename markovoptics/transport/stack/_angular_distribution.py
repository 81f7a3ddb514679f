"""The angular distribution: from the light that leaves along the chain's few directions to narrow angle bins.

Light that met no event is followed exactly along a finer fan of directions. So is a stand-in for the rest: the
light that would leave if each species sent out its share evenly over its medium, in its own pattern. The true
light over that stand-in is smooth in angle, and 1 in equilibrium, and is what gets interpolated.
"""

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._quadrature import hat_functions
from markovoptics.transport._angle_bins import BinnedLight
from markovoptics.transport._attenuation import emission_weights
from markovoptics.transport._fan import Fan, fan_for
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._elastic import LeavingLight


def angular_distribution(coarse: Ballistic, found: LeavingLight) -> BinnedLight:
    """With an axis of cases."""
    group = coarse.group
    sample, fan = group.sample, fan_for(group.sample, group.ordinates, order=2, colours=group.colours)
    fine = Ballistic(group.along(fan.fine))
    fine_weights = [
        emission_weights(sample, fan.coarse, medium, on=fan.fine) for medium in range(len(found.sent))
    ]
    sent = [each.repeat(group.colours, axis=0)[:, None] for each in found.sent]

    def arranged(values: Array) -> Array:
        """From (band, face, channel) to (polarisation, case, band, face, direction)."""
        return fan.by_direction(values.reshape(len(group.cases), -1, *values.shape[1:]))

    stand_in, fine_stand_in = (
        arranged(each.even_emission([(light @ own)[:, 0] for light, own in zip(sent, weights, strict=True)]))
        for each, weights in ((coarse, group.weights), (fine, fine_weights))
    )
    kinds = [np.maximum(found.elastic - coarse.leaving, 0.0)]  # scattered light, and any luminescence
    if any(medium.fluorophores for medium in sample.media):
        kinds.append(found.luminescence)
    light = np.array([arranged(each) for each in kinds])
    later = fan.follow(light, stand_in, fine_stand_in, is_spectral=sample.spectral)
    _add_beams(fan, later[0], light[0], len(group.cases))
    incident, direct = (fan.sum(arranged(each)) for each in (fine.group.incident, fine.leaving))
    scattered, *luminescence = fan.sum(later)
    return BinnedLight(
        incident, direct, scattered, luminescence[0] if luminescence else np.zeros(direct.shape)
    )


def _add_beams(fan: Fan, fine: Array, coarse: Array, cases: int) -> None:
    """Light that was scattered without leaving its beam goes out where that beam's own light does."""
    bands = slice(None, None, max(len(fan.coarse.outside) // cases, 1))  # the first of each case
    outside, fine_outside = (each.outside[bands, : each.directions] for each in (fan.coarse, fan.fine))
    spreads = fan.coarse.spread[:, bands, None, None], fan.fine.spread[:, bands, None, None]
    for own, shares, fine_shares in zip(fan.coarse.beams, *spreads, strict=True):
        if not own:  # this light shines on the nodes
            continue
        beams = shares[0, 0, 0].nonzero()[0]
        light = coarse[..., beams]
        if beams.size == 1:
            fine += light * fine_shares
            continue
        hats = np.array(
            [hat_functions(known[beams], wanted) for known, wanted in zip(outside, fine_outside, strict=True)]
        )
        spread = np.ascontiguousarray(light / shares[..., beams]) @ hats[:, None] * fine_shares
        total = np.ascontiguousarray(light).sum(axis=-1)
        fine += spread * (total / np.maximum(spread.sum(axis=-1), TINY))[..., None]
