"""The paper's chain at one number of layers and one set of directions."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._angle_bins import face_outcomes, incident_light
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import HOST, NONRADIATIVE, ExplicitChain, check_entries
from markovoptics.transport._directions import Directions
from markovoptics.transport._flight import Attenuation, emission_weights
from markovoptics.transport.slab._modes import Modes
from markovoptics.transport.slab._rays import Rays


class Light:
    """Incident and emitted light along a set of directions, whatever the yield."""

    def __init__(self, sample: Sample, bands: Bands, directions: Directions, layers: int) -> None:
        attenuation, loss = Attenuation.of(sample, bands, directions, 0), directions.face_losses
        depth, center = attenuation.rate * sample.media[0].thickness, sample.settings.emit_from == "center"
        self.pump = self.emitted = Rays(
            depth=depth[0], taken=attenuation.share[0, 0], loss=loss, layers=layers, center=center
        )
        if bands.coefficient[0, 0] != bands.coefficient[0, -1]:
            self.emitted = Rays(
                depth=depth[-1], taken=attenuation.share[-1, 0], loss=loss, layers=layers, center=center
            )
        self.incident = incident_light(sample, directions, bands.source[:, :1])[0]
        self.inward, self.direct = self.pump.admit(self.incident)


class Layers:
    def __init__(self, sample: Sample, bands: Bands, directions: Directions, layers: int) -> None:
        self.bands, self.directions, self.count = bands, directions, layers
        light = Light(sample, bands, directions, layers)
        self.rays, self._pump = light.emitted, light.pump
        self._is_hosted = bool(bands.host.any())
        self.weight = emission_weights(sample, directions, 0)[0]
        self._faces = face_outcomes(sample)

        pump = light.pump
        stopped = light.inward.sum(axis=0) * -np.expm1(-pump.depth)
        self.absorbed = float(stopped @ pump.taken)
        self.direct = self._faces @ light.direct.sum(axis=1)
        self.direct[HOST] = stopped @ (1 - pump.taken)
        self._sources = light.inward * pump.taken * -np.expm1(-pump.depth / layers)

    @cached_property
    def landing(self) -> Array:
        return self._pump.exponentials.from_both_faces(self._sources)

    @cached_property
    def exits(self) -> Array:
        """(outcome, layer), for light that is emitted."""
        exits = self._faces @ self.rays.exits(self.weight)
        if self._is_hosted:
            exits[HOST] = self.rays.stopped(self.weight * (1 - self.rays.taken))
        return np.asarray(exits)

    @cached_property
    def escape(self) -> Array:
        """(layer,): the chance that emitted light leaves through a face with no further event."""
        return np.asarray(self.exits[0] + self.exits[1])

    @cached_property
    def last_flight(self) -> Array:
        """(layer,): the chance that emitted light meets no further event."""
        return np.asarray(self.exits.sum(axis=0))

    @cached_property
    def matrix(self) -> Array:
        check_entries(self.count**2, what=f"The explicit chain of {self.count:,} layers")
        return self.rays.matrix(self.weight)

    @cached_property
    def modes(self) -> Modes:
        lit = self._sources.any(axis=0)
        return Modes(self.rays, self.weight, source_rates=self._pump.t[lit], sources=self._sources[:, lit])

    def solve(self, yields: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Fates (case, outcome), and a function that gives the populations of the cases chosen by a mask."""
        fate = np.empty((yields.size, 6))
        fate[:] = self.direct
        if not self.absorbed:
            return fate, lambda chosen: np.zeros((chosen.sum(), self.count))
        solution = self.modes.solve(yields)
        fate += (self._faces * solution.released.sum(axis=2)[:, None]).sum(axis=2)
        fate[:, NONRADIATIVE] = (1 - yields) * solution.events
        if self._is_hosted:
            stopped = 2 * self.weight * (yields * solution.events)[:, None] - solution.released.sum(axis=1)
            fate[:, HOST] += (np.maximum(stopped, 0.0) * (1 - self.rays.taken)).sum(axis=1)

        def populations(chosen: Array) -> Array:
            if not chosen.any():
                return np.empty((0, self.count))
            found = self.modes.population(solution, chosen)
            found[yields[chosen] == 0] = self.landing  # Beer-Lambert's law, to any depth
            return found

        return fate, populations

    def explicit(self, quantum_yield: float) -> ExplicitChain:
        operator = scipy.sparse.csc_array(quantum_yield * self.matrix)
        exits = quantum_yield * self.exits
        exits[NONRADIATIVE] = 1 - quantum_yield
        return ExplicitChain(
            labels=range(1, self.count + 1),
            landing=self.landing,
            direct=self.direct,
            operator=operator,
            exits=exits,
        )
