"""What a sample's directions depend on: its refractive indices and its sources, band by band."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._radiance import is_beam
from markovoptics.optics._sample import AngularSpread, Sample
from markovoptics.transport._gauss_panels import Indices

_POLARIZED = {None: (0.5, 0.5), "s": (1.0, 0.0), "p": (0.0, 1.0)}


def index_table(sample: Sample, wavelength: Array) -> Indices:
    """(medium and then the environment, band); one column serves all bands if nothing is dispersive."""
    if not sample.is_dispersive:
        return tuple(zip(stated_indices(sample)))
    inside = [tuple(medium.real_index_at(wavelength).tolist()) for medium in sample.media]
    return (*inside, (sample.outside_index,) * wavelength.size)


def stated_indices(sample: Sample) -> list[float]:
    """Of the media and then the environment, at the stated wavelength."""
    return [medium.refractive_index for medium in sample.media] + [sample.outside_index]


def real_indices(sample: Sample, wavelength: Array) -> Array:
    return np.array(index_table(sample, wavelength), dtype=float)


def needs_nodes(sample: Sample) -> bool:
    """Whether light takes any direction but those of collimated beams."""
    deflects = bool(sample.species) or any(face.diffuses for face in sample.faces)
    return deflects or not all(is_beam(light.directions) for light in sample.lights)


def bands_share_sources(sample: Sample) -> bool:
    """Whether the source shines on the same directions in all bands, so that they can be laid out together."""
    return all(
        medium.real_index_at(medium.optical_constants.knots).min() >= sample.outside_index
        for medium in sample.media
        if medium.optical_constants is not None and medium.is_dispersive
    )


class Enclosure(NamedTuple):
    """All that ordinates depend on besides their panels. Samples that share both share their ordinates."""

    indices: Indices
    sources: tuple[tuple[AngularSpread, ...], ...]  # (light, band or 1)
    polarizations: tuple[tuple[float, ...], ...]  # each light's shares of s and p, or (1,)
    polarized: bool
    needs_exact_etendue: bool

    @classmethod
    def of(cls, sample: Sample, wavelength: Array, cases: Sequence[Sample] = ()) -> "Enclosure":
        """`cases` has a sample for each band, if their optics differ."""
        polarized = bool(sample.settings.polarization)
        indices, sources = (
            index_table(sample, wavelength),
            tuple((each.directions,) for each in sample.lights),
        )
        if cases:
            columns = [(stated_indices(each), [light.directions for light in each.lights]) for each in cases]
            if columns.count(columns[0]) < len(columns):
                indices, sources = (tuple(zip(*each, strict=True)) for each in zip(*columns, strict=True))
        return cls(
            indices,
            sources,
            tuple(_POLARIZED[light.polarization] if polarized else (1.0,) for light in sample.lights),
            polarized,
            sample.plate is not None or any(face.diffuses for face in sample.faces),
        )

    @property
    def outside(self) -> Array:
        """(band, 1): the environment's index."""
        return np.array(self.indices[-1])[:, None]
