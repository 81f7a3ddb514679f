"""Trace a given number of photons through a Sample, and sum up what became of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import ResolvedFluorophore, Sample
from markovoptics.tracer._counting import HistogramEdges
from markovoptics.tracer._records import ABANDONED, DIRECT, EMITTED, FIRST_EDGE, OUT, TRAPPED
from markovoptics.tracer._runs import LONGEST_LIFE, Counts, Experiment, Histograms, outcomes

_BATCHES = 256  # their scatter gives the standard errors of events and times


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
    edges: Estimate  # over the plate's edges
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
    advance: Callable[[int], None] = lambda photons: None,
) -> Tally:
    """Follow `photons` one by one. The same seed gives the same tally.

    Guided light that is absorbed more weakly than `clearest`, in 1/cm, counts as trapped.
    `advance` is called now and then with the number of photons that have ended since its last call.
    """
    dyes = [one for one in sample.species if isinstance(one, ResolvedFluorophore)]
    if wavelength_edges is None:
        knots = np.concatenate([[], *(dye.emission.knots for dye in dyes if dye.emission is not None)])
        wavelength_edges = np.linspace(knots.min(), knots.max(), 41) if knots.size else np.array([0, np.inf])
    if time_edges is None:
        time_edges = np.linspace(0, 20, 41) * max((dye.lifetime or 0.0 for dye in dyes), default=0.0)
    outside = sample.outside_index * np.sin(np.linspace(0, np.pi / 2, angle_bins + 1))
    edges = HistogramEdges(
        wavelength=np.array(wavelength_edges, float),
        invariant=np.array([outside, outside]),
        time=np.array(time_edges, float),
    )
    histograms = Histograms(layers=[depth_bins] * len(sample.media), edges=edges, leaving=True)
    experiment = Experiment(sample, histograms, clearest=clearest, longest_life=longest_life)
    counts, rng = Counts(experiment), np.random.Generator(np.random.SFC64(seed))
    batches = min(_BATCHES, photons)
    sizes = photons // batches + (np.arange(batches) < photons % batches)
    so_far = []
    for size in sizes.tolist():
        counts.add_photons(rng, size, advance)
        so_far.append((counts.events.species.copy(), counts.ends.delay[0], counts.ends.times.sum()))
    events, delay, emitted = (np.diff(each, axis=0, prepend=0) for each in zip(*so_far, strict=True))

    def share(count: Any) -> Estimate:
        chance = count / photons
        return Estimate(chance, np.sqrt(chance * (1 - chance) / photons))

    by_history, leaving = counts.ends.endings.sum(axis=0), counts.ends.leaving.sum(axis=1)
    endings, bins = by_history.sum(axis=0), edges.wavelength.size - 1
    by_medium = [
        events[:, medium["first_species"] : medium["end_species"]].sum(axis=1)
        for medium in experiment.world.media
    ]
    spectra = np.vstack([leaving[EMITTED].sum(axis=2).T, counts.ends.edge_bands[EMITTED].sum(axis=(1, 2))])
    return Tally(
        photons=photons,
        fate=share(outcomes(endings)),
        fate_direct=share(outcomes(by_history[DIRECT])),
        edges=share(endings[OUT + FIRST_EDGE :]),
        trapped=share(endings[TRAPPED]),
        abandoned=share(endings[ABANDONED]),
        events=_ratio(events.sum(axis=(1, 2)), sizes),
        species_events=_ratio(events.sum(axis=2), sizes),
        luminescence=share(emitted.sum()),
        apparent_lifetime=_ratio(delay, emitted) if emitted.any() and experiment.is_timed else None,
        depth_events=_ratio(np.stack(by_medium, axis=1), sizes),
        angles=share(leaving.sum(axis=(0, 1)) * np.array([[not face.is_cell] for face in sample.faces])),
        spectra=share(spectra[:, :bins]),
        times=share(counts.ends.times),
        wavelength_edges=edges.wavelength,
        time_edges=edges.time,
    )


def _ratio(sums: Array, sizes: Array) -> Estimate:
    """The mean per photon, from each batch's sum and number of photons. One batch gives no error."""
    mean = sums.sum(axis=0) / sizes.sum()
    scatter = ((sums - np.multiply.outer(sizes, mean)) ** 2).sum(axis=0)
    batches = np.count_nonzero(sizes)
    return Estimate(
        mean, np.sqrt(scatter * (batches / (batches - 1) if batches > 1 else np.nan)) / sizes.sum()
    )
