"""Ballistic light, between one event and the next: attenuated, reflected and refracted, but not deflected."""

from functools import cached_property

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.transport._attenuation import chance_to_leave
from markovoptics.transport._budget import HOST
from markovoptics.transport.stack._adding import AddingMethod, Element, Planes
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._elastic import boundary_outcomes

_SMALL_BLOCK = 30_000  # entries; below this a block of pair flows is not worth splitting


class Ballistic:
    """Arrays run over (band, channel of one colour), whether or not the sample is spectral."""

    def __init__(self, group: BandGroup) -> None:
        self.group = group
        self._depths = depths = [
            each.rate * medium.thickness
            for each, medium in zip(group.attenuation, group.sample.media, strict=True)
        ]
        self._stopped = [-np.expm1(-depth)[..., None] for depth in depths]
        self._taken = [each.share[:, :-1].sum(axis=1)[..., None] for each in group.attenuation]
        elements = [
            [Element.symmetric(np.zeros(depth.shape), np.exp(-depth), stopped.swapaxes(1, 2))]
            for depth, stopped in zip(depths, self._stopped, strict=True)
        ]
        self._adding = AddingMethod(group, elements, colours=1)
        self._direct = self._adding.solve(group.incident[..., None])

    @property
    def leaving(self) -> Array:
        """(band, face, channel): incident light that meets no event."""
        return self._direct.leaving[..., 0]

    @cached_property
    def fate(self) -> Array:
        """(case, outcome): of that light."""
        losses = self._adding.boundary_losses(self._adding.boundary_light(self._direct))
        fate = boundary_outcomes(self._direct.leaving, losses)[..., 0]
        for medium, stopped in enumerate(self._stopped):
            down, up = self._direct.entering(self._adding.first[medium])
            hosts = self.group.attenuation[medium].share[:, -1]
            fate[:, HOST] += np.vecdot(((down + up) * stopped)[..., 0], hosts)
        return self.group.by_case(fate)

    @cached_property
    def _awaiting(self) -> Planes:
        """The chance of an event for light that goes against each plane's direction."""
        rewards = [stopped * taken for stopped, taken in zip(self._stopped, self._taken, strict=True)]
        sources = {
            place: (reward, reward) for place, reward in zip(self._adding.first, rewards, strict=False)
        }
        return self._adding.solve(sources=sources, adjoint=True)

    def even_emission(self, emitted: list[Array]) -> Array:
        """(band, face, channel): what leaves of light that each medium emits evenly, each way."""
        sent = [
            (light * chance_to_leave(np.maximum(depth, TINY), center=False))[..., None]
            for light, depth in zip(emitted, self._depths, strict=True)
        ]
        sources = {place: (light, light) for place, light in zip(self._adding.first, sent, strict=False)}
        return self._adding.solve(sources=sources).leaving[..., 0]

    def with_environment(
        self, medium: int, edges: Array, index: Array, entering: Array, sent: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """(case, layer), for some: the incident light whose first event is there, and the photons whose last is.

        `entering` is all the light that enters them, and `sent` what they send up and down after an event.
        The second number is a difference, and means something only when it is summed over all bands.
        """
        place, taken = self._adding.first[medium], self._taken[medium]
        rate = self.group.attenuation[medium].rate[..., None]
        caught = taken * -np.expm1(-rate * (edges[index[0] + 1] - edges[index[0]]))
        by_case = self.group.by_case
        first, last = (
            np.zeros((len(self.group.cases), index.size)),
            by_case(caught.swapaxes(1, 2) @ entering)[:, 0],
        )
        distances = edges[index], edges[-1] - edges[index + 1]
        for distance, direct, awaiting, light in zip(
            distances, self._direct.entering(place), self._awaiting.entering(place), sent, strict=True
        ):
            through = np.exp(exponent := -rate * distance)
            first += by_case((direct * caught).swapaxes(1, 2) @ through)[:, 0]
            last -= by_case(np.einsum("bcl,bcl->bl", light, through * awaiting - taken * np.expm1(exponent)))
        return first, last

    def pair_flows(self, edges: list[Array], sent: list[tuple[Array, Array]]) -> Array:
        """(target, source): where the light that each layer sends up and down has its next event."""
        starts = np.cumsum([0, *(own.size - 1 for own in edges)])
        flows = np.zeros((starts[-1], starts[-1]))
        blocks = []
        for medium, own in enumerate(edges):
            if self._taken[medium].any():
                rate = self.group.attenuation[medium].rate[..., None]
                caught = self._taken[medium] * -np.expm1(-rate * np.diff(own))
                reach = np.exp(-rate * own[:-1]), np.exp(-rate * (own[-1] - own[1:]))
                blocks.append((medium, slice(starts[medium], starts[medium + 1]), caught, reach))
        for medium, mine, caught, reach in blocks:
            (up, down), own, count = sent[medium], edges[medium], caught.shape[-1]
            rate = self.group.attenuation[medium].rate.reshape(-1, 1)
            caught, flat_up, flat_down = (each.reshape(-1, count) for each in (caught, up, down))
            _add_one_way(flows[mine, mine], rate, own, caught, flat_down)
            _add_one_way(flows[mine, mine][::-1, ::-1], rate, -own[::-1], caught[:, ::-1], flat_up[:, ::-1])
            planes = self._adding.solve(
                sources={self._adding.first[medium]: (up * reach[0], down * reach[1])}
            )
            for target, theirs, catching, reaching in blocks:
                for light, through in zip(planes.entering(self._adding.first[target]), reaching, strict=True):
                    flows[theirs, mine] += np.tensordot(catching * through, light, axes=([0, 1], [0, 1]))
        return flows


def _add_one_way(flows: Array, rate: Array, edges: Array, caught: Array, sent: Array) -> None:
    """Add the flows from each layer straight to the later ones, by halving into products of positive factors."""
    count = len(flows)
    if count == 1:
        return
    if count * count * rate.size <= _SMALL_BLOCK:
        gap = np.maximum(edges[:-1, None] - edges[1:], 0.0)
        flows += np.tril(np.einsum("cj,cji,ci->ji", caught, np.exp(-rate[..., None] * gap), sent), -1)
        return
    half = count // 2
    arriving = sent[:, :half] * np.exp(-rate * (edges[half] - edges[1 : half + 1]))
    flows[half:, :half] += (caught[:, half:] * np.exp(-rate * (edges[half:-1] - edges[half]))).T @ arriving
    _add_one_way(flows[:half, :half], rate, edges[: half + 1], caught[:, :half], sent[:, :half])
    _add_one_way(flows[half:, half:], rate, edges[half:], caught[:, half:], sent[:, half:])
