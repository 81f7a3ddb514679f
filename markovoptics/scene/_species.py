"""From fluorophores and scatterers as described to their curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics import _sample as plain
from markovoptics.optics._curves import Constant, Curve, Gaussian, Table, Thermal
from markovoptics.optics._patterns import Dipole, Isotropic, Pattern
from markovoptics.optics._phases import HenyeyGreenstein, LegendrePhase, Phase, SpectralPhase
from markovoptics.scene import _mie
from markovoptics.scene._base import Model
from markovoptics.scene._conversion import LN10, as_fraction, as_light, as_strength, highest, scaled
from markovoptics.scene._faults import fault, within
from markovoptics.scene._kinds import ABSORPTIVITY, COEFFICIENT, CROSS_SECTION
from markovoptics.scene._lighting import photons_by_wavelength
from markovoptics.scene._media import Fluorophore, Scatterer
from markovoptics.scene._spectra import Spectrum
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


@dataclass(frozen=True)
class SpectralContent:
    """The wavelengths that a scene holds."""

    spectral: bool
    lines: tuple[float, ...]  # of the sources; none if a source of one wavelength does not say which
    spectra: Sequence[Curve]  # of the sources and of emission
    reported: tuple[float, ...]  # at which the user asked for spectra
    tolerance: float

    def line(self, key: str) -> float:
        if not self.lines:
            problem = "depends on wavelength, but the source has none. Add one under [source], like"
            raise fault(key, problem=f'{problem} wavelength = "555 nm".')
        return self.lines[0]

    def fitted(self, curve: Curve, key: str) -> Curve:
        """`curve`, or in a scene of one wavelength its value there."""
        if self.spectral or isinstance(curve, Constant):
            return curve
        return Constant(float(curve(np.array(self.line(key)))))

    def band(self, leaving_out: float) -> tuple[float, float]:
        """The range that holds every single wavelength, and every spectrum but `leaving_out` at each end."""
        ends = [*self.lines, *self.reported]
        for spectrum in self.spectra:
            wavelength, photons = photons_by_wavelength(spectrum)
            ends += list(
                wavelength[np.searchsorted(photons.cumsum() / photons.sum(), [leaving_out, 1 - leaving_out])]
            )
        return float(min(ends)), float(max(ends))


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


def fraction(value: float | Spectrum, key: str) -> Curve:
    if not isinstance(value, Spectrum):
        return Constant(value)
    with within(key):
        return as_fraction(value).curve


def emission(dye: Fluorophore, temperature: float | None) -> Curve | None:
    if dye.emission is None:
        return None
    if isinstance(dye.emission, Spectrum):
        with within("emission"):
            return as_light(dye.emission, emitted=True).curve
    return dye._remembered(("thermal", temperature), lambda: _thermal(dye, temperature))


def _thermal(dye: Fluorophore, temperature: float | None) -> Thermal:
    absorption = coefficient(dye)
    if temperature is None:
        problem = 'needs the temperature of the sample. Add temperature = "300 K" under [environment].'
    elif isinstance(absorption, Constant):
        problem = "is derived from an absorption spectrum, but the absorption is one number. Give a spectrum."
    else:
        if highest(absorption) == 0 and isinstance(shape := getattr(dye, strength_key(dye)), Spectrum):
            absorption = as_strength(shape, STRENGTHS[strength_key(dye)][0]).curve  # at no concentration
        curve = Thermal(absorption, temperature)
        if curve(absorption.knots).max() > 1e-280:
            return curve
        problem = (
            f"is zero everywhere at {temperature:g} K. Check the absorption, or give an emission spectrum."
        )
    raise fault("emission", value="thermal", problem=problem)


def resolve_fluorophore(
    dye: Fluorophore, name: str, content: SpectralContent, temperature: float | None
) -> plain.ResolvedFluorophore:
    if content.spectral and dye.pump_ratio != 1:
        problem = "belongs to the two-band model, but this scene resolves wavelength. Remove it."
        raise fault("pump_ratio", value=dye.pump_ratio, problem=problem)
    if content.spectral and dye.emission is None and dye.quantum_yield > 0:
        raise fault(
            "emission",
            problem="is missing, but this scene resolves wavelength. Add it, like emission = "
            '{ center = "615 nm", fwhm = "50 nm" }, or set quantum_yield = 0.',
        )
    return plain.ResolvedFluorophore(
        name=name,
        absorption=content.fitted(coefficient(dye), strength_key(dye)),
        quantum_yield=dye.quantum_yield,
        pattern=_pattern(dye),
        pump_ratio=dye.pump_ratio,
        lifetime=None if dye.lifetime is None else convert(dye.lifetime, "ns"),
        emission=emission(dye, temperature),
    )


def _pattern(dye: Fluorophore) -> Pattern:
    if isinstance(dye.pattern, str):
        return Dipole() if dye.pattern == "dipole" else Isotropic()
    with within("pattern"):
        return dye.pattern._resolved()[0]


def resolve_scatterer(
    scatterer: Scatterer, name: str, content: SpectralContent, host: float
) -> plain.ResolvedScatterer:
    phase: Phase = HenyeyGreenstein(scatterer.g or 0.0)
    if scatterer.phase == "rayleigh":
        phase = _RAYLEIGH
    elif isinstance(scatterer.phase, Model):
        with within("phase"):
            phase = scatterer.phase._resolved()
    if scatterer.diameter is not None:
        found = _as_spheres(scatterer, name, content, host)
        return found if scatterer.phase in (None, "mie") else replace(found, phase=phase)
    return plain.ResolvedScatterer(
        name=name,
        extinction=content.fitted(coefficient(scatterer), strength_key(scatterer)),
        albedo=content.fitted(
            fraction(1.0 if scatterer.albedo is None else scatterer.albedo, "albedo"), "albedo"
        ),
        phase=phase,
    )


def mie_table(scatterer: Scatterer, content: SpectralContent, host: float) -> _mie.Spheres:
    assert scatterer.refractive_index is not None
    lines = content.lines if content.spectral else (content.line("diameter"),)
    (low, high), (first, last) = content.band(_UNCOVERED), _mie.known_range(scatterer.refractive_index)
    if low < first or high > last:
        light = f"at {low:g} nm" if low == high else f"from {low:.4g} to {high:.4g} nm"
        problem = f"is known from {first:g} to {last:g} nm, but the light lies {light}. Use a wider table."
        raise fault("refractive_index", problem=problem)
    return _mie.spheres(
        scatterer.refractive_index,
        diameter=convert(scatterer.diameter, "nm"),
        host=host,
        lines=lines,
        band=content.band(_NEGLIGIBLE) if content.spectra or content.reported else None,
        tolerance=min(max(content.tolerance, 1e-5), 1e-3),
    )


def _as_spheres(
    scatterer: Scatterer, name: str, content: SpectralContent, host: float
) -> plain.ResolvedScatterer:
    table = mie_table(scatterer, content, host)
    extinction = table.cross_section * convert(scatterer.number_density, "/cm^3")
    if table.wavelength.size == 1:
        grey = Constant(float(extinction[0])), Constant(float(table.albedo[0]))
        return plain.ResolvedScatterer(
            name=name, extinction=grey[0], albedo=grey[1], phase=LegendrePhase(table.moments[0])
        )
    ends = [end for spectrum in content.spectra for end in spectrum.knots[[0, -1]]]
    knots = np.union1d(table.wavelength, [min(ends), max(ends)] if ends else [])

    def held(values: Array) -> Table:
        return Table(knots, np.interp(knots, table.wavelength, values))

    phase = SpectralPhase(table.wavelength, table.moments)
    return plain.ResolvedScatterer(
        name=name, extinction=held(extinction), albedo=held(table.albedo), phase=phase
    )
