"""The tracer's discretisation: how many photons, and the bins that they are counted in."""

from dataclasses import dataclass

import numpy as np

from markovoptics.optics._sample import Sample
from markovoptics.transport._band_choice import choose_bands
from markovoptics.transport._contract import Discretisation

_LAYERS = (
    64  # of a medium with species; the chain's layers of a slab subdivide as many, so sweeps can join them
)
_PANEL_TOLERANCE = 1e-2  # the panels serve only to draw spectra
_BINS_PER_PANEL = 4


@dataclass(frozen=True, kw_only=True)
class TracerGrid(Discretisation):
    """Photons are continuous in depth and wavelength. These are only the bins that they are counted in."""

    geometry = "trace"
    photons: int
    layers: tuple[int, ...]  # equal ones, in each medium
    wavelength_edges: tuple[float, ...]


def first_grid(sample: Sample) -> TracerGrid:
    """With the fewest photons, from which to judge how many are needed."""
    panels = np.array(choose_bands(sample, tolerance=_PANEL_TOLERANCE).edges)
    inner = np.linspace(panels[:-1], panels[1:], _BINS_PER_PANEL, endpoint=False)
    return TracerGrid(
        photons=1,
        layers=tuple(medium.layers or (_LAYERS if medium.species else 1) for medium in sample.media),
        wavelength_edges=tuple(np.union1d(inner, panels).tolist()),
    )
