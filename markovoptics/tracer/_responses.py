"""How a sample answers other light than its source's: each wavelength by itself, and even light in place of a spot.

Each is an experiment of its own, which is traced only if a result needs it.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from markovoptics._floors import CLEAREST_HOST
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.tracer._batches import BatchedRun
from markovoptics.tracer._counting import ELECTRON, EndCounts, HistogramEdges
from markovoptics.tracer._runs import Experiment, Histograms
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import Advance

# The source's own photons are stream 0.
_BY_WAVELENGTH, _EVEN_LIGHT = 1, 2
# A wavelength that the user names gets at least this share of the photons, and so at most ten times the noise.
_LEAST_SHARE = 0.01
_SIDES: tuple[Literal["s", "p"], ...] = ("s", "p")


class BandResponses(NamedTuple):
    endings: Array  # (column, band, history, ending)
    electrons: Array  # (band,), of the first column


def responses_by_band(sample: Sample, bands: Bands, photons: float, advance: Advance) -> BandResponses:
    """What becomes of one photon that comes in at each band, as the source's light does.

    The first column is polarised as the source is. If s and p are kept apart, they follow.
    """
    shares = np.array([light.share for light in sample.lights])[:, None]
    weights = np.where(bands.source.any(axis=0), bands.source, 1.0) * shares
    probes = int(bands.is_probe.sum())
    each = np.where(bands.is_probe, max(1 / max(probes, 1), _LEAST_SHARE), 1 / max(bands.count - probes, 1))
    each = np.maximum(each * photons, 100.0)
    weights *= each / weights.sum(axis=0)
    sides = _SIDES if sample.settings.polarization else (None,)
    which, band = np.nonzero(weights)
    lights = tuple(
        replace(
            sample.lights[k], spectrum=float(bands.wavelength[at]), share=weights[k, at], polarization=side
        )
        for side in sides
        for k, at in zip(which.tolist(), band.tolist(), strict=True)
    )
    lit = replace(sample, lights=lights, excitations=())
    ends = _trace(lit, each.sum() * len(sides), _BY_WAVELENGTH, advance)
    counted = np.column_stack([ends.endings.reshape(len(lights), -1), ends.electrons / ELECTRON])
    counted = counted.reshape(len(sides), which.size, -1)
    columns = [counted[0]]
    if sample.settings.polarization:
        s_share = np.array([{"s": 1.0, "p": 0.0, None: 0.5}[light.polarization] for light in sample.lights])
        s_share = s_share[which, None]
        columns = [s_share * counted[0] + (1 - s_share) * counted[1], *counted]
    sums = np.zeros((len(columns), bands.count, counted.shape[-1]))
    for summed, column in zip(sums, columns, strict=True):
        np.add.at(summed, band, column)
    sums /= sums[..., :-1].sum(axis=-1, keepdims=True)
    return BandResponses(sums[..., :-1].reshape(*sums.shape[:2], *ends.endings.shape[1:]), sums[0, :, -1])


def landings_of_even_light(sample: Sample, photons: float, map_bins: int, advance: Advance) -> Array:
    """(collected or not, y, x)."""
    even = replace(sample, lights=tuple(replace(light, spot=None) for light in sample.lights))
    return _trace(even, photons, _EVEN_LIGHT, advance, map_bins).landings


def _trace(sample: Sample, photons: float, stream: int, advance: Advance, map_bins: int = 0) -> EndCounts:
    edges = HistogramEdges(np.zeros(2), np.zeros((2, 2)), np.zeros(2))
    histograms = Histograms(layers=[1] * len(sample.media), edges=edges, map_bins=map_bins)
    run = BatchedRun(
        Experiment(sample, histograms, clearest=CLEAREST_HOST), seed=sample.settings.seed, stream=stream
    )
    run.extend(photons, advance)
    return run.totals()[1]
