"""The chain among the fluorophores of a spectral sample, with all flight and scattering eliminated.

A relaxed fluorophore forgets the wavelength it absorbed, so its state is (layer, species), and wavelength is
summed inside the transition probability. Each node of a mesh is joined from its halves with all its states as
columns, so the work is a few matrix products, and linear in the number of wavelengths.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import HOST, NONRADIATIVE, Decay, ExplicitChain, check_entries
from markovoptics.transport._flight import species_of
from markovoptics.transport._kinetics import Kinetics, decay_by_steps
from markovoptics.transport._sparse import count_visits
from markovoptics.transport.stack._elastic import Elastic
from markovoptics.transport.stack._mesh import Mesh, Node
from markovoptics.transport.stack._operators import apply, times, transposed
from markovoptics.transport.stack._slices import LOSSES, Slice


@dataclass(frozen=True)
class _Block:
    """A node's states. The first four are (batch, channel, state)."""

    from_above: Array  # where light that enters is absorbed
    from_below: Array
    up: Array  # where emitted light leaves
    down: Array
    inner: Array  # (target, source), without leaving the node
    losses: Array  # (loss, source), likewise


def _flat(light: Array) -> Array:
    return light.reshape(light.shape[0] * light.shape[1], -1)


def _block(slices: Mapping[int, Slice], node: Node, known: dict[Node, _Block]) -> _Block:
    if node in known:
        return known[node]
    whole = slices[node.level]
    if node.halves is None:
        dyes = whole.emit.shape[-1]
        absorbed, own = whole.tally[:, :dyes].swapaxes(1, 2), whole.own.sum(axis=0)
        return _Block(absorbed, absorbed, whole.emit, whole.emit, own[:dyes], own[LOSSES])
    upper, lower = (_block(slices, half, known) for half in node.halves)
    join = _join_clear if whole.reflect.ndim == 2 else _join
    known[node] = join(upper, lower, slices[node.level - 1], whole)
    return known[node]


def _join_clear(upper: _Block, lower: _Block, half: Slice, whole: Slice) -> _Block:
    """What `_join` comes to where nothing scatters, at a quarter of the work."""
    through, lost = half.transmit[..., None], _flat(half.tally[:, LOSSES].swapaxes(1, 2)).T
    falling, rising = _flat(upper.down), _flat(lower.up)
    return _Block(
        np.concatenate([upper.from_above, through * lower.from_above], axis=-1),
        np.concatenate([through * upper.from_below, lower.from_below], axis=-1),
        np.concatenate([upper.up, through * lower.up], axis=-1),
        np.concatenate([through * upper.down, lower.down], axis=-1),
        np.block(
            [
                [upper.inner, _flat(upper.from_below).T @ rising],
                [_flat(lower.from_above).T @ falling, lower.inner],
            ]
        ),
        np.concatenate([upper.losses + lost @ falling, lower.losses + lost @ rising], axis=1),
    )


def _join(upper: _Block, lower: _Block, half: Slice, whole: Slice) -> _Block:
    echo, split = whole.echo, len(upper.inner)
    assert echo is not None
    falling, rising = apply(echo, upper.down), apply(echo, lower.up)
    falling, rising = (
        np.concatenate([falling, apply(half.reflect, rising)], axis=-1),
        np.concatenate([apply(half.reflect, falling), rising], axis=-1),
    )
    inner = np.concatenate(
        [_flat(upper.from_below).T @ _flat(rising), _flat(lower.from_above).T @ _flat(falling)]
    )
    inner[:split, :split] += upper.inner
    inner[split:, split:] += lower.inner
    lost = _flat(half.tally[:, LOSSES].swapaxes(1, 2)).T
    losses = (
        np.concatenate([upper.losses, lower.losses], axis=1) + lost @ _flat(falling) + lost @ _flat(rising)
    )
    up, down = apply(half.transmit, rising), apply(half.transmit, falling)
    up[..., :split] += upper.up
    down[..., split:] += lower.down
    onward = times(echo, half.transmit)
    onward, back = transposed(onward), transposed(times(half.reflect, onward))
    return _Block(
        np.concatenate(
            [upper.from_above + apply(back, upper.from_below), apply(onward, lower.from_above)], axis=-1
        ),
        np.concatenate(
            [apply(onward, upper.from_below), lower.from_below + apply(back, lower.from_above)], axis=-1
        ),
        up,
        down,
        inner,
        losses,
    )


def count_states(sample: Sample, meshes: list[Mesh]) -> list[int]:
    return [mesh.layers * len(medium.fluorophores) for medium, mesh in zip(sample.media, meshes, strict=True)]


class Exchange:
    """States run over media, then layers, then fluorophores."""

    def __init__(self, sample: Sample, meshes: list[Mesh], kinetics: Kinetics) -> None:
        self._sample, self._meshes, self._kinetics = sample, meshes, kinetics
        self._starts = np.cumsum([0, *count_states(sample, meshes)])
        size = int(self._starts[-1])
        check_entries(size**2, what=f"The chain of {size:,} fluorophore states")
        self._species = np.concatenate(
            [
                np.tile(species_of(sample, index).start + np.arange(len(medium.fluorophores)), mesh.layers)
                for index, (medium, mesh) in enumerate(zip(sample.media, meshes, strict=True))
            ]
        )
        self._radiative = kinetics.radiative[self._species]
        self._moves, self._exits = np.zeros((size, size)), np.zeros((6, size))
        self._exits[NONRADIATIVE] = kinetics.nonradiative[self._species]
        for index, mesh in enumerate(meshes):
            own = species_of(sample, index)
            dyes = len(sample.media[index].fluorophores)
            for acceptor, donor in np.argwhere(kinetics.transfer[own, own]):
                place = self._starts[index] + dyes * np.arange(mesh.layers)
                self._moves[place + acceptor, place + donor] = kinetics.transfer[own, own][acceptor, donor]
        self._landings: list[Array] = []
        self._directs: list[Array] = []
        self._weights: list[Array] = []

    def add(self, elastic: Elastic, incident: Array, weight: Array) -> None:
        """Take in some bands, lit by `incident` (band, face, direction) of sum 1 each, times `weight` (band,)."""
        blocks = []
        for root in elastic.roots:
            if dyes := root.slice.emit.shape[-1]:
                start = self._starts[root.medium] + root.first * dyes
                block = _block(elastic.ladder(root.medium), root.node, {})
                blocks.append((root.part, slice(start, start + len(block.inner)), block))
        lit = elastic.shine(incident)
        landing = np.zeros((len(weight), len(self._moves)))
        for part, own, block in blocks:
            down, up = lit.entering(part)
            landing[:, own] = (down.swapaxes(1, 2) @ block.from_above + up.swapaxes(1, 2) @ block.from_below)[
                :, 0
            ]
            planes, radiative = (
                elastic.column.solve(sources={part: (block.up, block.down)}),
                self._radiative[own],
            )
            self._exits[:, own] += elastic.outcomes(planes).sum(axis=0) * radiative
            self._exits[NONRADIATIVE : HOST + 1, own] += block.losses * radiative
            self._moves[own, own] += block.inner * radiative
            for place, theirs, target in blocks:
                down, up = planes.entering(place)
                reabsorbed = _flat(target.from_above).T @ _flat(down)
                reabsorbed += _flat(target.from_below).T @ _flat(up)
                reabsorbed *= radiative
                self._moves[theirs, own] += reabsorbed
        self._landings.append(landing)
        self._directs.append(elastic.outcomes(lit)[..., 0])
        self._weights.append(weight)

    @cached_property
    def landing(self) -> Array:
        return np.asarray(np.concatenate(self._weights) @ np.concatenate(self._landings))

    @cached_property
    def _direct(self) -> Array:
        return np.asarray(np.concatenate(self._weights) @ np.concatenate(self._directs))

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        system = np.negative(self._moves, order="F")
        np.fill_diagonal(system, 0.0)
        np.fill_diagonal(system, np.maximum(self._exits.sum(axis=0) - system.sum(axis=0), 1e-150))
        factors: tuple[Array, Array] = scipy.linalg.lu_factor(system, overwrite_a=True, check_finite=False)
        return factors

    @cached_property
    def events(self) -> Array:
        if self._sample.settings.method == "sparse":
            return count_visits(self.explicit())
        return np.asarray(
            np.maximum(scipy.linalg.lu_solve(self._factors, self.landing, check_finite=False), 0.0)
        )

    @property
    def fate(self) -> Array:
        return np.asarray(self._direct + self._exits @ self.events)

    @property
    def events_by_medium(self) -> list[Array]:
        """(layer, fluorophore) for each medium."""
        pieces = zip(np.split(self.events, self._starts[1:-1]), self._meshes, strict=True)
        return [piece.reshape(mesh.layers, piece.size // mesh.layers) for piece, mesh in pieces]

    def by_wavelength(self) -> tuple[Array, Array]:
        """The fate (outcome, band) of light incident in each band, and its part that a fluorophore absorbed."""
        ends = scipy.linalg.lu_solve(self._factors, self._exits.T, trans=1, check_finite=False)
        absorbed = np.maximum(np.concatenate(self._landings) @ ends, 0.0).T
        return np.concatenate(self._directs).T + absorbed, absorbed

    def decay(self) -> Decay | None:
        if (lifetime := self._kinetics.lifetime) is None:
            return None
        escape = self._exits[:NONRADIATIVE].sum(axis=0)
        return decay_by_steps(
            self._moves.dot, landing=self.landing, escape=escape, lifetime=lifetime[self._species]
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
