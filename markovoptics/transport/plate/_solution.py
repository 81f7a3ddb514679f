"""A solved plate. Each part is worked out when it is first asked for."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from markovoptics._floors import TINY, TINY_FACTOR
from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES
from markovoptics.transport import _budget
from markovoptics.transport._budget import PhotonBudget, no_events, without_trace
from markovoptics.transport._contract import (
    AngleFlows,
    Decay,
    EnvironmentFlows,
    ExplicitChain,
    Layers,
    PlateState,
    Solution,
    SpectralFates,
)
from markovoptics.transport._kinetics import Kinetics, decay_of_states
from markovoptics.transport.plate import _edges, _maps
from markovoptics.transport.plate._discrete import DiscretePlate, incident_lights
from markovoptics.transport.plate._explicit import explicit_chain
from markovoptics.transport.plate._extrapolation import Extrapolation, Restriction, difference
from markovoptics.transport.plate._face_angles import binned_light
from markovoptics.transport.plate._incident import IncidentLight
from markovoptics.transport.plate._leaving import LUMINESCENCE, OutgoingLight
from markovoptics.transport.plate._planning import Planner, check_explicit
from markovoptics.transport.plate._refinement import Attempt
from markovoptics.transport.plate._states import (
    EDGE_ENDS,
    HEAT_END,
    HOST_ENDS,
    WALL_ENDS,
    collectors,
    outcomes,
)


def _shares(ends: Array) -> Array:
    """Polynomials can put a share that is 0 within the error just below it. The others make up for it."""
    kept = without_trace(ends)
    return np.asarray(kept * (ends.sum(axis=0) / np.maximum(kept.sum(axis=0), TINY)))


class PlateSolution(Solution):
    def __init__(self, answer: Extrapolation, free: Callable[[], Attempt]) -> None:
        """`free` gives the answer on a grid that is free to meet the tolerance, which may be this one."""
        super().__init__(answer.plate.sample, answer.plate.grid, answer.plate.bands)
        self.answer, self._free, self._discrete, self._states = (
            answer,
            free,
            answer.plate,
            answer.plate.states,
        )
        self._outcomes = outcomes(self.sample)
        self._gets_out = self._outcomes[: _budget.EDGE + 1].sum(axis=0)

    @cached_property
    def ends(self) -> Array:
        return _shares(self.answer.ends)

    @cached_property
    def fate(self) -> Array:
        return np.asarray(self._outcomes @ self.ends)

    @cached_property
    def _best(self) -> Attempt:
        return self._free()

    @cached_property
    def error(self) -> float:
        """It covers each edge too."""
        return self._error_of(self.answer.ends)

    def _error_of(self, ends: Array) -> float:
        return min(difference(ends, self._best.answer.ends) + self._best.error, 1.0)

    @cached_property
    def _on_faces(self) -> Array:
        """(row,): the diffuse faces, which light passes without an event."""
        return self._states.layer < 0

    @cached_property
    def _first_visits(self) -> Array:
        """Where the source's light has its first event, and its visits to diffuse faces before that."""
        return self.answer.finest.through(self._on_faces, self._discrete.landing)

    @cached_property
    def fate_direct(self) -> Array:
        diffused = self._discrete.ends_of(self._first_visits * self._on_faces[:, None])
        return np.asarray(self._outcomes @ _shares(self._discrete.direct + diffused))

    @cached_property
    def layers(self) -> Layers:
        return self._states.layers

    def _by_layer(self, by_row: Array) -> Array:
        return np.bincount(self._states.layer + 1, by_row, self.layers.medium.size + 1)[1:]

    @cached_property
    def budget(self) -> PhotonBudget:
        states, total = self._states, self._discrete.total
        unemitted = self.answer.of(lambda each: each.unemitted)
        emitted = self.answer.visits - unemitted * states.is_elastic[:, None]
        population, nonradiative = self._by_species()
        return PhotonBudget(
            population=population,
            nonradiative=nonradiative,
            host=self.ends[HOST_ENDS],
            luminescence=max(float(self._gets_out @ self._discrete.ends_of(emitted)), 0.0)
            * states.radiative.any(),
            first_absorbed=float((unemitted[: states.dyes] @ total).sum()),
        )

    def _by_species(self) -> tuple[Array, Array]:
        """Events (slot, layer) and losses (species,).

        Extrapolating each layer by itself could make a faint one negative, so only each species' total is.
        """
        sample, states, bands, medium = self.sample, self._states, self.bands, self.layers.medium
        visits = np.array([self.answer.finest.visits, self.answer.visits]) @ self._discrete.total
        elastic = visits[:, states.dyes :].reshape(2, states.elastic_bands, states.sites)
        population, lost = no_events(sample, medium.size), np.zeros(len(sample.species))
        for m, each in enumerate(sample.media):
            for slot, species in enumerate(range(len(lost))[sample.species_of(m)]):
                if slot < len(each.fluorophores):
                    rows = np.flatnonzero(states.dye_species == species)
                    events, heat = visits[:, rows], visits[1, rows] @ states.heat[rows]
                else:
                    share = (bands.coefficient[species] / np.maximum(states.haze[m], TINY))[
                        states.skeleton.bands
                    ]
                    own = elastic[..., np.flatnonzero(medium[states.hazy_layers] == m)]
                    events = share @ own
                    heat = (share * (1 - bands.albedo[species, states.skeleton.bands]) @ own[1]).sum()
                fine, extrapolated = np.maximum(events[0], 0.0), max(events[1].sum(), 0.0)
                population[slot, medium == m] = fine * (extrapolated / max(fine.sum(), TINY))
                lost[species] = max(heat, 0.0)
        return population, lost

    @cached_property
    def leaving(self) -> OutgoingLight:
        return OutgoingLight(self.answer)

    @cached_property
    def flows(self) -> AngleFlows:
        return binned_light(self.leaving).normalised(self.fate[:2])

    @cached_property
    def environment(self) -> EnvironmentFlows:
        plate, finest = self._discrete, self.answer.finest
        last = plate.exits.sum(axis=0)
        if self._on_faces.any():
            faces = self._on_faces[:, None]
            last += plate.operator.fly(finest.through(self._on_faces, last * faces, True), True)
        return EnvironmentFlows(
            self._by_layer(self._first_visits @ plate.total),
            self._by_layer((last * finest.visits).sum(axis=1)),
        )

    def pair_flows(self) -> Array:
        plate, states, finest = self._discrete, self._states, self.answer.finest
        (to_dyes, from_dyes, elastic), dyes, visits = plate.depth, states.dyes, finest.visits
        surviving = visits @ plate.emitted.sideways.ends[:, 0].T  # (row, term)
        in_layer = np.asarray(np.arange(self.layers.medium.size)[:, None] == states.layer, dtype=float)
        flows = in_layer[:, :dyes] @ np.einsum("ijt,jt->ij", to_dyes, surviving) @ in_layer.T
        flows += in_layer[:, :dyes] @ (states.transfer * (visits[:dyes] @ plate.total)) @ in_layer[:, :dyes].T
        if states.sites:
            flows += (
                in_layer[:, dyes:]
                @ np.einsum("ijt,jt->ij", from_dyes, surviving[:dyes])
                @ in_layer[:, :dyes].T
            )
            among = np.einsum(
                "bijt,bjt->ij", elastic, surviving[dyes:].reshape(len(elastic), states.sites, -1)
            )
            sites = in_layer[:, dyes : dyes + states.sites]
            flows += sites @ among @ sites.T
        for layer in np.unique(states.layer[states.layer >= 0]) if states.diffuse_faces else ():
            diffused = plate.operator.fly(visits * in_layer[layer, :, None]) * self._on_faces[:, None]
            flows[:, layer] += in_layer @ finest.through(self._on_faces, diffused) @ plate.total
        return np.asarray(flows)

    @cached_property
    def decay(self) -> Decay | None:
        """Scattering takes no time, so a step runs from one dye to the next through any elastic states."""
        plate, states, finest = self._discrete, self._states, self.answer.finest
        if states.lifetime is None or self.budget.luminescence <= 0:
            return None
        escape = np.tensordot(self._gets_out, plate.exits, 1)
        if states.sites:
            escape += plate.operator.fly(finest.chance(self._gets_out, elastic=True), True)

        def step(excited: Array) -> Array:
            visits = np.zeros(plate.landing.shape)
            visits.flat[: excited.size] = excited
            return finest.through(states.is_elastic, plate.operator.apply(visits)).ravel()[: excited.size]

        decay = decay_of_states(
            step,
            landing=finest.unemitted[: states.dyes].ravel(),
            escape=escape[: states.dyes].ravel(),
            kinetics=Kinetics.of(self.sample),
            species=np.repeat(states.dye_species, escape.shape[1]),
            accuracy=self.sample.settings.tolerance / 100,
        )
        if decay is None:
            return None
        # The curve comes from the finest layers alone, and its area should be the extrapolated luminescence.
        area = (decay.amplitudes / decay.rates).sum().real
        return replace(decay, amplitudes=decay.amplitudes * (self.budget.luminescence / area))

    def by_incident_band(
        self, chance: Array, counted: Array, lights: list[IncidentLight] | None = None
    ) -> Array:
        """(band,): the mean of `chance` over where a photon lands, and its chance of a `counted` end before that."""
        spectra = self._discrete.spectra
        # Where no light has the band, it comes in as all of them do together.
        weights = spectra + TINY_FACTOR * spectra.sum(axis=1, keepdims=True)
        found = [
            light.mean_by_band(chance) + light.direct @ counted
            for light in lights or self._discrete.lights_in_all_bands
        ]
        return np.asarray((weights * found).sum(axis=0) / weights.sum(axis=0))

    @cached_property
    def _chances(self) -> tuple[Array, Array]:
        """From each state: of each outcome, and of getting out at the top, bottom and edges by way of a dye."""
        answer, plate = self.answer, self._discrete
        chances = np.zeros((len(OUTCOMES), *plate.landing.shape))
        for outcome, counted in enumerate(self._outcomes):
            if np.array_equal(counted, collectors(self.sample)):
                chances[outcome] = answer.of(lambda each: each.collection)
            elif not counted[HEAT_END] and without_trace(np.abs(plate.exits[counted > 0])).any():
                chances[outcome] = answer.of(partial(Restriction.chance, counted=counted))
        # Whatever is not accounted for is heat, which saves one solve.
        chances[_budget.NONRADIATIVE] = (plate.total - chances.sum(axis=0)) * self._states.heat.any()
        emitted = chances[: _budget.EDGE + 1] * self._states.radiative.any()
        for own, counted in zip(emitted, self._outcomes, strict=False):
            if self._states.sites and own.any():
                own -= answer.of(partial(Restriction.chance, counted=counted, elastic=True))
        return chances, emitted

    def _spectral_fates(self, lights: list[IncidentLight] | None) -> SpectralFates:
        chances, emitted = self._chances
        fate = [self.by_incident_band(*pair, lights) for pair in zip(chances, self._outcomes, strict=True)]
        luminescence = [self.by_incident_band(each, 0 * self._gets_out, lights) for each in emitted]
        return SpectralFates(fate=_shares(np.array(fate)), luminescence=np.maximum(luminescence, 0.0))

    @cached_property
    def spectral(self) -> SpectralFates | None:
        if not self.sample.spectral:
            return None
        found, plate = self._spectral_fates(None), self._discrete
        if not self.sample.settings.polarization:
            return found
        s_light, p_light = (
            self._spectral_fates(
                incident_lights(plate.states, plate.optics, plate.grid, in_all_bands=True, s_and_p=shares)
            )
            for shares in ((1.0, 0.0), (0.0, 1.0))
        )
        return replace(found, polarized=(s_light, p_light))

    @cached_property
    def electrons_by_band(self) -> Array | None:
        """Luminescence is weighted by the cell's efficiency through a chain whose emission spectra are."""
        if (cell := self.sample.cell_eqe) is None:
            return None
        counted, efficiency = collectors(self.sample), cell(self.bands.wavelength)
        bands = replace(self.bands, emission=self.bands.emission * efficiency)
        weighted = DiscretePlate(self.sample, self._discrete.grid, bands)
        elastic = partial(Restriction.chance, counted=counted, elastic=True)

        def emitted(chain: Restriction) -> Array:
            last = np.tensordot(counted, weighted.exits, 1) + weighted.operator.fly(elastic(chain), True)
            return chain.rewards(last * ~self._states.is_elastic[:, None])

        unemitted = efficiency * self.by_incident_band(self.answer.of(elastic), counted)
        return np.asarray(
            np.maximum(unemitted + self.by_incident_band(self.answer.of(emitted), 0 * counted), 0.0)
        )

    @cached_property
    def plate(self) -> PlateState:
        return SolvedPlate(self)

    def explicit(self) -> ExplicitChain:
        sample, bands, grid = self.sample, self.bands.for_a_chain(self.sample), self._discrete.grid
        if grid.cells is None:
            planner = Planner(sample, self.bands)
            grid = planner.grid(planner.in_cells())
        check_explicit(sample, grid, self.bands)
        plate = DiscretePlate(sample, grid, bands)
        return explicit_chain(plate, self._error_of(Restriction(plate).ends))


class SolvedPlate(PlateState):
    def __init__(self, solution: PlateSolution) -> None:
        self._solution, self._counted = solution, collectors(solution.sample)

    @cached_property
    def edges(self) -> Array:
        return self._solution.ends[EDGE_ENDS]

    @cached_property
    def collected(self) -> float:
        return float(self._counted @ self._solution.ends)

    @cached_property
    def _luminescence(self) -> Array:
        """(band, wall)."""
        return np.asarray(np.maximum(self._solution.leaving.by_wall[LUMINESCENCE], 0.0))

    @cached_property
    def _all_light(self) -> Array:
        """(band, wall)."""
        sources = self._solution.answer.plate.sources()
        direct = sum(spectrum[:, None] * light.direct[:, WALL_ENDS] for light, spectrum in sources)
        found = np.maximum(self._solution.leaving.by_wall.sum(axis=0) + direct, 0.0)
        return np.asarray(
            found * (self._solution.ends[WALL_ENDS] / np.maximum(found.sum(axis=0), TINY_FACTOR))
        )

    @cached_property
    def edge_luminescence(self) -> Array:
        return self._luminescence[:, EDGE_ENDS]

    @cached_property
    def collected_luminescence(self) -> Array:
        return np.asarray(self._luminescence @ self._counted[WALL_ENDS])

    @cached_property
    def collected_light(self) -> Array:
        return np.asarray(self._all_light @ self._counted[WALL_ENDS])

    @cached_property
    def edges_by_medium(self) -> Array:
        return _edges.by_medium(self._solution.leaving, self._all_light[:, EDGE_ENDS])

    @cached_property
    def edges_by_angle(self) -> Array:
        return _edges.by_angle(self._solution.leaving, self.edges)

    @cached_property
    def collection_by_band(self) -> Array:
        chance = self._solution.answer.of(lambda each: each.collection)
        return np.clip(self._solution.by_incident_band(chance, self._counted), 0.0, 1.0)

    @cached_property
    def collection_map(self) -> Array:
        return np.clip(_maps.collection_map(self._solution.answer), 0.0, 1.0)

    @cached_property
    def _population_maps(self) -> tuple[Array, Array]:
        return _maps.population_maps(self._solution.answer, self._solution.budget.population.sum(axis=0))

    @cached_property
    def population_map(self) -> Array:
        return self._population_maps[0]

    @cached_property
    def population_section(self) -> Array:
        return self._population_maps[1]
