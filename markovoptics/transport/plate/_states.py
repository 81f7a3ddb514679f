"""A plate's layers, its states, and the ends that a photon can come to.

A state is a row and a sideways basis function. The first rows are the dyes: an excited fluorophore in a layer. The
rest are elastic, with one row for each band of the skeleton and each site. A site is a hazy layer, whose scatterers
are isotropic and so differ only in their albedo, or a diffuse face, which acts as a scatterer of no thickness.
"""

from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._sample import OUTCOMES, Sample
from markovoptics.transport import _budget
from markovoptics.transport._bands import Bands
from markovoptics.transport._contract import Layers
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport.plate._grid import PlateGrid, plate_of
from markovoptics.transport.plate._skeleton import Skeleton, scatters

# The ends are the walls (top, bottom and four edges), heat, absorption by a boundary, and each medium's host.
EDGE_ENDS, WALL_ENDS = slice(2, 6), slice(6)
HEAT_END, REFLECTOR_END, HOST_ENDS = 6, 7, slice(8, None)


def count_ends(sample: Sample) -> int:
    return HOST_ENDS.start + len(sample.media)


def outcomes(sample: Sample) -> Array:
    """(outcome, end): 1 where an end counts as that outcome."""
    edges = [_budget.REFLECTOR if edge.is_opaque else _budget.EDGE for edge in plate_of(sample).edges]
    hosts = [_budget.HOST] * len(sample.media)
    own = [_budget.TOP, _budget.BOTTOM, *edges, _budget.NONRADIATIVE, _budget.REFLECTOR, *hosts]
    return np.eye(len(OUTCOMES))[:, own]


def collectors(sample: Sample) -> Array:
    """(end,): 1 for the walls where light counts as collected."""
    return np.append(sample.collecting_walls, np.zeros(count_ends(sample) - WALL_ENDS.stop))


def layers_of(sample: Sample, grid: PlateGrid) -> Layers:
    """Equal layers, or ones that shrink geometrically toward both sides of each medium."""
    edges, top = [np.zeros(1)], 0.0
    for medium, count, grading in zip(sample.media, grid.layers, grid.gradings, strict=True):
        s = 2 * np.arange(1, count + 1) / count - 1
        if grading:
            s = np.sign(s) * (1 - np.expm1(grading * (1 - np.abs(s))) / np.expm1(grading))
        edges.append(top + medium.thickness * (1 + s) / 2)
        top += medium.thickness
    return Layers(np.concatenate(edges), np.repeat(np.arange(len(grid.layers)), grid.layers))


class RowMap(NamedTuple):
    """A linear map of the rows, which treats all bands alike."""

    dyes: Array
    sites: Array

    def __call__(self, values: Array) -> Array:
        """Along the first axis."""
        count, rest, flat = self.dyes.shape[1], values.shape[1:], values.reshape(len(values), -1)
        elastic = self.sites @ flat[count:].reshape(-1, self.sites.shape[1], flat.shape[1])
        return np.concatenate([self.dyes @ flat[:count], elastic.reshape(-1, flat.shape[1])]).reshape(
            -1, *rest
        )

    @property
    def transposed(self) -> "RowMap":
        return RowMap(self.dyes.T, self.sites.T)


class PlateStates:
    def __init__(self, sample: Sample, grid: PlateGrid, bands: Bands) -> None:
        self.sample, self.bands, self.layers = sample, bands, layers_of(sample, grid)
        self.skeleton, medium = Skeleton.of(sample, bands, grid.skeleton), self.layers.medium
        dyes = [
            (sample.species_of(m).start + slot, layer)
            for slot in range(max(len(each.fluorophores) for each in sample.media))
            for layer, m in enumerate(medium.tolist())
            if slot < len(sample.media[m].fluorophores)
        ]
        # With no fluorophore, one idle row of species −1 keeps the arrays from being empty.
        self.dye_species, self.dye_layer = np.array(dyes or [(-1, 0)]).T
        self.hazy_layers = np.flatnonzero(np.array([bool(each.scatterers) for each in sample.media])[medium])
        self.diffuse_faces = [face for face, own in enumerate(sample.faces) if own.diffuses]
        self.dyes, self.sites = self.dye_layer.size, self.hazy_layers.size + len(self.diffuse_faces)
        self.elastic_bands = self.skeleton.bands.size * scatters(sample)
        self.rows = self.dyes + self.elastic_bands * self.sites

        kinetics, species = Kinetics.of(sample), self.dye_species
        self.radiative = np.append(kinetics.radiative, 0.0)[species]
        self.lifetime = None if kinetics.lifetime is None else kinetics.lifetime[species]
        self.transfer = np.zeros((self.dyes, self.dyes))
        if kinetics.transfer.any():
            self.transfer = kinetics.transfer[species][:, species] * (
                self.dye_layer[:, None] == self.dye_layer
            )
        # (dye, band of the skeleton)
        self.emission = (np.vstack([bands.emission, np.zeros(bands.count)]) @ self.skeleton.weights)[species]

        self.haze, scattered = np.zeros((2, len(sample.media), bands.count))  # (medium, band)
        for m, each in enumerate(sample.media):
            own = slice(sample.species_of(m).start + len(each.fluorophores), sample.species_of(m).stop)
            self.haze[m] = bands.coefficient[own].sum(axis=0)
            scattered[m] = (bands.coefficient[own] * bands.albedo[own]).sum(axis=0)
        self.albedo = np.where(self.haze > 0, scattered / np.maximum(self.haze, TINY), 1.0)
        heat = np.zeros((self.elastic_bands, self.sites))
        if self.hazy_layers.size:
            heat[:, : self.hazy_layers.size] = (
                1 - self.albedo[medium[self.hazy_layers]][:, self.skeleton.bands].T
            )
        self.heat = np.append(np.append(kinetics.nonradiative, 1.0)[species], heat)  # (row,): of each event

    @property
    def layer(self) -> Array:
        """(row,): its layer; −1 for a diffuse face, where a photon has no event."""
        sites = np.append(self.hazy_layers, np.full(len(self.diffuse_faces), -1))
        return np.append(self.dye_layer, np.tile(sites, self.elastic_bands))

    @property
    def is_elastic(self) -> Array:
        return np.asarray(np.arange(self.rows) >= self.dyes)

    def joined(self, count: int) -> tuple[RowMap, RowMap]:
        """Join each medium's layers `count` at a time: the maps that sum rows, and that spread them back by volume."""
        medium, thickness = self.layers.medium, np.diff(self.layers.edges)
        block = np.cumsum((np.arange(medium.size) - np.searchsorted(medium, medium)) % count == 0)
        faces = np.arange(max(len(self.diffuse_faces), not self.sites))
        sums, spreads = [], []
        for label, volume in (
            (self.dye_species * (medium.size + 1) + block[self.dye_layer], thickness[self.dye_layer]),
            (
                np.append(block[self.hazy_layers], -1 - faces),
                np.append(thickness[self.hazy_layers], 1 + 0 * faces),
            ),
        ):
            sums.append(np.asarray(np.unique(label)[:, None] == label, dtype=float))
            spreads.append((sums[-1] * volume).T / (sums[-1] @ volume))
        return RowMap(*sums), RowMap(*spreads)
