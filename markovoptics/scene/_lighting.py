"""From the sources of a scene to lights, their shares and the photon flux."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, cast

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import BOLTZMANN, PHOTON_ENERGY, Blackbody, Curve
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import AngularSpread, Cone, Light, Profile, ResolvedSpot
from markovoptics.scene._conversion import JOULES_PER_EV, as_light, cropped, span
from markovoptics.scene._faults import entry, fault, within
from markovoptics.scene._sources import Source
from markovoptics.scene._spectra import Spectrum
from markovoptics.scene._units import convert

SOLAR_HALF_ANGLE = 0.267  # degrees

# hc/λkT at the ends of a blackbody's default range, beyond which lie 1e-15 and 2e-7 of its photons.
_BLUEST, _REDDEST = 42.0, 1e-3


@dataclass(frozen=True)
class _Part:
    directions: AngularSpread
    spectrum: float | Curve | None
    faces: tuple[Literal["top", "bottom"], ...]
    spot: ResolvedSpot | None
    flux: float | None  # on each of its faces, stated or natural
    whole_photons: float  # as in Light
    whole_energy: float | None


def resolve_lights(
    sources: Sequence[Source], *, outside_index: float, bands: Sequence[Curve]
) -> tuple[tuple[Light, ...], float | None]:
    """The lights and their total photon flux. A blackbody's default range covers `bands`."""
    parts = []
    for position, source in enumerate(sources):
        with within(*entry("source", position, len(sources))):
            reach = _reach(bands) if source.spectrum == "blackbody" else None
            parts.append(
                source._remembered((outside_index, reach), partial(_part, source, outside_index, reach))
            )
    weights, flux = _mixture(sources, parts)
    lights = tuple(
        Light(
            directions=part.directions,
            share=share,
            face=face,
            spectrum=part.spectrum,
            spot=part.spot,
            polarization=cast(Any, source.polarization),
            whole_photons=part.whole_photons,
            whole_energy=part.whole_energy,
        )
        for source, part, weight in zip(sources, parts, weights, strict=True)
        if (share := weight / sum(weights) / len(part.faces)) > 0
        for face in part.faces
    )
    return lights, flux


def _mixture(sources: Sequence[Source], parts: Sequence[_Part]) -> tuple[list[float], float | None]:
    """Each source's photons, in any scale, and the flux of them all."""
    fluxes = [part.flux * len(part.faces) for part in parts if part.flux is not None]
    stated = [i for i, source in enumerate(sources) if source.irradiance or source.photon_flux]
    if all(source.weight is None for source in sources):
        if len(fluxes) == len(parts):
            return fluxes, sum(fluxes)
        if stated:
            lacking = next(i for i, part in enumerate(parts) if part.flux is None)
            problem = "has no irradiance or photon_flux, but another source has. Add one, or give weights."
            raise fault("source", lacking, problem=problem)
    weights = [1.0 if source.weight is None else source.weight for source in sources]
    if not any(weights):
        raise fault(
            *entry("source", 0, len(sources)),
            "weight",
            value=0,
            problem="leaves no light. Make a weight positive.",
        )
    if len(stated) > 1:
        problem = "has both weights and several fluxes, which are two ways of giving the shares. Keep one."
        raise fault("source", problem=problem)
    if stated:
        own = (parts[stated[0]].flux or 0.0) * len(parts[stated[0]].faces)
        if not weights[stated[0]]:
            raise fault(
                "source", stated[0], "weight", value=0, problem="goes against that source's flux. Remove one."
            )
        return weights, own * sum(weights) / weights[stated[0]]
    lit = [(weight / len(part.faces), part) for weight, part in zip(weights, parts, strict=True) if weight]
    if any(part.flux is None for _, part in lit):
        return weights, None
    # Sunlight split into a beam and a diffuse part is still one sun on that face.
    on_faces = [
        [(w, part.flux or 0.0) for w, part in lit if face in part.faces] for face in ("top", "bottom")
    ]
    return weights, sum(
        sum(w * flux for w, flux in each) / sum(w for w, _ in each) for each in on_faces if each
    )


def _reach(bands: Sequence[Curve]) -> tuple[float, float]:
    knots = [band.knots for band in bands if band.knots.size]
    return min((each[0] for each in knots), default=math.inf), max((each[-1] for each in knots), default=0.0)


def _part(source: Source, outside_index: float, reach: tuple[float, float] | None) -> _Part:
    directions = _directions(source)
    spectrum: float | Curve | None = None if source.wavelength is None else convert(source.wavelength, "nm")
    flux, energy = None, PHOTON_ENERGY / spectrum if isinstance(spectrum, float) else math.nan
    whole_photons, whole_energy = 1.0, energy
    if source.spectrum is not None:
        if isinstance(source.spectrum, Spectrum):
            with within("spectrum"):
                converted = as_light(source.spectrum, emitted=False)
            spectrum, natural = cropped(converted.curve, source.range), float(converted.absolute)
        else:
            assert reach is not None
            spectrum, natural = _blackbody(source, reach), outside_index**2 * filled_share(directions)
        wavelength, photons = photons_by_wavelength(spectrum)
        if not photons.sum() > 1e-250:
            raise fault(
                "spectrum", problem="is zero everywhere in its range, so there is no light. Change the range."
            )
        flux, energy = (
            natural * float(photons.sum()) or None,
            float(photons @ (PHOTON_ENERGY / wavelength) / photons.sum()),
        )
        whole_energy = energy
        if (whole := _uncropped(source, spectrum)) is not None:
            whole_photons, whole_energy = (each / float(photons.sum()) for each in whole)
    if source.irradiance is not None:
        flux = convert(source.irradiance, "W/cm^2") / (energy * JOULES_PER_EV)
    elif source.photon_flux is not None:
        flux = convert(source.photon_flux, "/cm^2/s")
    place = {key: convert(value, "cm") for key, value in source.spot._given().items()} if source.spot else {}
    spot = ResolvedSpot(**place) if place else None
    known_energy = None if math.isnan(whole_energy) else whole_energy
    return _Part(directions, spectrum, _FACES[source.face], spot, flux, whole_photons, known_energy)


def _uncropped(source: Source, spectrum: Curve) -> tuple[float, float] | None:
    """If a range crops the source: all its photons and their energy in eV, on the scale of the cropped `spectrum`."""
    given, scale = source.spectrum, 1.0
    if source.range is None and getattr(given, "range", None) is None:
        return None
    if isinstance(given, Spectrum):
        whole: Curve = as_light(given.model_copy(update={"range": None}), emitted=False).curve
        # A table in no unit is scaled to its own peak, which the range may have cut off.
        peak = spectrum.knots[spectrum(spectrum.knots).argmax()]
        scale = float(spectrum(peak) / whole(peak))
    else:
        whole = _blackbody(source.model_copy(update={"range": None}), _reach([spectrum]))
    wavelength, photons = photons_by_wavelength(whole)
    return scale * float(photons.sum()), scale * float(photons @ (PHOTON_ENERGY / wavelength))


_FACES: dict[str, tuple[Literal["top", "bottom"], ...]] = {
    "top": ("top",),
    "bottom": ("bottom",),
    "both": ("top", "bottom"),
}


def _directions(source: Source) -> AngularSpread:
    if source.profile is not None:
        with within("profile"):
            return source.profile._resolved()
    angle, azimuth, half_angle = (
        convert(each or "0 deg", "deg") for each in (source.angle, source.azimuth, source.half_angle)
    )
    half_angle = {"lambertian": 90.0, "solar": SOLAR_HALF_ANGLE}.get(source.kind, half_angle)
    return Cone(half_angle=math.radians(half_angle), angle=math.radians(angle), azimuth=math.radians(azimuth))


def _blackbody(source: Source, reach: tuple[float, float]) -> Blackbody:
    temperature = convert(source.temperature, "K")
    if source.range is not None:
        with within("range"):
            return Blackbody(temperature, *span(source.range))
    thermal = PHOTON_ENERGY / (BOLTZMANN * temperature)
    return Blackbody(
        temperature, float(min(thermal / _BLUEST, reach[0])), float(max(thermal / _REDDEST, reach[1]))
    )


def photons_by_wavelength(spectrum: Curve) -> tuple[Array, Array]:
    """Ascending wavelengths, and the part of the spectrum's integral that each stands for."""
    knots = spectrum.knots
    if isinstance(spectrum, Blackbody):
        # Planck's law falls by e in a unit of hc/λkT, however wide the range is.
        thermal = PHOTON_ENERGY / (BOLTZMANN * spectrum.temperature)
        steps = thermal / (thermal / spectrum.longest + np.arange(1, 60))
        knots = np.union1d(knots, steps[steps > spectrum.shortest])
    return _pieces(knots, spectrum)


def _pieces(knots: Array, function: Callable[[Array], Array]) -> tuple[Array, Array]:
    nodes, weights = gauss(knots, 8)
    return nodes, function(nodes) * weights


def filled_share(directions: AngularSpread) -> float:
    """The flux through a face, over that from a whole hemisphere of the same (peak) radiance."""
    if isinstance(directions, Profile):
        table = directions.angle, directions.radiance
        return float(_pieces(table[0], lambda angle: np.interp(angle, *table) * np.sin(2 * angle))[1].sum())
    sine, cosine, up = (
        math.sin(directions.half_angle),
        math.cos(directions.half_angle),
        math.cos(directions.angle),
    )
    if sine <= up:
        return up * sine**2
    # The horizon cuts the cone: this is the view factor from a tilted element to a sphere.
    chord = math.sqrt(sine**2 - up**2)
    return (
        up * sine**2 * math.atan2(chord, -cosine * up) - cosine * chord + math.atan2(chord, cosine)
    ) / math.pi
