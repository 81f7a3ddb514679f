"""A layered sample solved on one choice of bands, directions and layers."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import incident_light, is_open
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import (
    NONRADIATIVE,
    Decay,
    ExplicitChain,
    SpectralState,
    SteadyState,
)
from markovoptics.transport._decay import decay_by_transform
from markovoptics.transport._directions import Directions
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.stack._account import Account
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._elastic import Elastic, Lit
from markovoptics.transport.stack._exchange import Exchange, count_states
from markovoptics.transport.stack._explicit import in_flight_chain, light_by_chain
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._mesh import Mesh

_GROUP_ENTRIES = 1_000_000  # of a group of bands' light, over its channels and layers
_MOST_KEPT = 3_000_000  # bands × channels² × media; beyond that each group is set up again when it is needed


class Solution:
    def __init__(self, sample: Sample, bands: Bands, directions: Directions, meshes: list[Mesh]) -> None:
        self._sample, self._bands, self._directions, self._meshes = sample, bands, directions, meshes
        self._kinetics = Kinetics.of(sample)
        self._layers = sum(mesh.layers for mesh in meshes)
        self._kept: list[Elastic] = []
        self.states = sum(count_states(sample, meshes)) if sample.spectral else 0

    def _groups(self) -> Iterator[Elastic]:
        """The bands, a few at a time so that memory does not grow with their number."""
        if self._kept:
            yield from self._kept
            return
        count, size = self._bands.wavelength.size, self._directions.size
        scatters = bool(self._bands.albedo.any())
        step = (
            max(1, _GROUP_ENTRIES // (size * max(self._layers, 8 * size * scatters)))
            if self._sample.spectral
            else count
        )
        keep = count <= step or count * size ** (1 + scatters) * len(self._meshes) * 5 <= _MOST_KEPT
        kept = []
        for start in range(0, count, step):
            media = Media(self._sample, self._bands.part(slice(start, start + step)), self._directions)
            group = Elastic(media, self._meshes, self._kinetics)
            if keep:
                kept.append(group)
            yield group
        self._kept = kept

    def _incident(self, group: Elastic) -> Array:
        return incident_light(self._sample, self._directions, group.media.bands.source)

    def _each_band_lit(self, group: Elastic) -> tuple[Array, Array]:
        """One photon in each band, coming in as the source's light does; and the source's weight in the band."""
        source = group.media.bands.source
        weight = np.array([light.share for light in self._sample.lights]) @ source
        unit = np.divide(source, weight, out=np.ones_like(source), where=weight > 0)
        return incident_light(self._sample, self._directions, unit), weight

    @cached_property
    def exchange(self) -> Exchange:
        exchange = Exchange(self._sample, self._meshes, self._kinetics)
        for group in self._groups():
            exchange.add(group, *self._each_band_lit(group))
        return exchange

    @cached_property
    def fate(self) -> Array:
        if self.states:
            return self.exchange.fate
        fates = [group.outcomes(group.shine(self._incident(group))) for group in self._groups()]
        return np.asarray(np.concatenate(fates).sum(axis=(0, 2)))

    def explicit(self) -> ExplicitChain:
        if self.states:
            return self.exchange.explicit()
        return in_flight_chain(self._sample, self._bands.for_a_chain(), self._directions, self._meshes)

    def _light(self, group: Elastic, account: Account) -> Lit:
        if self._sample.settings.method == "sparse" and not self.states:
            return light_by_chain(group)
        return group.light(self._incident(group), account.emitted)

    def steady_state(self, error: float) -> SteadyState:
        sample, meshes = self._sample, self._meshes
        account = Account(
            sample,
            self._directions,
            meshes,
            self._kinetics,
            self.exchange.events_by_medium if self.states else None,
        )
        for group in self._groups():
            account.add(
                group.media, self._light(group, account), Ballistic(group.media, self._incident(group))
            )
        absorbed = float(self.exchange.landing.sum() if self.states else account.first_absorbed)
        tops = np.cumsum([0.0, *(medium.thickness for medium in sample.media)])
        return SteadyState(
            depth_edges=np.concatenate(
                [[0.0], *(top + mesh.edges[1:] for top, mesh in zip(tops, meshes, strict=False))]
            ),
            layer_medium=np.repeat(np.arange(len(meshes)), [mesh.layers for mesh in meshes]),
            population=account.population,
            fate=account.fate,
            fate_direct=account.direct,
            error=error,
            nonradiative=account.nonradiative,
            host=account.host,
            luminescence=account.luminescence,
            first_absorbed=absorbed,
            flows=account.flows,
            from_environment=account.environment[0],
            to_environment=np.maximum(account.environment[1], 0.0),
            pair_flows=partial(self._pair_flows, account),
            decay=self._decay(account.excitations / absorbed) if absorbed else None,
            spectral=self._by_wavelength() if sample.spectral else None,
        )

    def _pair_flows(self, account: Account) -> Array:
        flows = np.zeros((self._layers, self._layers))
        for group in self._groups():
            media = group.media
            shape = (2, media.bands.wavelength.size, media.directions.size)
            sent = [np.zeros((*shape, mesh.layers)) for mesh in self._meshes]
            for medium, layers in self._light(group, account).layers:
                sent[medium][..., layers.position] = account.sent_by(media, medium, layers)
            edges = [mesh.edges for mesh in self._meshes]
            flows += Ballistic(media, self._incident(group)).pair_flows(
                edges, [(up, down) for up, down in sent]
            )
        return flows

    def _by_wavelength(self) -> SpectralState:
        if self.states:
            fate, absorbed = self.exchange.by_wavelength()
            return SpectralState(bands=self._bands, fate=fate, luminescence=absorbed[:NONRADIATIVE])
        fates = [
            group.outcomes(group.shine(self._each_band_lit(group)[0]))[..., 0] for group in self._groups()
        ]
        fate = np.concatenate(fates).T
        return SpectralState(bands=self._bands, fate=fate, luminescence=np.zeros_like(fate[:NONRADIATIVE]))

    def _decay(self, events: float) -> Decay | None:
        if self._kinetics.lifetime is None:
            return None
        if self.states:
            return self.exchange.decay()
        (group,) = self._groups()

        def luminescence(dampings: Array) -> Array:
            damped = (Elastic(group.media, self._meshes, self._kinetics.damped(each)) for each in dampings)
            lights = (each.light(self._incident(group), None).luminescence for each in damped)
            return np.array([light.sum(axis=(0, 2)) @ is_open(self._sample) for light in lights])

        return decay_by_transform(luminescence, lifetime=self._kinetics.lifetime, events=events)
