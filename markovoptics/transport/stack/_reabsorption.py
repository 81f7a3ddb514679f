"""The reabsorption matrix: the chain among a spectral sample's fluorophores, with all flight and scattering eliminated.

A relaxed fluorophore forgets the wavelength it absorbed, so its state is (layer, species), and wavelength is
summed inside the transition probability:

    K[j, i] = yield_i · Σ over bands and channels of  emission_i × transport from i to j × absorption_j.

Within a medium that transport comes from `_couplings`, and between media from the adding method. The work is a few
matrix products, and linear in the number of wavelengths.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample
from markovoptics.transport._absorbing_chain import FundamentalMatrix
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE
from markovoptics.transport._contract import Decay, ExplicitChain, JunctionChain, check_entries
from markovoptics.transport._kinetics import Kinetics, decay_of_states
from markovoptics.transport.stack._adding import Planes
from markovoptics.transport.stack._couplings import Coupling, coupling_of, flat
from markovoptics.transport.stack._doubling import Slice
from markovoptics.transport.stack._elastic import ElasticTransport, Root
from markovoptics.transport.stack._internal_radiance import InternalRadiance
from markovoptics.transport.stack._mesh import Mesh


@dataclass(frozen=True)
class Coupled:
    """An element of the adding method that holds fluorophores."""

    root: Root
    slices: Mapping[int, Slice]
    emitters: Array  # the fluorophores that emit in these bands
    targets: slice  # its states
    sources: Array | slice  # those of them that emit

    @cached_property
    def coupling(self) -> Coupling:
        return coupling_of(self.root.node, self.slices, self.emitters)

    def absorbed(self, planes: Planes) -> Array:
        """(band, column, state): where the light that enters it is absorbed."""
        down, up = planes.entering(self.root.element)
        (batch, _, columns), dyes = down.shape, self.root.slice.emission.shape[-1]
        absorbed = np.empty((batch, columns, self.root.node.layers, dyes))
        inside = InternalRadiance(self.slices, self.root.node, np.zeros(columns, dtype=int), None)
        for layers in inside.layers(down, up):  # each layer comes once for each column
            events = (layers.down + layers.up).swapaxes(1, 2) @ layers.slice.tally[:, :dyes].swapaxes(1, 2)
            absorbed[:, np.arange(layers.position.size) % columns, layers.position] = events
        return absorbed.reshape(batch, columns, -1)


def count_states(sample: Sample, meshes: list[Mesh]) -> list[int]:
    return [mesh.layers * len(medium.fluorophores) for medium, mesh in zip(sample.media, meshes, strict=True)]


class ReabsorptionMatrix:
    """States run over media, then layers, then fluorophores. It is built up from groups of bands."""

    def __init__(self, sample: Sample, meshes: list[Mesh], kinetics: Kinetics) -> None:
        self._sample, self._meshes, self._kinetics = sample, meshes, kinetics
        self._starts = np.cumsum([0, *count_states(sample, meshes)])
        self._size = size = int(self._starts[-1])
        check_entries(size**2, what=f"The chain of {size:,} fluorophore states")
        self._species = np.concatenate(
            [
                np.tile(sample.species_of(index).start + np.arange(len(medium.fluorophores)), mesh.layers)
                for index, (medium, mesh) in enumerate(zip(sample.media, meshes, strict=True))
            ]
        )
        self._moves, self._exits = np.zeros((size, size)), np.zeros((len(OUTCOMES), size))
        self._electrons = np.zeros(size)  # in a cell on a face, from the light of one event
        self._exits[NONRADIATIVE] = kinetics.nonradiative[self._species]
        for index in range(len(meshes)):
            transfer = kinetics.transfer[(sample.species_of(index),) * 2]
            for acceptor, donor in np.argwhere(transfer):
                self._moves[self._states(index, acceptor), self._states(index, donor)] = transfer[
                    acceptor, donor
                ]
        self.excited = np.zeros(size)  # by the source, without light
        for each in sample.excitations:
            edges = meshes[each.medium].edges
            self.excited[self._states(each.medium, each.fluorophore)] += (
                each.share * np.diff(edges) / edges[-1]
            )
        self.landing, self._direct = self.excited.copy(), np.zeros(len(OUTCOMES))

    def _states(self, medium: int, fluorophore: int) -> Array:
        dyes = len(self._sample.media[medium].fluorophores)
        return np.arange(self._starts[medium] + fluorophore, self._starts[medium + 1], dyes)

    def couplings(self, elastic: ElasticTransport) -> list[Coupled]:
        found = []
        for root in elastic.roots:
            if dyes := root.slice.emission.shape[-1]:
                emitters = np.flatnonzero(root.slice.emission.any(axis=(0, 1)))
                start = self._starts[root.medium] + root.first * dyes
                targets = slice(start, start + root.node.layers * dyes)
                sources: Array | slice = targets
                if emitters.size == 1:
                    sources = slice(start + emitters[0], targets.stop, dyes)
                elif emitters.size < dyes:
                    sources = np.add.outer(np.arange(start, targets.stop, dyes), emitters).ravel()
                found.append(Coupled(root, elastic.slices(root.medium), emitters, targets, sources))
        return found

    def absorbed(self, couplings: list[Coupled], planes: Planes) -> Array:
        """(band, column, state): where this light is first absorbed by a fluorophore."""
        batch, _, columns = planes.down[0].shape
        absorbed = np.zeros((batch, columns, self._size))
        for each in couplings:
            absorbed[..., each.targets] = each.absorbed(planes)
        return absorbed

    def add_emission(self, elastic: ElasticTransport, couplings: list[Coupled]) -> None:
        """Add what becomes of the light that is emitted in a group of bands."""
        for emitting in couplings:
            if not emitting.emitters.size:
                continue
            element, sources, coupling = emitting.root.element, emitting.sources, emitting.coupling
            planes = elastic.adding.solve(sources={element: (coupling.up, coupling.down)})
            radiative = self._kinetics.radiative[self._species[sources]]
            outcomes = elastic.outcomes(planes)
            self._exits[:, sources] += outcomes.sum(axis=0) * radiative
            if (eqe := self._sample.cell_eqe) is not None:
                collected = self._sample.collecting_walls @ outcomes[:, :EDGE]
                self._electrons[sources] += eqe(elastic.group.bands.wavelength) @ collected * radiative
            self._exits[NONRADIATIVE : HOST + 1, sources] += coupling.losses * radiative
            for other in couplings:
                down, up = planes.entering(other.root.element)
                reabsorbed = flat(other.coupling.from_above).T @ flat(down)
                reabsorbed += flat(other.coupling.from_below).T @ flat(up)
                if other is emitting:
                    reabsorbed += coupling.inner
                reabsorbed *= radiative
                self._moves[other.targets, sources] += reabsorbed

    def add_source(self, landing: Array, direct: Array) -> None:
        """Add the source's light in a group of bands: where it lands (state,), and the fate of the rest."""
        self.landing += landing
        self._direct += direct

    @cached_property
    def _fundamental(self) -> FundamentalMatrix:
        is_sparse = self._sample.settings.method == "sparse"
        return FundamentalMatrix(
            scipy.sparse.csc_array(self._moves) if is_sparse else self._moves, self._exits.sum(axis=0)
        )

    @cached_property
    def events(self) -> Array:
        return np.asarray(np.maximum(self._fundamental.visits(self.landing), 0.0))

    @property
    def fate(self) -> Array:
        return np.asarray(self._direct + self._exits @ self.events)

    @cached_property
    def fate_by_state(self) -> Array:
        """(state, outcome), by one transposed solve."""
        return self._fundamental.rewards(self._exits.T)

    @cached_property
    def electrons_by_state(self) -> Array:
        return self._fundamental.rewards(self._electrons)

    def among_junctions(
        self, absorbed: Callable[[], Array], luminescence: Callable[[Array], Array]
    ) -> JunctionChain:
        """Eliminate the other states, as in a chain that ends at the first junction that it reaches.

        `absorbed` gives (band, state) for the source's light, and `luminescence` the light that leaves after
        given events (state,).
        """
        own = self._starts[self._sample.junctions]
        count, sent = own.size, self._moves[:, own]
        moves, ends = self._moves.copy(), np.vstack([np.zeros((count, self._size)), self._exits])
        moves[:, own], ends[:, own] = 0.0, np.eye(len(ends), count)
        stopping = FundamentalMatrix(moves, ends.sum(axis=0))
        reached, fates = np.split(np.maximum(stopping.rewards(ends.T), 0.0), [count], axis=1)

        def light(recombinations: Array) -> Array:
            events = np.maximum(stopping.visits(sent @ recombinations), 0.0)
            events[own] = recombinations
            return luminescence(events)

        return JunctionChain(
            generation=self.landing @ reached,
            moves=reached.T @ sent,
            exits=self._exits[:, own] + fates.T @ sent,
            collection=lambda: absorbed() @ reached,
            luminescence=light,
        )

    def emitted(self, events: Array | None = None) -> list[Array]:
        """(layer, fluorophore) for each medium: the light that these events give, or those of the steady state."""
        return self.by_medium(
            self._kinetics.radiative[self._species] * (self.events if events is None else events)
        )

    @property
    def excitations(self) -> Array:
        """(species,): how often each is excited, for one photon that any fluorophore absorbs."""
        events = np.bincount(self._species, self.events, len(self._sample.species))
        return np.asarray(events / max(self.landing.sum(), TINY))

    def by_medium(self, values: Array) -> list[Array]:
        """From (state,) to (layer, fluorophore) for each medium."""
        pieces = zip(np.split(values, self._starts[1:-1]), self._meshes, strict=True)
        return [piece.reshape(mesh.layers, piece.size // mesh.layers) for piece, mesh in pieces]

    def decay(self) -> Decay | None:
        escape = self._exits[:NONRADIATIVE].sum(axis=0)
        return decay_of_states(
            self._moves.dot,
            landing=self.landing,
            escape=escape,
            kinetics=self._kinetics,
            species=self._species,
        )

    def explicit(self) -> ExplicitChain:
        labels, first = [], 1
        for medium, mesh in zip(self._sample.media, self._meshes, strict=True):
            labels += [
                (first + layer, dye.name) for layer in range(mesh.layers) for dye in medium.fluorophores
            ]
            first += mesh.layers
        operator = scipy.sparse.csc_array(self._moves)
        return ExplicitChain(
            labels=labels, landing=self.landing, direct=self._direct, operator=operator, exits=self._exits
        )
