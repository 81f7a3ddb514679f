"""The slab as a Geometry: its number of layers, its error, and its steady state for one yield or many."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._redistribution import is_isotropic
from markovoptics.optics._sample import ResolvedFluorophore, ResolvedScatterer, Sample
from markovoptics.transport._angle_bins import Binned, fan_weights, is_open, sum_into_bins
from markovoptics.transport._bands import choose_bands
from markovoptics.transport._contract import (
    BASE_LAYERS,
    HOST,
    NONRADIATIVE,
    Decay,
    ExplicitChain,
    SteadyState,
    check_entries,
)
from markovoptics.transport._decay import decay_by_transform
from markovoptics.transport._directions import choose_directions, fan_out, layer_digits
from markovoptics.transport._sparse import count_visits
from markovoptics.transport.slab._layers import Layers, Light

_CONTINUUM = 2**44  # layers: the cost of the fates does not depend on their number
_MOST_AUTOMATIC = 2**23
_MOST_EQUAL = 2**17  # beyond this, graded layers serve better
_DILUTE = 1e-2  # optical thickness
_BATCH_ENTRIES = 400_000  # of the largest arrays: a batch of yields should stay in the cache


def is_slab(sample: Sample) -> bool:
    """Whether this is the paper's geometry."""
    if sample.plate or sample.spectral or len(sample.media) > 1 or len(sample.species) != 1:
        return False
    only = sample.species[0]
    is_directional = isinstance(only, ResolvedScatterer) and not is_isotropic(only.phase)
    return not is_directional and not any(face.diffuses for face in sample.faces)


class NeedsGradingError(Exception):
    """Equal layers would be too many."""


@dataclass(frozen=True)
class _Point:
    layers: Layers
    fate: Array
    error: float
    population: Array | None  # None where the layers should be graded


class SlabGeometry:
    def __init__(self, sample: Sample) -> None:
        self._sample, self._settings = sample, sample.settings
        self._bands = bands = choose_bands(sample, tolerance=sample.settings.tolerance)
        only = sample.species[0]
        self._dye = only if isinstance(only, ResolvedFluorophore) else None
        self._yield = self._dye.quantum_yield if self._dye else float(bands.albedo[0, 0])
        digits = layer_digits(self._settings.tolerance)
        self._directions = choose_directions(sample, bands, digits=digits, profile=True)
        # The reference has other directions as well as more layers, so the error estimate sees both.
        self._reference = Layers(
            sample, bands, choose_directions(sample, bands, digits=digits - 1), _CONTINUUM
        )
        self._margin = 0.2 * 10 ** (1 - digits)
        self._layers: dict[int, Layers] = {}
        self._faces: dict[int, _Faces] = {}

    def steady_state(self) -> SteadyState:
        state = next(self.steady_states(np.array([self._yield])))
        if state is None:
            raise NeedsGradingError
        return state

    def explicit(self) -> ExplicitChain:
        if (count := self._sample.media[0].layers) is not None:
            return self._at(count).explicit(self._yield)
        point = self._converge(np.array([self._yield]))[0]
        if point.population is None:
            raise NeedsGradingError
        return point.layers.explicit(self._yield)

    def steady_states(self, yields: Array) -> Iterator[SteadyState | None]:
        """One for each yield or albedo, all from the same set-up; None where the layers should be graded."""
        count = self._sample.media[0].layers
        if count is not None and self._settings.method == "sparse":
            check_entries(count**2, what=f"The explicit chain of {count:,} layers")
        batch = max(1, _BATCH_ENTRIES // max(4 * self._directions.size**2, count or _MOST_EQUAL // 16))
        for start in range(0, yields.size, batch):
            some = yields[start : start + batch]
            for quantum_yield, point in zip(some.tolist(), self._converge(some), strict=True):
                yield self._describe(quantum_yield, point)

    def _at(self, count: int) -> Layers:
        if count not in self._layers:
            self._layers[count] = Layers(self._sample, self._bands, self._directions, count)
        return self._layers[count]

    def _converge(self, yields: Array) -> list[_Point]:
        """Solve at the stated number of layers, or raise it until each yield meets the tolerance."""
        fixed, tolerance = self._sample.media[0].layers, self._settings.tolerance
        exact = self._reference.solve(yields)[0]
        most = _MOST_AUTOMATIC if self._settings.emit_from == "center" else _MOST_EQUAL
        counts = np.full(yields.size, fixed or self._fewest_layers())
        points: dict[int, _Point] = {}
        while counts.any():
            count = int(counts[counts > 0].min())
            layers, group = self._at(count), np.flatnonzero(counts == count)
            fate, populations = layers.solve(yields[group])
            error = 1.02 * np.abs(fate - exact[group]).max(axis=1) + self._margin
            done = (error <= tolerance) | bool(fixed or count >= most)
            # The error falls a little slower than the square of the layer thickness.
            doublings = np.ceil(np.log2(np.maximum(error / tolerance, 2.0)) / 2)
            counts[group] = np.where(done, 0, np.minimum(count * 2**doublings, most))
            kept = done & ((error <= tolerance) | bool(fixed or most > _MOST_EQUAL))
            found = iter(populations(kept))
            for row in np.flatnonzero(done):
                points[group[row]] = _Point(
                    layers, fate[row], float(error[row]), next(found) if kept[row] else None
                )
        return [points[index] for index in range(yields.size)]

    def _fewest_layers(self) -> int:
        """Enough to draw the profile of the incident light, however easily the fates converge."""
        depth = self._sample.media[0].thickness * (self._bands.coefficient[0, 0] + self._bands.host[0, 0])
        return int(2 ** math.ceil(math.log2(min(max(8 * depth, BASE_LAYERS), 1024))))

    def _describe(self, quantum_yield: float, point: _Point) -> SteadyState | None:
        layers, fate, population = point.layers, point.fate, point.population
        if population is None:
            return None
        if self._settings.method == "sparse":
            chain = layers.explicit(quantum_yield)
            population = count_visits(chain)
            fate = chain.direct + chain.exits @ population
        if layers.count not in self._faces:
            self._faces[layers.count] = _Faces(self._sample, layers)
        faces, emitted = self._faces[layers.count], quantum_yield * population
        return SteadyState(
            depth_edges=faces.depth_edges,
            layer_medium=faces.layer_medium,
            population=population[None],
            fate=fate,
            fate_direct=layers.direct,
            error=point.error,
            nonradiative=fate[NONRADIATIVE : NONRADIATIVE + 1],
            host=fate[HOST : HOST + 1],
            luminescence=float(emitted @ layers.escape) if self._dye else 0.0,
            first_absorbed=layers.absorbed if self._dye else 0.0,
            flows=faces.bins(emitted).settle(fate[:2]),
            from_environment=layers.landing,
            to_environment=emitted * layers.last_flight + (1 - quantum_yield) * population,
            pair_flows=partial(_pair_flows, layers, emitted),
            decay=self._decay(layers, quantum_yield, population),
        )

    def _decay(self, layers: Layers, quantum_yield: float, population: Array) -> Decay | None:
        if not (self._dye and self._dye.lifetime and quantum_yield and layers.absorbed):
            return None

        def luminescence(damping: Array) -> Array:
            yields = quantum_yield * (1 - damping[:, 0] / (1 + damping[:, 0]))
            if layers.rays.depth.min() > _DILUTE:
                return np.asarray(layers.modes.solve(yields).released.sum(axis=2) @ is_open(self._sample))
            # The modes give the little light that leaves a dilute slab only as a difference of much more.
            populations = layers.solve(yields)[1]
            escaping = [populations(chosen)[0] @ layers.escape for chosen in np.eye(yields.size, dtype=bool)]
            return np.asarray(yields * escaping)

        return decay_by_transform(
            luminescence, lifetime=np.array([self._dye.lifetime]), events=population.sum() / layers.absorbed
        )


def _pair_flows(layers: Layers, emitted: Array) -> Array:
    return np.asarray(layers.matrix * emitted)


class _Faces:
    """What turns the populations of one set of layers into flows by angle bin."""

    def __init__(self, sample: Sample, layers: Layers) -> None:
        fan = fan_out(layers.directions, order=3)
        light = Light(sample, layers.bands, fan, layers.count)
        self.depth_edges = np.arange(layers.count + 1) * (sample.media[0].thickness / layers.count)
        self.layer_medium = np.zeros(layers.count, dtype=int)
        self._rays, self._open = light.emitted, is_open(sample)[:, None]
        self._sum = partial(sum_into_bins, where=fan.angle_bin, bins=sample.settings.angle_bins)
        self._weight = fan_weights(sample, fan, layers.directions, 0)[0]
        self._is_dye = bool(sample.media[0].fluorophores)
        self._incident, self._direct = np.zeros((2, 1 + self._is_dye, 2, sample.settings.angle_bins))
        self._incident[0], self._direct[0] = self._sum(np.array([light.incident, light.direct * self._open]))

    def bins(self, emitted: Array) -> Binned:
        nothing, released = np.zeros((2, *self._direct.shape))
        released[-1] = self._sum(self._rays.release(emitted, self._weight) * self._open)
        scattered, luminescence = (nothing, released) if self._is_dye else (released, nothing)
        return Binned(self._incident, self._direct, scattered, luminescence)
