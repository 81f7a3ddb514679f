"""Trace photons through a Sample, and sum up what became of them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._terminal import progress
from markovoptics._typing import Array
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.tracer._flight import PASSAGE
from markovoptics.tracer._life import (
    ABANDONED,
    DIRECT,
    EMITTED,
    ENDINGS,
    NONRADIATIVE,
    PHOTON,
    TRAPPED,
    Bench,
    Counts,
    run,
)
from markovoptics.tracer._world import LEFT, World, lay_out

LONGEST_LIFE = 10_000_000  # flights and events, after which a photon is abandoned
_BATCHES = 256  # their scatter gives the standard errors of events and times
_STEPS_PER_CALL = 1_000_000  # Ctrl-C and the progress bar are served between calls
_HOPELESS = 20  # abandoned photons, if they are also a tenth of all


class Estimate(NamedTuple):
    """A mean and its standard error: two floats, or two arrays."""

    value: Any
    error: Any


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Everything is per incident photon. `fate`, `trapped` and `abandoned` sum to 1.

    Light "gets out" through a face or an edge, or into a cell. The first and last bins of `spectra` and
    `times` also hold what lies beyond them.
    """

    photons: int
    fate: Estimate  # over OUTCOMES
    fate_direct: Estimate
    edges: Estimate  # over EDGES
    trapped: Estimate  # guided for ever, with nothing to absorb it
    abandoned: Estimate  # still alive after LONGEST_LIFE steps
    events: Estimate
    species_events: Estimate  # over Sample.species
    luminescence: Estimate  # emitted at least once, and got out
    apparent_lifetime: Estimate | None  # in ns; None if a lifetime is missing or no luminescence got out
    depth_events: Estimate  # (medium, equal bins of its thickness)
    angles: Estimate  # (face, equal bins of the outside angle from 0 to π/2); entry reflection, but no cells
    spectra: Estimate  # luminescence that got out: (top, bottom or edges, bins between `wavelength_edges`)
    times: Estimate  # the same light, by its summed excited time, in bins between `time_edges`
    wavelength_edges: Array
    time_edges: Array


def trace(
    sample: Sample,
    *,
    photons: int,
    seed: int,
    depth_bins: int = 10,
    angle_bins: int = 9,
    wavelength_edges: Array | None = None,
    time_edges: Array | None = None,
    longest_life: int = LONGEST_LIFE,
    clearest: float = 0.0,
) -> Tally:
    """Follow `photons` one by one. The same seed gives the same tally.

    Guided light that is absorbed more weakly than `clearest`, in 1/cm, counts as trapped.
    """
    world = lay_out(sample, clearest=clearest)
    dyes = [one for one in sample.species if isinstance(one, ResolvedFluorophore)]
    if wavelength_edges is None:
        knots = np.concatenate([[], *(dye.emission.knots for dye in dyes if dye.emission is not None)])
        wavelength_edges = np.linspace(knots.min(), knots.max(), 41) if knots.size else np.array([0, np.inf])
    if time_edges is None:
        time_edges = np.linspace(0, 20, 41) * max((dye.lifetime or 0.0 for dye in dyes), default=0.0)
    batches = min(_BATCHES, photons)
    sizes = photons // batches + (np.arange(batches) < photons % batches)
    counts = Counts(
        endings=np.zeros((batches, 3, ENDINGS), np.int64),
        events=np.zeros((batches, len(sample.species), depth_bins), np.int64),
        delay=np.zeros((batches, 1)),
        angles=np.zeros((2, angle_bins), np.int64),
        spectra=np.zeros((3, len(wavelength_edges) - 1), np.int64),
        times=np.zeros(len(time_edges) - 1, np.int64),
        wavelength_edges=np.array(wavelength_edges, float),
        time_edges=np.array(time_edges, float),
    )
    _fill(counts, world, sizes, np.random.Generator(np.random.SFC64(seed)), longest_life)
    return _sum_up(counts, world, sizes)


def _fill(counts: Counts, world: World, sizes: Array, rng: np.random.Generator, longest_life: int) -> None:
    bench = Bench(np.zeros(1, PHOTON), np.zeros(world.media.size, PASSAGE), np.zeros(world.species.size))
    traced = abandoned = 0
    with progress("Tracing photons", total=int(sizes.sum())) as advance:
        for batch, left in enumerate(sizes.tolist()):
            part = counts._replace(
                endings=counts.endings[batch], events=counts.events[batch], delay=counts.delay[batch]
            )
            earlier = abandoned
            while left:
                ended = run(rng, world, bench, part, left, _STEPS_PER_CALL, longest_life)
                advance(ended)
                left, traced = left - ended, traced + ended
                abandoned = earlier + int(part.endings[:, ABANDONED].sum())
                if abandoned >= max(_HOPELESS, traced / 10):
                    raise LimitError(
                        f"{abandoned} of the first {traced} photons were still alive after {longest_life:,} "
                        "flights and events, so tracing cannot check this scene. "
                        "Give it some loss, such as a host_absorption, or make it optically thinner."
                    )


def _sum_up(counts: Counts, world: World, sizes: Array) -> Tally:
    photons = int(sizes.sum())

    def share(count: Any) -> Estimate:
        chance = count / photons
        return Estimate(chance, np.sqrt(chance * (1 - chance) / photons))

    def outcomes(row: Array) -> Array:
        return np.concatenate([row[:LEFT], [row[LEFT:NONRADIATIVE].sum()], row[NONRADIATIVE:TRAPPED]])

    endings = counts.endings.sum(axis=(0, 1))
    glow = counts.endings[:, EMITTED, :NONRADIATIVE].sum(axis=1)
    species = world.species
    matters = (species["quantum_yield"] > 0) | (species["end_link"] > species["first_link"])
    timed = glow.any() and not np.isnan(species["lifetime"][matters]).any()
    by_medium = [
        counts.events[:, medium["first_species"] : medium["end_species"]].sum(axis=1)
        for medium in world.media
    ]
    return Tally(
        photons=photons,
        fate=share(outcomes(endings)),
        fate_direct=share(outcomes(counts.endings[:, DIRECT].sum(axis=0))),
        edges=share(endings[LEFT:NONRADIATIVE]),
        trapped=share(endings[TRAPPED]),
        abandoned=share(endings[ABANDONED]),
        events=_ratio(counts.events.sum(axis=(1, 2)), sizes),
        species_events=_ratio(counts.events.sum(axis=2), sizes),
        luminescence=share(glow.sum()),
        apparent_lifetime=_ratio(counts.delay[:, 0], glow) if timed else None,
        depth_events=_ratio(np.stack(by_medium, axis=1), sizes),
        angles=share(counts.angles),
        spectra=share(counts.spectra),
        times=share(counts.times),
        wavelength_edges=counts.wavelength_edges,
        time_edges=counts.time_edges,
    )


def _ratio(sums: Array, sizes: Array) -> Estimate:
    """The mean per photon, from each batch's sum and number of photons. One batch gives no error."""
    mean = sums.sum(axis=0) / sizes.sum()
    scatter = ((sums - np.multiply.outer(sizes, mean)) ** 2).sum(axis=0)
    batches = np.count_nonzero(sizes)
    return Estimate(
        mean, np.sqrt(scatter * (batches / (batches - 1) if batches > 1 else np.nan)) / sizes.sum()
    )
