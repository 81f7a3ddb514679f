"""What a grid would cost, in memory and in time, before anything is allocated.

Times are counts of work, each with a rate that was fitted to seeded random plates on one core. They decide only how far
a grid may grow and whether tracing is quicker. No clock is read, so a scene is solved the same way on every machine.
"""

from typing import NamedTuple

import numpy as np

from markovoptics._errors import LimitError
from markovoptics._typing import Array
from markovoptics.optics._radiance import is_beam
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import MAP_BINS, MOST_ENTRIES
from markovoptics.transport._crossings import is_visible
from markovoptics.transport.plate._compression import most_terms
from markovoptics.transport.plate._directions import (
    edges_depend_on_angle,
    edges_depend_on_band,
    is_narrow,
    is_tilted,
)
from markovoptics.transport.plate._grid import PlateGrid
from markovoptics.transport.plate._incident import BEAM_SLICES, points_and_strips
from markovoptics.transport.plate._operators import is_dense

_MOST_SECONDS = 40.0


class PlateCost(NamedTuple):
    entries: float  # of the largest array
    seconds: float  # to set the chain up and solve it, with its restrictions

    @property
    def is_affordable(self) -> bool:
        return self.entries <= MOST_ENTRIES and self.seconds <= _MOST_SECONDS

    def check(self) -> None:
        if self.entries > MOST_ENTRIES:
            raise LimitError(
                f"The plate's grid would need an array of {self.entries:.3g} entries, beyond the limit of "
                f"{MOST_ENTRIES:.0e}. Use fewer plate.cells, layers or media, or leave the grid to the solver."
            )


class GridSize:
    """The counts that costs follow from."""

    def __init__(self, sample: Sample, grid: PlateGrid, bands: Bands) -> None:
        media = list(zip(sample.media, grid.layers, strict=True))
        self.dyes = max(sum(len(medium.fluorophores) * count for medium, count in media), 1)
        self.sites = sum(bool(medium.scatterers) * count for medium, count in media)
        self.sites += sum(face.diffuses for face in sample.faces)
        self.filled = max(sum(bool(medium.species) * count for medium, count in media), 1)
        self.bands = (
            len(grid.skeleton) if grid.skeleton else bands.count if sample.spectral or self.sites else 1
        )
        self.rows = self.dyes + self.bands * self.sites
        # The entries of the depth factor, for one term.
        self.links = self.dyes**2 + self.bands * self.sites * (2 * self.dyes + self.sites)


def cost_of(sample: Sample, grid: PlateGrid, bands: Bands) -> PlateCost:
    count, points, nodes = GridSize(sample, grid, bands), grid.points, 3 * len(grid.distances) - 2
    widths = grid.cells or [basis.size for basis in grid.bases]
    size, pairs = widths[0] * widths[1], [width * (width + 1) // 2 for width in widths]
    zones = sum(is_visible(sample, position) for position in range(len(sample.media)))
    stations, emitters = sum(grid.layers) + 2 * zones, count.dyes + count.sites
    by_panel = [sum(rule.count for rule in panel.rules) for panel in grid.panels]
    channels = sum(by_panel) * (1 + bool(sample.settings.polarization))
    rays = channels * count.bands
    groups = (0.6 * sum(by_panel) if edges_depend_on_angle(sample) else 1) * (
        count.bands if edges_depend_on_band(sample) else 1
    )
    walks, azimuths = groups * nodes, 3 * points * (1 + (groups == 1))
    tally = (count.bands if count.sites else 1) * (emitters + 3 + len(sample.media)) * emitters

    entries = [
        rays * (emitters + stations),
        (2 * zones * nodes) ** 2,
        5 * walks * size,
        80 * count.rows * size,
    ]
    entries += [tally * nodes, 6 * walks * azimuths * max(widths)]
    each_ray = 2e-7 * nodes * zones**2
    seconds = 3e-3 + rays * (each_ray + count.filled * (stations - count.filled / 2) * (2e-7 + 6e-9 * nodes))
    for light, spectrum in zip(sample.lights, bands.source, strict=True):
        aimed, strips = points_and_strips(light, points)
        directions = 1 if is_beam(light.directions) else 3 if is_narrow(light.directions) else by_panel[0]
        entries.append(bands.count * directions * (emitters + 4) * nodes)
        lit = np.count_nonzero(spectrum) * directions
        if is_narrow(light.directions):
            slices = BEAM_SLICES * points + 24 if is_tilted(light.directions) else stations
            seconds += lit * slices * (2e-7 + 1.2e-8 * nodes)
        else:
            parts = (
                (1 if light.spot is None and groups == 1 else by_panel[0]) * 3 * aimed * strips * nodes / 2
            )
            entries.append(4 * parts * MAP_BINS)
            seconds += lit * (each_ray + 3e-7 * stations) + 1e-7 * parts * sum(widths)
    if grid.cells is not None:
        entries += [tally * walks, 16 * count.links * size, 64 * walks * azimuths]
        return PlateCost(max(entries), seconds + 1e-6 * count.links * size)

    terms = min(most_terms(points), walks)
    entries += [
        size**2 * terms,
        nodes * pairs[0] * pairs[1],
        walks * azimuths * max(pairs),
        count.links * size,
    ]
    entries.append(count.rows * terms * size)
    seconds += walks * azimuths * (1.5e-8 * sum(pairs) + 6e-8 * sum(widths) + 1e-10 * pairs[0] * pairs[1])
    if is_dense(count.rows, count.sites, size):
        seconds += 4e-11 * (count.rows * size) ** 3 + 1e-8 * (count.rows * size) ** 2
    else:
        seconds += 6e-3 + 2e-10 * walks * terms * (pairs[0] * pairs[1] + 2 * tally) + 5e-8 * terms * size**2
        seconds += 2e-9 * terms * size * (count.rows * size + 2 * count.links)
    return PlateCost(max(entries), seconds)


def tracing_seconds(sample: Sample, fate: Array | None = None, events: float = 1.0) -> float:
    """For four standard errors of every fate to be within the tolerance, given the fates and the events per photon."""
    variance = 0.2 if fate is None else float((fate * (1 - fate)).max())
    has_optics = sample.settings.polarization or not all(each.is_grey for each in sample.boundaries)
    each_photon = 2.2e-7 * (1 + events) * (1 + 0.5 * (len(sample.media) - 1)) * (2 if has_optics else 1)
    return 16 * variance / sample.settings.tolerance**2 * each_photon
