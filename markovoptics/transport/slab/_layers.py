"""The paper's chain at one number of layers and one set of directions."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample
from markovoptics.transport._angle_bins import BinnedLight, fan_for
from markovoptics.transport._attenuation import Attenuation, emission_weights
from markovoptics.transport._bands import Bands
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE, REFLECTOR
from markovoptics.transport._contract import ExplicitChain, Layers, check_entries
from markovoptics.transport._crossings import crossing
from markovoptics.transport._layered_grid import LayeredGrid, Layering
from markovoptics.transport._ordinates import Ordinates, Panel, incident_light, ordinates_for
from markovoptics.transport.slab._modes import Modes
from markovoptics.transport.slab._rays import Rays


class _Flights:
    """Incident and emitted light along a set of directions, whatever the yield. Arrays are (face, channel)."""

    def __init__(self, sample: Sample, bands: Bands, ordinates: Ordinates, layers: int) -> None:
        top, bottom = (crossing(sample, position, bands.wavelength, ordinates) for position in (0, 1))
        self.passes, self.absorbs, absorbs_on_entry = shares = np.zeros((3, 2, ordinates.size))
        for face, (inside, outside) in enumerate((top[::-1], bottom)):
            for row, share in enumerate((inside.transmitted, inside.absorbed, outside.absorbed)):
                shares[row, face : face + 1] = share
        attenuation, loss = Attenuation.of(sample, bands, ordinates, 0), self.passes + self.absorbs
        depth, center = attenuation.rate * sample.media[0].thickness, sample.settings.emit_from == "center"
        self.pump = self.emitted = Rays(
            depth=depth[0], taken=attenuation.share[0, 0], loss=loss, layers=layers, center=center
        )
        if bands.coefficient[0, 0] != bands.coefficient[0, -1]:
            self.emitted = Rays(
                depth=depth[-1], taken=attenuation.share[-1, 0], loss=loss, layers=layers, center=center
            )
        self.incident = incident_light(sample, ordinates, bands.source[:, :1])[0]
        self.inward = self.pump.circulate(self.passes * self.incident)  # all that sets out from each face
        arriving = self.pump.through * self.inward[::-1]
        self.direct = (1 - self.passes - absorbs_on_entry) * self.incident + self.passes * arriving
        self.absorbed_directly = absorbs_on_entry * self.incident + self.absorbs * arriving


class SlabChain:
    """All that does not depend on the yield, which is an argument."""

    def __init__(self, sample: Sample, bands: Bands, panels: tuple[Panel, ...], count: int) -> None:
        self._sample, self.bands, self.count = sample, bands, count
        self.grid = LayeredGrid(wavelength_edges=(), panels=panels, layerings=(Layering(equal=count),))
        self.ordinates = ordinates_for(sample, bands.wavelength, panels)
        self._flights = flights = _Flights(sample, bands, self.ordinates, count)
        self.rays, pump = flights.emitted, flights.pump
        self._has_host = bool(bands.host.any())
        self._weight = emission_weights(sample, self.ordinates, 0)[0, 0]

        stopped = flights.inward.sum(axis=0) * -np.expm1(-pump.depth)
        self.absorbed = float(stopped @ pump.taken)
        self.direct = np.zeros(len(OUTCOMES))
        self.direct[:EDGE], self.direct[HOST] = flights.direct.sum(axis=1), stopped @ (1 - pump.taken)
        self.direct[REFLECTOR] = flights.absorbed_directly.sum()
        self._sources = flights.inward * pump.taken * -np.expm1(-pump.depth / count)

    @cached_property
    def layers(self) -> Layers:
        edges = np.arange(self.count + 1) * (self._sample.media[0].thickness / self.count)
        return Layers(edges, np.zeros(self.count, dtype=int))

    @cached_property
    def landing(self) -> Array:
        return self._flights.pump.exponentials.from_both_faces(self._sources)

    @cached_property
    def exits(self) -> Array:
        """(outcome, layer), for light that is emitted."""
        exits, flights = np.zeros((len(OUTCOMES), self.count)), self._flights
        exits[:EDGE] = self.rays.exits(self._weight * flights.passes)
        if flights.absorbs.any():
            exits[REFLECTOR] = self.rays.exits(self._weight * flights.absorbs).sum(axis=0)
        if self._has_host:
            exits[HOST] = self.rays.stopped(self._weight * (1 - self.rays.taken))
        return exits

    @cached_property
    def escape(self) -> Array:
        """(layer,): the chance that emitted light leaves through a face with no further event."""
        return np.asarray(self.exits[:EDGE].sum(axis=0))

    @cached_property
    def last_flight(self) -> Array:
        """(layer,): the chance that emitted light meets no further event."""
        return np.asarray(self.exits.sum(axis=0))

    @cached_property
    def matrix(self) -> Array:
        check_entries(self.count**2, what=f"The explicit chain of {self.count:,} layers")
        return self.rays.matrix(self._weight)

    @cached_property
    def _modes(self) -> Modes:
        lit, rates = self._sources.any(axis=0), self._flights.pump.t
        return Modes(self.rays, self._weight, source_rates=rates[lit], sources=self._sources[:, lit])

    def luminescence(self, yields: Array) -> Array:
        """(case,): the emitted light that leaves through the faces."""
        return np.asarray((self._modes.solve(yields).arriving * self._flights.passes).sum(axis=(1, 2)))

    def solve(self, yields: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Fates (case, outcome), and a function that gives the populations of the cases chosen by a mask."""
        fate = np.tile(self.direct, (yields.size, 1))
        if not self.absorbed:
            return fate, lambda chosen: np.zeros((chosen.sum(), self.count))
        found = self._modes.solve(yields)
        passed, absorbed = found.arriving * self._flights.passes, found.arriving * self._flights.absorbs
        fate[:, :EDGE] += passed.sum(axis=2)
        fate[:, REFLECTOR] += absorbed.sum(axis=(1, 2))
        fate[:, NONRADIATIVE] = (1 - yields) * found.events
        if self._has_host:
            stopped = 2 * self._weight * (yields * found.events)[:, None] - (passed + absorbed).sum(axis=1)
            fate[:, HOST] += (np.maximum(stopped, 0.0) * (1 - self.rays.taken)).sum(axis=1)

        def populations(chosen: Array) -> Array:
            population = self._modes.population(found, chosen)
            population[yields[chosen] == 0] = self.landing  # Beer-Lambert's law, to any depth
            return population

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

    @cached_property
    def binned(self) -> Callable[[Array], BinnedLight]:
        """From the emission of each layer to the flows by angle bin, exactly along a fan of directions."""
        sample = self._sample
        fan = fan_for(sample, self.ordinates, order=3)
        flights = _Flights(sample, self.bands, fan.fine, self.count)
        weight = emission_weights(sample, self.ordinates, 0, on=fan.fine)[0, 0] * flights.passes
        incident, direct, nothing = np.zeros(
            (3, fan.fine.polarizations, self.bands.count, 2, sample.settings.angle_bins)
        )
        incident[:, 0], direct[:, 0] = (
            fan.sum(fan.by_direction(each)) for each in (flights.incident, flights.direct)
        )

        def binned(emitted: Array) -> BinnedLight:
            leaving = np.zeros(nothing.shape)
            leaving[:, -1] = fan.sum(fan.by_direction(weight * flights.emitted.arriving(emitted)))
            later = (nothing, leaving) if sample.media[0].fluorophores else (leaving, nothing)
            return BinnedLight(incident, direct, *later)

        return binned
