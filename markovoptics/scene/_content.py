"""The wavelengths that a scene holds, which decide whether it has one band or many."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from markovoptics.optics._curves import Constant, Curve
from markovoptics.optics._sample import Light
from markovoptics.scene._faults import entry, fault
from markovoptics.scene._lighting import photons_by_wavelength
from markovoptics.scene._tables import SceneTables

SLAB_TOLERANCE, PLATE_TOLERANCE = 1e-5, 1e-3
NOTICEABLE = 1e-3  # an optical thickness, or a share of the photons


@dataclass(frozen=True)
class SpectralContent:
    """Wavelengths are in nm."""

    lines: tuple[float, ...]  # of the sources; none if a source of one wavelength does not say which
    spectra: Sequence[Curve]  # of the sources and of emission
    reported: tuple[float, ...]  # at which the user asked for spectra
    stated: float | None  # at which a dispersive medium's one index is stated
    tolerance: float

    @property
    def spectral(self) -> bool:
        return bool(self.spectra or self.reported) or len(self.lines) > 1

    @property
    def why_spectral(self) -> str:
        if self.spectra or len(self.lines) > 1:
            return "this scene resolves wavelength"
        return "solver.wavelengths makes this scene resolve wavelength"

    def require_wavelength(self, key: str) -> float:
        """The stated wavelength, which `key` cannot do without."""
        if self.stated is None:
            problem = "depends on wavelength, but the source has none. Add one under [source], like"
            raise fault(key, problem=f'{problem} wavelength = "555 nm".')
        return self.stated

    def fitted(self, curve: Curve, key: str) -> Curve:
        """`curve`, or in a scene of one wavelength its value there."""
        if self.spectral or isinstance(curve, Constant):
            return curve
        return Constant(float(curve(np.array(self.require_wavelength(key)))))

    def band(self, leaving_out: float) -> tuple[float, float]:
        """The range that holds every single wavelength, and every spectrum but `leaving_out` at each end."""
        ends = [*self.lines, *self.reported]
        for spectrum in self.spectra:
            ends += _quantiles(spectrum, leaving_out)
        return min(ends), max(ends)


def spectral_content(
    scene: SceneTables, lights: Sequence[Light], emissions: Sequence[Curve]
) -> SpectralContent:
    """The stated wavelength is the mean of the first emission spectrum, or else of the source."""
    given = [light.spectrum for light in lights if light.spectrum is not None]
    lines = tuple(sorted({each for each in given if isinstance(each, float)}))
    spectra = [*(each for each in given if not isinstance(each, float | int)), *emissions]
    reported = scene.solver._nanometres()
    is_costly = scene.plate is not None or scene.solver.method == "trace"
    tolerance = scene.solver.tolerance or (PLATE_TOLERANCE if is_costly else SLAB_TOLERANCE)
    if len(given) < len(lights):
        if (found := SpectralContent(lines, spectra, reported, None, tolerance)).spectral:
            lacking = [each.weight != 0 and not (each.wavelength or each.spectrum) for each in scene.source]
            problem = f'is missing, but {found.why_spectral}. Add it, like "555 nm", or add a spectrum.'
            raise fault(*entry("source", lacking.index(True), len(lacking)), "wavelength", problem=problem)
        return SpectralContent((), (), (), None, tolerance)
    if emissions or len(set(given)) == 1:
        stated = _mean_wavelength((emissions or given)[0])
    else:
        stated = sum(light.share * _mean_wavelength(each) for light, each in zip(lights, given, strict=True))
    return SpectralContent(lines, spectra, reported, stated, tolerance)


# The points of a sweep share their spectra, so these two are worked out once for them all.
@lru_cache(maxsize=32)
def _mean_wavelength(spectrum: float | Curve) -> float:
    if isinstance(spectrum, float | int):
        return spectrum
    wavelength, photons = photons_by_wavelength(spectrum)
    return float(np.average(wavelength, weights=photons))


@lru_cache(maxsize=32)
def _quantiles(spectrum: Curve, share: float) -> tuple[float, ...]:
    wavelength, photons = photons_by_wavelength(spectrum)
    return tuple(wavelength[np.searchsorted(photons.cumsum() / photons.sum(), [share, 1 - share])].tolist())
