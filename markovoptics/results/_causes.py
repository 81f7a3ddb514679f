"""The physical reasons for a sample to be out of balance, and the sample without each of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from markovoptics._floors import TINY_FACTOR
from markovoptics.optics._boundaries import Boundary, Mirror
from markovoptics.optics._curves import Blackbody, Constant, Curve, OpticalConstants, Thermal
from markovoptics.optics._radiance import is_lambertian
from markovoptics.optics._sample import (
    Cone,
    Light,
    ResolvedFluorophore,
    ResolvedMedium,
    ResolvedScatterer,
    Sample,
)
from markovoptics.transport._band_choice import choose_bands

_MIRROR = Mirror()


@dataclass(frozen=True)
class Cause:
    name: str
    description: str
    applies: Callable[[Sample], bool]
    remove: Callable[[Sample], Sample]


def _with_media(sample: Sample, change: Callable[[ResolvedMedium], ResolvedMedium]) -> Sample:
    return replace(sample, media=tuple(change(medium) for medium in sample.media))


def _with_species(
    sample: Sample,
    dye: Callable[[ResolvedFluorophore], ResolvedFluorophore],
    scatterer: Callable[[ResolvedScatterer], ResolvedScatterer],
) -> Sample:
    return _with_media(
        sample,
        lambda medium: replace(
            medium,
            fluorophores=tuple(map(dye, medium.fluorophores)),
            scatterers=tuple(map(scatterer, medium.scatterers)),
        ),
    )


def _with_lights(sample: Sample, change: Callable[[Light], Light]) -> Sample:
    return replace(sample, lights=tuple(map(change, sample.lights)))


def _surfaces(sample: Sample) -> tuple[Boundary, ...]:
    return (sample.top, sample.bottom, *(sample.plate.edges if sample.plate else ()))


def _with_surfaces(
    sample: Sample, face: Callable[[Boundary], Boundary], edge: Callable[[Boundary], Boundary]
) -> Sample:
    plate = sample.plate
    if plate is not None:
        plate = replace(plate, edges=tuple(map(edge, plate.edges)))
    return replace(sample, top=face(sample.top), bottom=face(sample.bottom), plate=plate)


def _dyes(sample: Sample) -> list[ResolvedFluorophore]:
    return [dye for medium in sample.media for dye in medium.fluorophores]


def _differs(curve: Curve, value: float) -> bool:
    return bool((curve(curve.knots if curve.knots.size else np.ones(1)) != value).any())


def _is_unevenly_lit(sample: Sample) -> bool:
    if not all(face.admits_light for face in sample.faces):
        return False
    excess: dict[object, float] = {}
    for light in sample.lights:
        excess[light.spectrum] = excess.get(light.spectrum, 0.0) + light.share * (
            1 if light.face == "top" else -1
        )
    return max(map(abs, excess.values()), default=0.0) > 1e-12


def _light_both_faces(sample: Sample) -> Sample:
    halves = [
        (
            replace(light, share=light.share / 2, face="top"),
            replace(light, share=light.share / 2, face="bottom"),
        )
        for light in sample.lights
    ]
    return replace(sample, lights=tuple(light for pair in halves for light in pair))


def _is_lossy(sample: Sample) -> bool:
    return any(
        each.quantum_yield < 1 if isinstance(each, ResolvedFluorophore) else _differs(each.albedo, 1.0)
        for each in sample.species
    )


def _lossless(sample: Sample) -> Sample:
    def shining(dye: ResolvedFluorophore) -> ResolvedFluorophore:
        if not sample.spectral or dye.emission is not None:
            return replace(dye, quantum_yield=1.0)
        # A dark absorber has no emission spectrum to give its light to, so it goes.
        return replace(dye, absorption=Constant(0.0))

    return _with_species(sample, shining, lambda scatterer: replace(scatterer, albedo=Constant(1.0)))


def _shifts_colour(sample: Sample) -> bool:
    if not sample.spectral:
        return any(dye.pump_ratio != 1 for dye in _dyes(sample))
    emissions = [dye.emission for dye in _dyes(sample) if dye.emission is not None]
    if not emissions:
        return False
    for emission in emissions:
        for light in sample.lights:
            source = light.spectrum
            if not (isinstance(emission, Thermal) and isinstance(source, Blackbody)):
                return True
            covered = source.shortest <= emission.knots[0] and emission.knots[-1] <= source.longest
            if not covered or not math.isclose(source.temperature, emission.temperature, rel_tol=1e-13):
                return True
    return False


def _one_colour(sample: Sample) -> Sample:
    """Light is re-emitted as it was absorbed. A spectral sample is taken where its dyes absorb most of its source."""
    if not sample.spectral:
        return _with_species(sample, lambda dye: replace(dye, pump_ratio=1.0), lambda scatterer: scatterer)
    bands = choose_bands(sample, tolerance=1e-2)
    bands = bands.part(bands.own)
    depth = np.array(
        [
            medium.thickness * isinstance(each, ResolvedFluorophore)
            for medium in sample.media
            for each in medium.species
        ]
    )
    incident = np.array([light.share for light in sample.lights]) @ bands.source
    absorbed = incident * (TINY_FACTOR - np.expm1(-depth @ bands.coefficient))
    wavelength = bands.wavelength[np.searchsorted(absorbed.cumsum(), absorbed.sum() / 2)]

    def there(curve: Curve) -> Constant:
        return Constant(float(curve(np.array(wavelength))))

    grey = _with_species(
        sample,
        lambda dye: replace(dye, absorption=there(dye.absorption), emission=None),
        lambda each: replace(
            each,
            extinction=there(each.extinction),
            albedo=there(each.albedo),
            phase=each.phase.at(wavelength),
        ),
    )

    def at_that_wavelength(medium: ResolvedMedium) -> ResolvedMedium:
        constants = medium.optical_constants
        return replace(
            medium,
            host_absorption=there(medium.host_absorption),
            refractive_index=float(medium.real_index_at(np.array(wavelength))),
            optical_constants=constants and OpticalConstants(there(constants.n), there(constants.k)),
        )

    grey = _with_media(grey, at_that_wavelength)
    return replace(
        _with_lights(grey, lambda light: replace(light, spectrum=None)),
        spectral=False,
        cell_eqe=None,
        stated_wavelength=float(wavelength),
    )


def _perfect_mirror(surface: Boundary) -> Boundary:
    return surface if surface.has_resonances else surface.lossless()


def _with_clear_interfaces(sample: Sample) -> Sample:
    """A metal becomes a perfect mirror, and films lose their k."""
    sample = _with_media(sample, lambda medium: replace(medium, interface=medium.interface.lossless()))
    return _with_surfaces(
        sample, lambda face: face.lossless() if face.has_resonances else face, lambda edge: edge
    )


def _edge_cause(are_cells: set[bool], description: str) -> Cause:
    """Edges that light passes are one cause under one name, which is described by what they are."""
    return Cause(
        "open_edges",
        description,
        lambda sample: {edge.is_cell for edge in _surfaces(sample)[2:] if not edge.is_opaque} == are_cells,
        lambda sample: _with_surfaces(
            sample, lambda face: face, lambda edge: edge if edge.is_opaque else _MIRROR
        ),
    )


CAUSES = (
    Cause(
        "directional_source",
        "directional source: the light does not come evenly from all angles, or falls on a spot",
        lambda sample: any(
            not is_lambertian(light.directions) or light.spot is not None for light in sample.lights
        ),
        lambda sample: _with_lights(
            sample, lambda light: replace(light, directions=Cone(half_angle=math.pi / 2), spot=None)
        ),
    ),
    Cause(
        "polarized_source",
        "polarised source: it has more s light than p light, or less",
        lambda sample: any(light.polarization for light in sample.lights),
        lambda sample: _with_lights(sample, lambda light: replace(light, polarization=None)),
    ),
    Cause(
        "one_face",
        "light on one face only, or more on one than on the other",
        _is_unevenly_lit,
        _light_both_faces,
    ),
    Cause(
        "stokes_shift",
        "Stokes shift: light is not re-emitted in the colours that it came in",
        _shifts_colour,
        _one_colour,
    ),
    Cause(
        "nonradiative_loss", "non-radiative loss: a quantum yield or albedo is below 1", _is_lossy, _lossless
    ),
    Cause(
        "host_loss",
        "host loss: the host absorbs light",
        lambda sample: any(_differs(medium.host_absorption, 0.0) for medium in sample.media),
        lambda sample: _with_media(sample, lambda medium: replace(medium, host_absorption=Constant(0.0))),
    ),
    Cause(
        "lossy_mirror",
        "lossy mirror: a reflectance is below 1",
        lambda sample: any(each.absorbs and not each.has_resonances for each in _surfaces(sample)),
        lambda sample: _with_surfaces(sample, _perfect_mirror, _perfect_mirror),
    ),
    Cause(
        "absorbing_interface",
        "absorbing interface: a metal, or a film of a coating, takes light and gives none back",
        lambda sample: any(each.absorbs and each.has_resonances for each in sample.boundaries),
        _with_clear_interfaces,
    ),
    Cause(
        "cell",
        "a cell on a face takes light and gives none back",
        lambda sample: any(face.is_cell for face in sample.faces),
        lambda sample: _with_surfaces(
            sample, lambda face: _MIRROR if face.is_cell else face, lambda edge: edge
        ),
    ),
    _edge_cause({True}, "cells on the edges: they take light and give none back"),
    _edge_cause({True, False}, "cells and bare edges: light leaves by edges that are not lit"),
    _edge_cause({False}, "open edges: light leaves by edges that are not lit"),
    Cause(
        "near_field_transfer",
        "near-field transfer that is not matched by transfer back",
        lambda sample: any(medium.transfers for medium in sample.media),
        lambda sample: _with_media(sample, lambda medium: replace(medium, transfers=())),
    ),
    Cause(
        "center_emission",
        'merely centre emission, an artefact of the model: use emit_from = "uniform"',
        lambda sample: sample.settings.emit_from == "center",
        lambda sample: replace(sample, settings=replace(sample.settings, emit_from="uniform")),
    ),
)
