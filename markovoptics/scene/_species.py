"""From fluorophores and scatterers as described to their curves."""

from dataclasses import replace

import numpy as np

from markovoptics.optics import _sample as plain
from markovoptics.optics._curves import AbsorptionOfK, Constant, Curve, Gaussian, HeldTable, Table, Thermal
from markovoptics.optics._patterns import Dipole, Isotropic, Pattern
from markovoptics.optics._phases import HenyeyGreenstein, LegendrePhase, Phase, SpectralPhase
from markovoptics.scene import _mie
from markovoptics.scene._base import Model
from markovoptics.scene._content import SpectralContent
from markovoptics.scene._conversion import LN10, as_fraction, as_light, as_strength, highest, scaled
from markovoptics.scene._faults import fault, within
from markovoptics.scene._interfaces import optical_constants
from markovoptics.scene._kinds import ABSORPTIVITY, COEFFICIENT, CROSS_SECTION
from markovoptics.scene._media import Fluorophore, Medium, Scatterer
from markovoptics.scene._spectra import Spectrum
from markovoptics.scene._transfer import number_density
from markovoptics.scene._units import convert

# Each way of giving a coefficient: its kind, and the key, unit and factor of the amount that multiplies it.
STRENGTHS = {
    "absorption": (COEFFICIENT, None),
    "extinction": (COEFFICIENT, None),
    "host_absorption": (COEFFICIENT, None),
    "cross_section": (CROSS_SECTION, ("number_density", "/cm^3", 1.0)),
    "molar_absorptivity": (ABSORPTIVITY, ("concentration", "mol/L", LN10)),
}
_RAYLEIGH = LegendrePhase(np.array([1.0, 0.0, 0.1]))
_NEGLIGIBLE = 1e-7  # of a spectrum's photons, beyond which Mie spheres are held constant
_UNCOVERED = 1e-4  # of a spectrum's photons, which may lie beyond the spheres' table of n and k


def strength_key(model: Model) -> str:
    return next(key for key in STRENGTHS if getattr(model, key, None) is not None)


def coefficient(model: Model) -> Constant | Gaussian | Table:
    """The absorption of a fluorophore or a host, or the extinction of a scatterer, in 1/cm and base e."""
    return model._remembered("coefficient", lambda: _coefficient(model, strength_key(model)))


def _coefficient(model: Model, key: str) -> Constant | Gaussian | Table:
    (kind, amount), value = STRENGTHS[key], getattr(model, key)
    with within(key):
        curve = (
            as_strength(value, kind).curve
            if isinstance(value, Spectrum)
            else Constant(convert(value, kind.unit))
        )
    if amount is None:
        return curve
    partner, unit, factor = amount
    product = scaled(curve, factor * convert(getattr(model, partner), unit))
    if highest(product) > COEFFICIENT.most:
        problem = (
            f"gives a coefficient of {highest(product):.3g} /cm, which is too large. Check it and {key}."
        )
        raise fault(partner, value=getattr(model, partner), problem=problem)
    return product


def host_absorption(medium: Medium, content: SpectralContent) -> Curve:
    """As stated; or else what k gives, unless a fluorophore states the medium's absorption."""
    if medium.host_absorption is not None:
        return content.fitted(coefficient(medium), "host_absorption")
    k = optical_constants(medium.refractive_index).k
    if medium.fluorophore or k == Constant(0.0):
        return Constant(0.0)
    if content.stated is None:
        raise fault(
            "refractive_index",
            problem="has a k, which absorbs 4πk/λ, but the source has no wavelength. Add one under [source], "
            'like wavelength = "555 nm", or give host_absorption.',
        )
    return content.fitted(AbsorptionOfK(k), "refractive_index")


def fraction(value: float | Spectrum, key: str, content: SpectralContent) -> Curve:
    with within(key):
        curve = as_fraction(value).curve if isinstance(value, Spectrum) else Constant(value)
    return content.fitted(curve, key)


def emission(dye: Fluorophore, medium: Medium, temperature: float | None) -> Curve | None:
    if dye.emission is None:
        return None
    if isinstance(dye.emission, Spectrum):
        with within("emission"):
            return as_light(dye.emission, emitted=True).curve
    n = optical_constants(medium.refractive_index).n
    index = n if n.knots.size else Constant(1.0)  # only its shape counts
    return dye._remembered(("thermal", temperature, index), lambda: _thermal(dye, index, temperature))


def _thermal(dye: Fluorophore, index: Constant | HeldTable, temperature: float | None) -> Thermal:
    absorption = coefficient(dye)
    if temperature is None:
        problem = 'needs the temperature of the sample. Add temperature = "300 K" under [environment].'
    elif isinstance(absorption, Constant):
        problem = "is derived from an absorption spectrum, but the absorption is one number. Give a spectrum."
    else:
        if highest(absorption) == 0 and isinstance(shape := getattr(dye, strength_key(dye)), Spectrum):
            absorption = as_strength(shape, STRENGTHS[strength_key(dye)][0]).curve  # at no concentration
        curve = Thermal(absorption, temperature, index)
        if curve(absorption.knots).max() > 1e-280:
            return curve
        problem = (
            f"is zero everywhere at {temperature:g} K. Check the absorption, or give an emission spectrum."
        )
    raise fault("emission", value="thermal", problem=problem)


def resolve_fluorophore(
    dye: Fluorophore, name: str, content: SpectralContent, emission: Curve | None
) -> plain.ResolvedFluorophore:
    if content.spectral and dye.pump_ratio != 1:
        problem = f"belongs to the two-band model, but {content.why_spectral}. Remove it."
        raise fault("pump_ratio", value=dye.pump_ratio, problem=problem)
    if content.spectral and dye.emission is None and dye.quantum_yield > 0:
        raise fault(
            "emission",
            problem=f"is missing, but {content.why_spectral}. Add it, like emission = "
            '{ center = "615 nm", fwhm = "50 nm" }, or set quantum_yield = 0.',
        )
    return plain.ResolvedFluorophore(
        name=name,
        absorption=content.fitted(coefficient(dye), strength_key(dye)),
        quantum_yield=dye.quantum_yield,
        pattern=_pattern(dye),
        pump_ratio=dye.pump_ratio,
        lifetime=None if dye.lifetime is None else convert(dye.lifetime, "ns"),
        emission=emission,
        number_density=number_density(dye),
    )


def _pattern(dye: Fluorophore) -> Pattern:
    if isinstance(dye.pattern, str):
        return Dipole() if dye.pattern == "dipole" else Isotropic()
    with within("pattern"):
        return dye.pattern._resolved()[0]


def resolve_scatterer(
    scatterer: Scatterer, name: str, content: SpectralContent, medium: Medium
) -> plain.ResolvedScatterer:
    phase: Phase = HenyeyGreenstein(scatterer.g or 0.0)
    if scatterer.phase == "rayleigh":
        phase = _RAYLEIGH
    elif isinstance(scatterer.phase, Model):
        with within("phase"):
            phase = scatterer.phase._resolved()
    if scatterer.diameter is not None:
        found = _as_spheres(scatterer, name, content, medium)
        return found if scatterer.phase in (None, "mie") else replace(found, phase=phase)
    extinction = content.fitted(coefficient(scatterer), strength_key(scatterer))
    albedo = fraction(1.0 if scatterer.albedo is None else scatterer.albedo, "albedo", content)
    return plain.ResolvedScatterer(name=name, extinction=extinction, albedo=albedo, phase=phase)


def mie_table(scatterer: Scatterer, content: SpectralContent, medium: Medium) -> _mie.Spheres:
    assert scatterer.refractive_index is not None and scatterer.diameter is not None
    lines = content.lines if content.spectral else (content.require_wavelength("diameter"),)
    (low, high), (first, last) = content.band(_UNCOVERED), scatterer.refractive_index._known_range()
    if low < first or high > last:
        light = f"at {low:g} nm" if low == high else f"from {low:.4g} to {high:.4g} nm"
        problem = f"is known from {first:g} to {last:g} nm, but the light lies {light}. Use a wider table."
        raise fault("refractive_index", problem=problem)
    return _mie.spheres(
        scatterer.refractive_index,
        diameter=scatterer.diameter,
        host=optical_constants(medium.refractive_index).n,
        lines=lines,
        band=content.band(_NEGLIGIBLE) if content.spectra or content.reported else None,
        tolerance=min(max(content.tolerance, 1e-5), 1e-3),
    )


def _as_spheres(
    scatterer: Scatterer, name: str, content: SpectralContent, medium: Medium
) -> plain.ResolvedScatterer:
    table = mie_table(scatterer, content, medium)
    extinction = table.cross_section * convert(scatterer.number_density, "/cm^3")
    if table.wavelength.size == 1:
        curves: list[Curve] = [Constant(float(extinction[0])), Constant(float(table.albedo[0]))]
        phase: Phase = LegendrePhase(table.moments[0])
    else:  # held at their end values, out to the ends of every spectrum
        ends = [end for spectrum in content.spectra for end in spectrum.knots[[0, -1]]]
        knots = np.union1d(table.wavelength, [min(ends), max(ends)] if ends else [])
        curves = [
            Table(knots, np.interp(knots, table.wavelength, each)) for each in (extinction, table.albedo)
        ]
        phase = SpectralPhase(table.wavelength, table.moments)
    return plain.ResolvedScatterer(name=name, extinction=curves[0], albedo=curves[1], phase=phase)
