"""A spectral sample's bands in groups that are solved together, so that memory does not grow with their number."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._bands import Bands
from markovoptics.transport._enclosure import bands_share_sources
from markovoptics.transport._gauss_panels import Panel
from markovoptics.transport._kinetics import Kinetics
from markovoptics.transport._ordinates import incident_light, ordinates_for
from markovoptics.transport.stack._ballistic import Ballistic
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._elastic import ElasticTransport, LeavingLight, RadianceField
from markovoptics.transport.stack._explicit import radiance_by_chain
from markovoptics.transport.stack._mesh import Mesh
from markovoptics.transport.stack._reabsorption import Coupled, ReabsorptionMatrix

_GROUP_ENTRIES = 1_000_000  # of a group's light, over its channels and layers
_MOST_KEPT = 600_000  # bands × channels² × media; beyond that a group is set up again when it is needed
_FAN_DIRECTIONS = 6  # for each angle bin, about


class BandResponse(NamedTuple):
    """To one photon in each band. The columns are the source's own polarisation, and then any s and p."""

    weight: Array  # (band,): the source's share in the band
    direct: Array  # (band, outcome, column): the fate of the light that no fluorophore state takes
    absorbed: Array | None  # (band, column, state)


class SolvedGroup:
    """Each part is worked out when it is first asked for."""

    def __init__(
        self,
        sample: Sample,
        bands: Bands,
        panels: tuple[Panel, ...],
        meshes: list[Mesh],
        kinetics: Kinetics,
        keep: bool,
    ) -> None:
        self._sample, self.bands, self._panels = sample, bands, panels
        self._meshes, self._kinetics, self._keep = meshes, kinetics, keep
        self._transport: ElasticTransport | None = None
        self._response: BandResponse | None = None
        self._leaving: LeavingLight | None = None

    @cached_property
    def group(self) -> BandGroup:
        return BandGroup(
            self._sample, self.bands, ordinates_for(self._sample, self.bands.wavelength, self._panels)
        )

    @cached_property
    def ballistic(self) -> Ballistic:
        return Ballistic(self.group)

    def transport(self) -> ElasticTransport:
        transport = self._transport or ElasticTransport(self.group, self._meshes, self._kinetics)
        self._transport = transport if self._keep else None
        return transport

    def add_to(self, matrix: ReabsorptionMatrix) -> None:
        """Add the light that is emitted in these bands, and the source's."""
        transport = self.transport()
        couplings = matrix.couplings(transport)
        matrix.add_emission(transport, couplings)
        if self.bands.source.any():
            weight, direct, absorbed = self._response = self._respond(transport, matrix, couplings)
            assert absorbed is not None
            matrix.add_source(weight @ absorbed[:, 0], weight @ direct[..., 0])

    def response(
        self, matrix: ReabsorptionMatrix | None, transport: ElasticTransport | None = None
    ) -> BandResponse:
        if self._response is None:
            transport = transport or self.transport()
            self._response = self._respond(transport, matrix, matrix.couplings(transport) if matrix else [])
        return self._response

    def _respond(
        self, transport: ElasticTransport, matrix: ReabsorptionMatrix | None, couplings: list[Coupled]
    ) -> BandResponse:
        """The photons come in as the source's light does."""
        sample, source, ordinates = self._sample, self.bands.source, self.group.ordinates
        weight = np.array([light.share for light in sample.lights]) @ source
        unit = np.divide(source, weight, out=np.ones_like(source), where=weight != 0)
        spreads = [ordinates.incident]
        if sample.settings.polarization:
            spreads += [np.kron(each, ordinates.spread) for each in np.eye(2)]
        planes = transport.illuminate(
            *(incident_light(sample, ordinates, unit, spread) for spread in spreads)
        )
        return BandResponse(
            weight, transport.outcomes(planes), matrix.absorbed(couplings, planes) if matrix else None
        )

    def field(self, emitted: list[Array] | None, transport: ElasticTransport | None = None) -> RadianceField:
        """The steady state, given what the fluorophore states emit."""
        transport = transport or self.transport()
        by_chain = self._sample.settings.method == "sparse" and emitted is None
        field = radiance_by_chain(transport, self._panels) if by_chain else transport.radiance(emitted)
        self._leaving = field.light
        return field

    def leaving(self, matrix: ReabsorptionMatrix | None) -> LeavingLight:
        if self._leaving is not None:
            return self._leaving
        transport = self.transport()
        if not self._keep:  # while the costly part is at hand
            self.response(matrix, transport)
        return self.field(matrix.emitted() if matrix else None, transport).light


def solved_groups(
    sample: Sample, sets: list[Bands], panels: tuple[Panel, ...], meshes: list[Mesh], kinetics: Kinetics
) -> Iterator[SolvedGroup]:
    """No group has bands of two of the `sets`."""
    size = ordinates_for(sample, sets[0].wavelength[:1], panels).size
    scatters, count = any(bands.albedo.any() for bands in sets), sum(bands.count for bands in sets)
    layers = sum(mesh.layers for mesh in meshes)
    width = max(layers, 8 * size if scatters else 0, _FAN_DIRECTIONS * sample.settings.angle_bins // size)
    step = max(1, _GROUP_ENTRIES // (size * width)) if bands_share_sources(sample) else 1
    entries = size**2 if scatters else size
    keep = count <= step or count * entries * len(meshes) <= _MOST_KEPT
    for bands in sets:
        for start in range(0, bands.count, step):
            yield SolvedGroup(sample, bands.part(slice(start, start + step)), panels, meshes, kinetics, keep)
