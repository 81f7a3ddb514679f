"""The paper's chain at one number of layers and one set of directions."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES
from markovoptics.transport._angle_bins import BinnedLight
from markovoptics.transport._attenuation import Attenuation, emission_weights
from markovoptics.transport._bands import Bands
from markovoptics.transport._budget import EDGE, HOST, NONRADIATIVE, REFLECTOR
from markovoptics.transport._cases import Cases
from markovoptics.transport._contract import ExplicitChain, check_entries
from markovoptics.transport._crossings import crossing
from markovoptics.transport._fan import binned_by_fan, fan_for
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._layered_grid import LayeredGrid, Layering
from markovoptics.transport._ordinates import Ordinates, incident_light
from markovoptics.transport.slab._modes import ModeAmplitudes, Modes
from markovoptics.transport.slab._rays import Rays

CONTINUUM = 2**44  # layers


class _Flights:
    """Incident and emitted light along a set of directions, whatever the yield, as (case or 1, face, channel)."""

    def __init__(self, cases: Cases, bands: Bands, ordinates: Ordinates, layers: int) -> None:
        sample, colours, optics = cases.sample, cases.colours, cases.optics
        top, bottom = (crossing(sample, position, bands.wavelength, ordinates, optics) for position in (0, 1))
        shares = np.zeros((3, len(optics) or 1, 2, ordinates.size))
        for face, (inside, outside) in enumerate((top[::-1], bottom)):
            for row, share in enumerate((inside.transmitted, inside.absorbed, outside.absorbed)):
                shares[row, :, face] = share
        self.passes, self.absorbs, absorbs_on_entry = shares[:, ::colours]
        attenuation, loss = Attenuation.of(sample, bands, ordinates, 0), self.passes + self.absorbs

        def rays(own: slice) -> Rays:
            depth, taken = attenuation.rate[own, None], attenuation.share[own, :1]
            center = sample.settings.emit_from == "center"
            return Rays(depth=depth, taken=taken, loss=loss, layers=layers, center=center)

        self.pump = self.emitted = rays(slice(0, None, colours))
        if colours == 2 and (bands.coefficient[0, ::2] != bands.coefficient[0, 1::2]).any():
            self.emitted = rays(slice(1, None, 2))
        source = bands.source[:, : len(optics) or 1]
        self.incident = incident_light(sample, ordinates, source, cases=optics)[::colours]
        self.inward = self.pump.circulate(self.passes * self.incident)  # all that sets out from each face
        arriving = self.pump.through * self.inward[:, ::-1]
        self.direct = (1 - self.passes - absorbs_on_entry) * self.incident + self.passes * arriving
        self.absorbed_directly = absorbs_on_entry * self.incident + self.absorbs * arriving


class SteadyState(NamedTuple):
    yields: Array  # (case,)
    fate: Array  # (case, outcome)
    modes: ModeAmplitudes | None  # None if the species absorbs nothing

    def take(self, rows: Array | slice) -> "SteadyState":
        return SteadyState(self.yields[rows], self.fate[rows], self.modes and self.modes.take(rows))


class SlabChain:
    """All that does not depend on the yield, which is an argument.

    Arrays start with an axis of cases. It has length 1 if the cases differ in nothing but their yields.
    """

    def __init__(self, cases: Cases, panels: tuple[Panel, ...], count: int) -> None:
        self.cases, self.panels, self.count = cases, panels, count
        sample, self._bands = cases.sample, cases.first_bands if cases.differ_in_yields_only else cases.bands
        self.ordinates = cases.ordinates(panels)
        self._flights = flights = _Flights(cases, self._bands, self.ordinates, count)
        self.rays, pump = flights.emitted, flights.pump
        self._has_host = bool(self._bands.host[0, 0])
        self._weight = emission_weights(sample, self.ordinates, 0)[:: cases.colours]

        stopped = flights.inward.sum(axis=1) * -np.expm1(-pump.depth[:, 0])
        self.absorbed = np.vecdot(stopped, pump.taken[:, 0])
        self.direct = direct = np.zeros((len(stopped), len(OUTCOMES)))
        direct[:, :EDGE], direct[:, HOST] = (
            flights.direct.sum(axis=2),
            np.vecdot(stopped, 1 - pump.taken[:, 0]),
        )
        direct[:, REFLECTOR] = flights.absorbed_directly.sum(axis=(1, 2))
        self._entering = flights.inward * (pump.taken * (pump.depth / pump.slant))

    @cached_property
    def grid(self) -> LayeredGrid:
        return LayeredGrid(wavelength_edges=(), panels=self.panels, layerings=(Layering(equal=self.count),))

    @cached_property
    def landing(self) -> Array:
        pump = self._flights.pump
        return pump.exponentials.from_both_faces(self._entering * pump.a)

    @cached_property
    def exits(self) -> dict[int, Array]:
        """For light that is emitted: the chances (case, layer) of those outcomes that it can have."""
        flights = self._flights
        exits = dict(enumerate(self.rays.exits(self._weight * flights.passes)))
        if flights.absorbs.any():
            exits[REFLECTOR] = self.rays.exits(self._weight * flights.absorbs).sum(axis=0)
        if self._has_host:
            exits[HOST] = self.rays.stopped(self._weight * (1 - self.rays.taken))
        return exits

    @cached_property
    def escape(self) -> Array:
        """(case, layer): the chance that emitted light leaves through a face with no further event."""
        return np.asarray(self.exits[0] + self.exits[1])

    @cached_property
    def last_flight(self) -> Array:
        """(case, layer): the chance that emitted light meets no further event."""
        return sum((each for outcome, each in self.exits.items() if outcome >= EDGE), self.escape)

    @cached_property
    def matrix(self) -> Array:
        """Of the first case."""
        check_entries(self.count**2, what=f"The explicit chain of {self.count:,} layers")
        return self.rays.matrix(self._weight)

    def _modes(self, *layers: int) -> Modes:
        lit = self._flights.incident.any(axis=(0, 1))
        pump, entering = self._flights.pump.slant[:, 0].compress(lit, -1), self._entering.compress(lit, -1)
        return Modes(
            self.rays,
            self._weight[:, 0],
            np.array(layers, dtype=float)[:, None],
            pump=pump,
            entering=entering,
        )

    def luminescence(self, yields: Array) -> Array:
        """(case,): the emitted light that leaves through the faces."""
        return np.asarray(
            (self._modes(self.count).solve(yields).arriving * self._flights.passes).sum(axis=(1, 2))
        )

    def solve_with_limit(self, yields: Array) -> tuple[SteadyState, Array]:
        """And the fates in the continuum, along the same directions. Light must not be emitted from the centres."""
        if yields.size > 1:
            return self.solve(yields), self.solve(yields, (CONTINUUM,)).fate
        both = self.solve(yields.repeat(2), (self.count, CONTINUUM))  # which takes little longer than one
        return both.take(slice(1)), both.fate[1:]

    def solve(self, yields: Array, layers: tuple[int, ...] = ()) -> SteadyState:
        """`layers` may give another number of them, or one for each yield."""
        fate = self.direct + np.zeros((yields.size, 1))
        if not self.absorbed.any():
            return SteadyState(yields, fate, None)
        found = self._modes(*layers or [self.count]).solve(yields)
        passed, absorbed = found.arriving * self._flights.passes, found.arriving * self._flights.absorbs
        fate[:, :EDGE] += passed.sum(axis=2)
        fate[:, REFLECTOR] += absorbed.sum(axis=(1, 2))
        fate[:, NONRADIATIVE] = (1 - yields) * found.events
        if self._has_host:
            stopped = 2 * self._weight[:, 0] * (yields * found.events)[:, None] - (passed + absorbed).sum(
                axis=1
            )
            fate[:, HOST] += (np.maximum(stopped, 0.0) * (1 - self.rays.taken[:, 0])).sum(axis=1)
        return SteadyState(yields, fate, found)

    def population(self, state: SteadyState) -> Array:
        """(case, layer)."""
        if state.modes is None:
            return np.zeros((state.yields.size, self.count))
        population = state.modes.population(self.count)
        if state.yields.all():
            return population
        return np.where(state.yields[:, None], population, self.landing)  # Beer-Lambert's law, to any depth

    def explicit(self, quantum_yield: float) -> ExplicitChain:
        """Of the first case."""
        operator = scipy.sparse.csc_array(quantum_yield * self.matrix)
        exits = np.zeros((len(OUTCOMES), self.count))
        for outcome, chances in self.exits.items():
            exits[outcome] = quantum_yield * chances[0]
        exits[NONRADIATIVE] = 1 - quantum_yield
        return ExplicitChain(
            labels=range(1, self.count + 1),
            landing=self.landing[0],
            direct=self.direct[0],
            operator=operator,
            exits=exits,
        )

    def binned(self, emitted: Array) -> BinnedLight:
        """From the emission (case, layer) to the flows by angle bin, exactly along a fan of directions."""

        def follow(rows: Array) -> BinnedLight:
            if len(rows) == len(emitted):
                return self._along_a_fan(emitted)
            return SlabChain(self.cases.take(rows), self.panels, self.count)._along_a_fan(emitted[rows])

        return binned_by_fan(self.cases, self.ordinates, follow)

    def _along_a_fan(self, emitted: Array) -> BinnedLight:
        sample, colours = self.cases.sample, self.cases.colours
        fan = fan_for(sample, self.ordinates, order=3, colours=colours)
        flights = _Flights(self.cases, self._bands, fan.fine, self.count)
        weight = emission_weights(sample, self.ordinates, 0, on=fan.fine)[::colours] * flights.passes

        def binned(light: Array) -> Array:
            return fan.sum(fan.by_direction(light[:, None]))

        shape = (fan.fine.polarizations, len(emitted), colours, 2, sample.settings.angle_bins)
        incident, direct, nothing, leaving = np.zeros((4, *shape))
        incident[:, :, :1], direct[:, :, :1] = binned(flights.incident), binned(flights.direct)
        leaving[:, :, -1:] = binned(weight * flights.emitted.arriving(emitted))
        later = (nothing, leaving) if sample.media[0].fluorophores else (leaving, nothing)
        return BinnedLight(incident, direct, *later)
