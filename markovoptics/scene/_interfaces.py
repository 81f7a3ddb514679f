"""From indices, coatings and surfaces as described to optical constants and boundaries."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from markovoptics.optics import _boundaries as boundaries
from markovoptics.optics._curves import Constant, Curve, HeldTable, OpticalConstants, Table
from markovoptics.optics._films import Film
from markovoptics.scene._boundaries import Surface
from markovoptics.scene._coatings import Coating, FilterSpectrum
from markovoptics.scene._content import NOTICEABLE, SpectralContent
from markovoptics.scene._conversion import as_fraction
from markovoptics.scene._faults import entry, fault, within
from markovoptics.scene._index import RefractiveIndex
from markovoptics.scene._kinds import INDEX
from markovoptics.scene._spectra import Spectrum, SpectrumTable
from markovoptics.scene._units import convert


@lru_cache(maxsize=64)  # so that the films of one material share their curves
def optical_constants(index: float | RefractiveIndex) -> OpticalConstants:
    if not isinstance(index, RefractiveIndex):
        return OpticalConstants(Constant(index))
    n, k = (_held(part) for part in index._parts())
    if isinstance(k, HeldTable):
        # A table that is nowhere positive is written for n − ik. In any other, a negative k is noise.
        k = HeldTable(k.knots, np.abs(k.values) if k.values.max() <= 0 else np.maximum(k.values, 0.0))
    return OpticalConstants(n, k)


def _held(part: float | SpectrumTable) -> Constant | HeldTable:
    if not isinstance(part, SpectrumTable):
        return Constant(part)
    wavelength, value = part._arrays()
    return HeldTable(wavelength, value) if np.ptp(value) else Constant(abs(float(value[0])))


def medium_index(
    index: float | RefractiveIndex, content: SpectralContent
) -> tuple[float, OpticalConstants | None]:
    """The real index at the stated wavelength, and the optical constants if that does not say it all."""
    if not isinstance(index, RefractiveIndex):
        return index, None
    found = optical_constants(index)
    n, k = found.n, found.k
    stated = np.array(content.require_wavelength("refractive_index") if found.knots.size else 0.0)
    lit = np.array(content.band(NOTICEABLE) if n.knots.size else [0.0])
    lit = np.append(lit, n.knots[(n.knots > lit[0]) & (n.knots < lit[-1])])
    if (wrong := lit[(n(lit) < INDEX.least) | (n(lit) > INDEX.most)]).size:
        where = f" at {wrong[0]:g} nm" if n.knots.size else ""
        raise fault(
            "refractive_index",
            problem=f"has n = {n(wrong)[0]:.3g}{where}, and a medium's must be between {INDEX.least:g} and "
            f'{INDEX.most:g}. Give a metal as a coating, or as surface = "metal".',
        )
    if not content.spectral:
        n, k = Constant(float(n(stated))), Constant(float(k(stated)))
    elif isinstance(n, HeldTable) and not INDEX.least <= n.values.min() <= n.values.max() <= INDEX.most:
        n = HeldTable(n.knots, n.values.clip(INDEX.least, INDEX.most))  # where there is next to no light
    is_plain = isinstance(n, Constant) and k == Constant(0.0)
    return float(n(stated)), None if is_plain else OpticalConstants(n, k)


def films(coating: Sequence[Coating], content: SpectralContent) -> tuple[Film, ...]:
    """In the order given, which is from the top of the sample downward."""
    if coating:
        content.require_wavelength("coating")
    return tuple(
        Film(thickness=convert(film.thickness, "nm"), index=optical_constants(film.refractive_index))
        for film in coating
    )


def boundary(surface: Surface, content: SpectralContent, *, is_bottom: bool = False) -> boundaries.Boundary:
    """A boundary lists its films from the outside inward."""
    coating = films(surface.coating[::-1] if is_bottom else surface.coating, content)
    match surface.surface:
        case "fresnel":
            return boundaries.Interface(films=coating)
        case "ideal":
            return boundaries.IdealInterface()
        case "cell":
            return boundaries.Cell()
        case "textured":
            return boundaries.Texture()
        case "metal":
            assert surface.refractive_index is not None
            if (index := optical_constants(surface.refractive_index)).knots.size:
                content.require_wavelength("refractive_index")
            return boundaries.Metal(index=index, films=coating)
    spectra = _reflectances(surface.reflectance, content)
    match surface.surface, bool(surface.air_gap):
        case "filter", _:
            angles = sorted(spectra)
            return boundaries.Filter(
                reflectances=tuple(map(spectra.__getitem__, angles)), angles=tuple(angles)
            )
        case "mirror", gap:
            return (boundaries.GappedMirror if gap else boundaries.Mirror)(reflectance=spectra[0])
        case _, gap:
            return (boundaries.GappedDiffuser if gap else boundaries.Diffuser)(reflectance=spectra[0])


def _reflectances(
    given: float | Spectrum | tuple[FilterSpectrum, ...] | None, content: SpectralContent
) -> dict[float, Curve]:
    """The reflectance at each angle of incidence that it is given for, in radians."""
    if given is None or isinstance(given, float | int):
        return {0.0: Constant(1.0 if given is None else given)}
    content.require_wavelength("reflectance")
    if isinstance(given, Spectrum):
        with within("reflectance"):
            return {0.0: _reflectance(given)}
    found = {}
    for position, spectrum in enumerate(given):
        with within(*entry("reflectance", position, len(given))):
            found[convert(spectrum.angle, "rad")] = _reflectance(spectrum)
    return found


def _reflectance(spectrum: Spectrum) -> Curve:
    changes = (spectrum.peak, spectrum.scale_to, spectrum.baseline, spectrum.range)
    if spectrum.data is not None and all(change is None for change in changes):
        highest = max(spectrum.data.value) / (100 if spectrum.unit == "%" else 1)
        if highest > 1 and (highest <= 1.5 or spectrum.unit == "%"):  # any higher, and it is in percent
            raise fault(
                problem=f"reaches {100 * highest:g}%, and no surface reflects more than falls on it. Correct "
                "the table, or scale it down with peak = 1."
            )
    curve = as_fraction(spectrum).curve
    if not isinstance(curve, Table):
        return curve
    return spectrum._remembered("held", lambda: HeldTable(curve.knots, curve.values))
