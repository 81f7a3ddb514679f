"""How a sample answers other light than its source's: each wavelength by itself, and even light in place of a spot.

Each is an experiment of its own, which is traced only if a result needs it.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from markovoptics._floors import CLEAREST_HOST
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.tracer._batches import BatchedRun
from markovoptics.tracer._counting import EndCounts, HistogramEdges
from markovoptics.tracer._runs import Experiment, Histograms
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import Advance

# The source's own photons are stream 0.
_BY_WAVELENGTH, _EVEN_LIGHT = 1, 2
# A wavelength that the user names gets at least this share of the photons, and so at most ten times the noise.
_LEAST_SHARE = 0.01
_SIDES: tuple[Literal["s", "p"], ...] = ("s", "p")


def endings_by_band(sample: Sample, bands: Bands, photons: float, advance: Advance) -> Array:
    """(column, band, history, ending): the shares of light that comes in at each band, as the source's does.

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
    counted = _trace(lit, each.sum() * len(sides), _BY_WAVELENGTH, advance).endings
    counted = counted.reshape(len(sides), which.size, *counted.shape[1:])
    columns = [counted[0]]
    if sample.settings.polarization:
        s_share = np.array([{"s": 1.0, "p": 0.0, None: 0.5}[light.polarization] for light in sample.lights])
        s_share = s_share[which, None, None]
        columns = [s_share * counted[0] + (1 - s_share) * counted[1], *counted]
    endings = np.zeros((len(columns), bands.count, *counted.shape[2:]))
    for summed, column in zip(endings, columns, strict=True):
        np.add.at(summed, band, column)
    return np.asarray(endings / endings.sum(axis=(2, 3), keepdims=True))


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
