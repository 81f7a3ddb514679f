"""Counts of photons as a Solution. A flow in a bin is the share of the photons that were counted there."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np
from scipy.interpolate import PchipInterpolator

from markovoptics._errors import LimitError, ToleranceWarning
from markovoptics._floors import CLEAREST_HOST
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.tracer._batches import BatchedRun
from markovoptics.tracer._counting import HistogramEdges
from markovoptics.tracer._decay import fit_decay, time_edges
from markovoptics.tracer._grid import TracerGrid
from markovoptics.tracer._noise import noise_bound, photons_for, significant_difference
from markovoptics.tracer._plate import TracedPlate
from markovoptics.tracer._records import (
    ABANDONED,
    DIRECT,
    EMITTED,
    FIRST_EDGE,
    OUT,
    TRAPPED,
    UNPOLARIZED,
    P,
    S,
)
from markovoptics.tracer._responses import BandResponses, landings_of_even_light, responses_by_band
from markovoptics.tracer._runs import Experiment, Histograms, outcomes
from markovoptics.transport._angle_bins import AngleBins
from markovoptics.transport._bands import bands_on
from markovoptics.transport._budget import HOST, NONRADIATIVE, PhotonBudget, no_events
from markovoptics.transport._contract import (
    EDGE_BINS,
    MAP_BINS,
    MOST_ENTRIES,
    Advance,
    AngleFlows,
    Decay,
    EnvironmentFlows,
    Layers,
    Solution,
    SpectralFates,
)

_MOST_PHOTONS = 10**10  # hours of one core, for a tolerance of 2e-5
_FALLBACK_TOLERANCE = 1e-3  # in place of one that even so many would miss
_MOST_PAIRED_LAYERS = 256  # beyond this, pairs of layers are counted only when they are asked for
_WITH_EVENTS = (
    100  # over the tolerance: so many photons should have an event, if the noisiest fate's number allows
)
_HALF = np.array([0.5])  # the noisiest share


class TracedSolution(Solution):
    """The source's photons are counted in all their bins at once, since that costs less than tracing them twice."""

    method = "trace"
    grid: TracerGrid

    def __init__(self, sample: Sample, grid: TracerGrid, advance: Advance) -> None:
        super().__init__(sample, grid, bands_on(sample, grid.wavelength_edges, are_bins=True))
        self.advance = advance
        self._run = self._new_run(pairs=sum(grid.layers) <= _MOST_PAIRED_LAYERS)
        self._extend(grid.photons)

    def _new_run(self, *, pairs: bool) -> BatchedRun:
        sample, grid = self.sample, self.grid
        # Three histories, three polarisations and two faces.
        most_bins = MOST_ENTRIES // (18 * (len(grid.wavelength_edges) + len(sample.lights) + 1))
        if sample.settings.angle_bins > most_bins:
            raise LimitError(
                f"solver.angle_bins = {sample.settings.angle_bins} is beyond the tracer's limit of {most_bins} "
                "for these spectra. Use fewer."
            )
        edges = HistogramEdges(
            wavelength=np.array(grid.wavelength_edges or (0.0, np.inf)),
            invariant=np.pad(AngleBins.of(sample).invariants, ((0, 0), (1, 1))),
            time=time_edges(self._lifetimes),
        )
        histograms = Histograms(
            layers=list(grid.layers),
            edges=edges,
            leaving=True,
            incident=True,
            pairs=pairs,
            map_bins=MAP_BINS if sample.plate else 0,
            edge_bins=EDGE_BINS,
        )
        return BatchedRun(
            Experiment(sample, histograms, clearest=CLEAREST_HOST), seed=sample.settings.seed, stream=0
        )

    @property
    def _lifetimes(self) -> Array:
        """Each fluorophore's, as transfer shortens it. Among random acceptors, some donors are far quicker."""
        lifetimes = []
        for medium in self.sample.media:
            for number, dye in enumerate(medium.fluorophores):
                links = [link for link in medium.transfers if link.donor == number]
                mean = (dye.lifetime or 0.0) * (1 - sum(link.efficiency for link in links))
                lifetimes += [mean, mean / 100] if any(link.gamma for link in links) else [mean]
        return np.array(lifetimes)

    def _extend(self, photons: float) -> None:
        self._run.extend(photons, self.advance)
        self.photons, (self.events, self.ends) = self._run.photons, self._run.totals()
        self.grid = replace(self.grid, photons=self.photons)

    def meet_tolerance(self) -> None:
        """Trace more photons until the noise is within the tolerance. Call this before any part is asked for."""
        tolerance = self.sample.settings.tolerance
        while True:
            if photons_for(self._checked_shares, tolerance) > _MOST_PHOTONS:
                tolerance = _FALLBACK_TOLERANCE
            # More photons do nothing about the abandoned ones, so those get at most half of the tolerance.
            allowed = tolerance - min(self._abandoned, tolerance / 2)
            needed = photons_for(self._checked_shares, allowed)
            if self.sample.species:
                # Where few photons have an event, the fates would be met long before a yield or a decay is.
                wanted = _WITH_EVENTS / tolerance * self.photons / max(self._with_events, 1)
                needed = max(needed, min(wanted, photons_for(_HALF, tolerance)))
            if self.photons >= needed:
                return
            self._extend(needed)

    @property
    def _with_events(self) -> int:
        return int(self.ends.first_and_last[0].sum())

    @property
    def _endings(self) -> Array:
        """(history, ending)."""
        return np.asarray(self.ends.endings.sum(axis=0) / self.photons)

    @property
    def _checked_shares(self) -> Array:
        """What the error estimate covers: the fates, and each edge."""
        endings = self._endings.sum(axis=0)
        return np.append(_fates(endings), endings[OUT + FIRST_EDGE :])

    @property
    def _abandoned(self) -> float:
        return float(self._endings[:, ABANDONED].sum())

    @property
    def _response_photons(self) -> float:
        """For the experiments with other light, whose shares may be anything."""
        return photons_for(_HALF, max(self.sample.settings.tolerance, self.error))

    @cached_property
    def error(self) -> float:
        return min(noise_bound(self._checked_shares, self.photons) + self._abandoned, 1.0)

    @property
    def shortfall(self) -> str:
        if self._abandoned > self.sample.settings.tolerance / 2:
            return f"while {self._abandoned:.1e} of the photons outlive the tracer's limit, and count as host"
        finest = noise_bound(self._checked_shares, _MOST_PHOTONS)
        return f"for the tracer, as any below {1.1 * finest:.1e} would take more than {_MOST_PHOTONS:.0e} photons"

    def unmatched(self, forward: Array, backward: Array, *, rounding: float = 0.0) -> float:
        return significant_difference(forward * self.photons, backward * self.photons) / self.photons

    @cached_property
    def fate(self) -> Array:
        return _fates(self._endings.sum(axis=0))

    @cached_property
    def fate_direct(self) -> Array:
        return _fates(self._endings[DIRECT])

    @cached_property
    def layers(self) -> Layers:
        counts = np.array(self.grid.layers)
        tops = np.cumsum([0.0, *(medium.thickness for medium in self.sample.media)])
        edges = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), tops)
        return Layers(edges, np.repeat(np.arange(counts.size), counts))

    @cached_property
    def budget(self) -> PhotonBudget:
        if 0 < self._with_events < 1 / max(self.sample.settings.tolerance, _FALLBACK_TOLERANCE):
            warnings.warn(
                f"Only {self._with_events} of the {self.photons:,} traced photons had an event, so populations, yields "
                f"and the decay have a noise of {self._with_events**-0.5:.0%} or more. The fates are within the error "
                "estimate. A smaller solver.tolerance traces more photons.",
                ToleranceWarning,
                stacklevel=2,
            )
        population = no_events(self.sample, self.layers.medium.size)
        for medium, layers in enumerate(self.grid.layers):
            events = self.events.species[self.sample.species_of(medium), :layers]
            population[: len(events), self.layers.medium == medium] = events / self.photons
        return PhotonBudget(
            population=population,
            nonradiative=self.ends.nonradiative / self.photons,
            host=self.ends.host / self.photons,
            luminescence=float(self._endings[EMITTED, OUT:].sum()),
            first_absorbed=float(self.ends.absorbed[0] / self.photons),
        )

    def on_bands(self, counts: Array) -> Array:
        """From counts (bin or source, ...) to flows (band, ...). The user's wavelengths are interpolated."""
        bands, bins = self.bands, max(len(self.grid.wavelength_edges) - 1, 1)
        flows, shares = np.zeros((bands.count, *counts.shape[1:])), counts / self.photons
        if not self.sample.spectral:
            flows[0] += shares[bins:].sum(axis=0)
            flows[-1] += shares[0]
            return flows
        own = bands.part(bands.own)
        for light, share in zip(self.sample.lights, shares[bins:], strict=False):
            if not callable(light.spectrum):
                flows[np.flatnonzero(own.wavelength == light.spectrum)[0]] += share
        if not (nodes := np.flatnonzero(own.width)).size:
            return flows
        flows[nodes] = shares[:bins]
        if bands.is_probe.any():
            centres, probes = own.wavelength[nodes], bands.part(bands.is_probe)
            density = PchipInterpolator(centres, (shares[:bins].T / own.width[nodes]).T)
            first, *_, last = self.grid.wavelength_edges
            width = probes.width * (probes.wavelength >= first) * (probes.wavelength <= last)
            inside = np.maximum(density(np.clip(probes.wavelength, centres[0], centres[-1])), 0.0)
            flows[bands.is_probe] = (inside.T * width).T
        return flows

    @cached_property
    def flows(self) -> AngleFlows:
        def of(weights: Array) -> AngleFlows:
            incident = np.tensordot(weights, self.ends.incident, (0, 0))
            leaving = np.tensordot(weights, self.ends.leaving, (0, 1))
            return AngleFlows(
                incident=self.on_bands(incident),
                leaving=self.on_bands(leaving.sum(axis=0)),
                direct=self.on_bands(leaving[DIRECT]),
                luminescence=self.on_bands(leaving[EMITTED]),
            )

        whole = of(np.ones(3))
        if not self.sample.settings.polarization:
            return whole
        each = np.eye(3) + np.eye(3)[UNPOLARIZED] / 2  # as long-guided light may be
        return replace(whole, polarized=(of(each[S]), of(each[P])))

    @cached_property
    def environment(self) -> EnvironmentFlows:
        return EnvironmentFlows(*self.ends.first_and_last / self.photons)

    def pair_flows(self) -> Array:
        pairs = self.events.pairs
        if not pairs.size:  # the same photons once more
            again = self._new_run(pairs=True)
            again.extend(self.photons, self.advance)
            pairs = again.totals()[0].pairs
        return pairs / self.photons

    @cached_property
    def decay(self) -> Decay | None:
        experiment, delay, times = self._run.experiment, self.ends.delay[0], self.ends.times
        if not (experiment.is_timed and delay > 0):
            return None
        edges, mean = experiment.histograms.edges.time, float(delay / times.sum())
        return fit_decay(edges, times, lifetimes=self._lifetimes, mean=mean, photons=self.photons)

    @cached_property
    def _responses(self) -> BandResponses:
        return responses_by_band(self.sample, self.bands, self._response_photons, self.advance)

    @property
    def endings_by_band(self) -> Array:
        """(column, band, history, ending)."""
        return self._responses.endings

    @cached_property
    def electrons_by_band(self) -> Array:
        return self._responses.electrons

    @cached_property
    def landings(self) -> Array:
        """(collected or not, y, x), of light that falls evenly."""
        if all(light.spot is None for light in self.sample.lights):
            return self.ends.landings
        return landings_of_even_light(self.sample, self._response_photons, MAP_BINS, self.advance)

    @cached_property
    def spectral(self) -> SpectralFates | None:
        if not (self.sample.spectral and self.sample.lights):
            return None
        own, *apart = (
            SpectralFates(
                fate=_fates(each.sum(axis=1)).T, luminescence=outcomes(each[:, EMITTED]).T[:NONRADIATIVE]
            )
            for each in self.endings_by_band
        )
        return replace(own, polarized=(apart[0], apart[1])) if apart else own

    @cached_property
    def plate(self) -> TracedPlate | None:
        return TracedPlate(self) if self.sample.plate else None

    def explicit(self) -> NoReturn:
        raise TypeError("Traced photons have no chain. Ask a chain's solver.")


def _fates(endings: Array) -> Array:
    """From (..., ending) to (..., outcome). Light that never ends counts as the host's, the limit of a faint loss."""
    fates = outcomes(endings)
    fates[..., HOST] += endings[..., TRAPPED] + endings[..., ABANDONED]
    return fates
