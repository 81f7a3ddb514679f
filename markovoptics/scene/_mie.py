"""Mie spheres: cross section, albedo and the exact Legendre series of the phase function.

miepython gives the coefficients a_n and b_n, up to n = N. The amplitudes S₁ and S₂ are then polynomials of
degree N in the cosine, so the phase function has 2N + 1 moments, which 2N + 1 Gauss nodes give exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from markovoptics._errors import import_extra
from markovoptics._typing import Array
from markovoptics.scene._faults import fault
from markovoptics.scene._index import RefractiveIndex
from markovoptics.scene._spectra import SpectrumTable

LARGEST_SIZE = 1000  # circumference over the wavelength in the medium
MOST_WAVELENGTHS = 2000
_SQUARE_CM_PER_SQUARE_NM = 1e-14


@dataclass(frozen=True, eq=False)
class Spheres:
    wavelength: Array
    cross_section: Array  # of extinction, in cm²
    albedo: Array
    moments: Array  # (wavelength, order)
    error: float  # of interpolating between the wavelengths: a mean, relative to the extinction


def known_range(index: RefractiveIndex) -> tuple[float, float]:
    """The wavelengths between which both n and k are given."""
    tables = [part.wavelength for part in (index.n, index.k) if isinstance(part, SpectrumTable)]
    return max(map(min, tables), default=0.0), min(map(max, tables), default=np.inf)


@lru_cache(maxsize=16)
def spheres(
    index: RefractiveIndex,
    *,
    diameter: float,
    host: float,
    lines: tuple[float, ...],
    band: tuple[float, float] | None,
    tolerance: float,
) -> Spheres:
    """Spheres of `diameter` nm in the index `host`, at `lines` and throughout `band`."""
    mie = import_extra("miepython", extra="mie", purpose="Mie scattering")
    tables = [
        part._arrays() if isinstance(part, SpectrumTable) else (np.zeros(1), np.array([part]))
        for part in (index.n, index.k)
    ]
    circumference = np.pi * diameter * host
    if (size := circumference / min(lines + (band or ()))) > LARGEST_SIZE:
        problem = (
            f"has a size parameter of {size:.0f}, and the limit is {LARGEST_SIZE}. Use extinction and g."
        )
        raise fault("diameter", value=f"{diameter:g} nm", problem=problem, limit=True)
    series: dict[float, Array] = {}

    def efficiencies(wavelengths: Array) -> Array:
        """Extinction, scattering, and scattering times the asymmetry."""
        rows = []
        for wavelength in wavelengths:
            n, k = (float(np.interp(wavelength, *table)) for table in tables)
            x = circumference / wavelength
            if wavelength not in series:
                series[wavelength] = mie.coefficients(complex(n, -abs(k)) / host, x)  # it absorbs with n − ik
            rows.append(_efficiencies(series[wavelength], x, clear=k == 0) * (complex(n, k) != host))
        return np.array(rows)

    grid, error = np.array(lines), 0.0
    if band is not None:
        low, high = band
        kinks = np.concatenate([knots[(knots > low) & (knots < high)] for knots, _ in tables])
        first = np.geomspace(low, high, 2 + int(20 * np.log(high / low)))
        sizes = np.linspace(1 / high, 1 / low, min(2 + int(4 * circumference * (1 / low - 1 / high)), 500))
        grid = np.concatenate([first, 1 / sizes[1:-1], kinks[:: 1 + kinks.size // 500], grid])
        grid, error = _refined(np.unique(grid), efficiencies, tolerance)
    extinction, scattering, _ = efficiencies(grid).T
    return Spheres(
        grid,
        extinction * np.pi * diameter**2 / 4 * _SQUARE_CM_PER_SQUARE_NM,
        np.divide(scattering, extinction, out=np.ones(grid.size), where=extinction > 0),
        _moments([series[wavelength] for wavelength in grid]),
        error,
    )


def _efficiencies(series: Array, x: float, *, clear: bool) -> Array:
    a, b = series
    n = np.arange(1, a.size + 1)
    scattering = (2 * n + 1) @ (abs(a) ** 2 + abs(b) ** 2)
    extinction = scattering if clear else max((2 * n + 1) @ (a + b).real, scattering)
    forward = (n * (n + 2) / (n + 1))[:-1] @ (a[:-1] * a[1:].conj() + b[:-1] * b[1:].conj()).real
    forward += ((2 * n + 1) / (n * (n + 1))) @ (a * b.conj()).real
    return np.asarray(np.array([extinction, scattering, 2 * forward]) * 2 / x**2)


def _refined(grid: Array, efficiencies: Callable[[Array], Array], tolerance: float) -> tuple[Array, float]:
    """Halve the steps that interpolate badly. Keeping each middle that was tried quarters the error."""
    values = efficiencies(grid)
    errors = np.full(grid.size - 1, np.inf)
    while (room := MOST_WAVELENGTHS - grid.size) > 0 and (errors > tolerance).any():
        worst = np.argsort(-errors * np.diff(grid), kind="stable")
        split = np.sort(worst[errors[worst] > tolerance][:room])
        middle = (grid[split] + grid[split + 1]) / 2
        found = efficiencies(middle)
        # Weak scattering far from a resonance matters too, if less.
        scale = np.maximum(found[:, 0], 1e-3 * values[:, 0].max() + 1e-300)
        errors[split] = np.abs(found - (values[split] + values[split + 1]) / 2).max(axis=1) / scale / 4
        errors = np.insert(errors, split, errors[split])
        grid, values = np.insert(grid, split + 1, middle), np.insert(values, split + 1, found, axis=0)
    return grid, float(np.average(np.minimum(errors, 1.0), weights=np.diff(np.log(grid))))


def _moments(series: list[Array]) -> Array:
    from scipy.special import roots_legendre

    orders = max(each.shape[1] for each in series)
    cosine, weight = roots_legendre(2 * orders + 1)
    pi = np.zeros((orders + 1, cosine.size))
    pi[1] = 1
    for order in range(2, orders + 1):
        pi[order] = ((2 * order - 1) * cosine * pi[order - 1] - order * pi[order - 2]) / (order - 1)
    n = np.arange(1, orders + 1)[:, None]
    tau = n * cosine * pi[1:] - (n + 1) * pi[:-1]
    padded = np.array([np.pad(each, ((0, 0), (0, orders - each.shape[1]))) for each in series])
    padded /= np.maximum(np.abs(padded).max(axis=(1, 2), keepdims=True), 1e-300)
    a, b = (padded * ((2 * n + 1) / (n * (n + 1))).T).transpose(1, 0, 2)
    # |S₁|² + |S₂|² is half of |S₁ + S₂|² + |S₁ − S₂|².
    intensity = abs((a + b) @ (pi[1:] + tau)) ** 2 + abs((a - b) @ (pi[1:] - tau)) ** 2
    intensity[~intensity.any(axis=1)] = 1  # spheres that match the medium
    moments = intensity * weight @ np.polynomial.legendre.legvander(cosine, 2 * orders)
    return np.asarray(moments / moments[:, :1])
