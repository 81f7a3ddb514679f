"""Calls of the kernel: the arrays that it counts in, and a guard against photons that never end."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.tracer._counting import EndCounts, EventCounts, HistogramEdges
from markovoptics.tracer._layout import lay_out
from markovoptics.tracer._life import run
from markovoptics.tracer._records import (
    ABANDONED,
    FIRST_EDGE,
    NONRADIATIVE,
    OUT,
    PASSAGE,
    PHOTON,
    TRAPPED,
    Workspace,
)

LONGEST_LIFE = 10_000_000  # flights and events, after which a photon is abandoned
_STEPS_PER_CALL = 200_000  # Ctrl-C and the progress are served between calls
_HOPELESS = 20  # abandoned photons, if they are also a tenth of all


@dataclass(frozen=True, kw_only=True)
class Histograms:
    """What is counted besides the fates and the events."""

    layers: list[int]  # equal ones, in each medium
    edges: HistogramEdges
    leaving: bool = False
    incident: bool = False
    pairs: bool = False
    map_bins: int = 0
    edge_bins: int = 0


class Experiment:
    """A sample, laid out for the kernel. Threads may share it."""

    def __init__(
        self, sample: Sample, histograms: Histograms, *, clearest: float, longest_life: int = LONGEST_LIFE
    ) -> None:
        self.histograms, self.longest_life = histograms, longest_life
        self.world, self.features = lay_out(sample, layers=histograms.layers, clearest=clearest)
        self.edges = len(sample.plate.edges) if sample.plate else 0

    @property
    def is_timed(self) -> bool:
        """Whether every species that emits or transfers has a lifetime."""
        species = self.world.species
        matters = (species["quantum_yield"] > 0) | (species["end_link"] > species["first_link"])
        return not np.isnan(species["lifetime"][matters]).any()


class Counts:
    """What one thread's photons have added up to."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, world, wanted = experiment, experiment.world, experiment.histograms
        edges, media, species = wanted.edges, world.media.size, world.species.size
        layers, bins = sum(wanted.layers), wanted.map_bins
        bands = edges.wavelength.size - 1 + world.sources.size
        flows = 3, bands, 2, edges.invariant.shape[1] - 1

        def zeros(*shape: int, wanted: bool = True) -> Array:
            return np.zeros(shape if wanted else (0,) * len(shape), np.int64)

        self.events = EventCounts(
            species=zeros(species, max(wanted.layers)),
            pairs=zeros(layers, layers, wanted=wanted.pairs),
            from_above=zeros(bins, bins),
            from_front=zeros(bins, bins),
        )
        self.ends = EndCounts(
            endings=zeros(world.sources.size, 3, OUT + FIRST_EDGE + experiment.edges),
            electrons=zeros(world.sources.size),
            delay=np.zeros(1),
            absorbed=zeros(1),
            nonradiative=zeros(species),
            host=zeros(media),
            first_and_last=zeros(2, layers),
            incident=zeros(*flows, wanted=wanted.incident),
            leaving=zeros(3, *flows, wanted=wanted.leaving),
            edge_bands=zeros(3, bands, experiment.edges, media, wanted=wanted.leaving),
            edge_angles=zeros(experiment.edges, wanted.edge_bins),
            times=zeros(edges.time.size - 1),
            landings=zeros(2, bins, bins),
        )
        self._work = Workspace(
            np.zeros(1, PHOTON), np.zeros(media, PASSAGE), np.zeros(species), np.zeros(world.walls.size, bool)
        )

    def add_photons(self, rng: np.random.Generator, photons: int, advance: Callable[[int], None]) -> None:
        """Trace them. `advance` hears of those that have ended, several times a second, and may raise to stop."""
        setup = self._experiment
        arrays = setup.world, setup.features, self._work, setup.histograms.edges, self.events, self.ends
        while photons:
            ended = run(rng, *arrays, photons, _STEPS_PER_CALL, setup.longest_life)
            advance(ended)
            photons -= ended
            abandoned = int(self.ends.endings[..., ABANDONED].sum())
            if abandoned >= _HOPELESS and abandoned >= (traced := int(self.ends.endings.sum())) / 10:
                raise LimitError(
                    f"{abandoned} of the first {traced} photons were still alive after {setup.longest_life:,} "
                    "flights and events, so this scene cannot be traced. "
                    "Give it some loss, such as a host_absorption, or make it optically thinner."
                )


def outcomes(endings: Array) -> Array:
    """From (..., ending) to (..., outcome), without the trapped and the abandoned."""
    faces, edges = endings[..., OUT : OUT + FIRST_EDGE], endings[..., OUT + FIRST_EDGE :]
    return np.concatenate(
        [faces, edges.sum(axis=-1, keepdims=True), endings[..., NONRADIATIVE:TRAPPED]], axis=-1
    )
