"""Mie spheres: cross section, albedo and the exact Legendre series of the phase function.

miepython gives the coefficients a_n and b_n, up to n = N. The amplitudes S₁ and S₂ are then polynomials of
degree N in the cosine, so the phase function has 2N + 1 moments, which 2N + 1 Gauss nodes give exactly.

Spheres of several sizes scatter independently. Their cross sections are averaged by number, and their phase
functions by scattering cross section. A log-normal spread is summed by the trapezoidal rule in ln x, where
x = π n d/λ is the size parameter. Its nodes are fixed in x and not in d, so the average is smooth in λ, and
wavelengths with the same relative index share their spheres.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from markovoptics._errors import import_extra
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import Constant, HeldTable
from markovoptics.scene._faults import fault
from markovoptics.scene._index import RefractiveIndex
from markovoptics.scene._sizes import SizeDistribution
from markovoptics.scene._spectra import SpectrumTable
from markovoptics.scene._units import convert

LARGEST_SIZE = 1000  # circumference over the wavelength in the medium
MOST_WAVELENGTHS = 2000
_SQUARE_CM_PER_SQUARE_NM = 1e-14

# The work on a spread of sizes is counted in terms of the Mie series, timed on miepython 3.3 without its JIT:
# a term takes 10 µs, and a sphere takes 12 terms' time more.
_MOST_WORK, _WORK_PER_SPHERE = 3e5, 12
_FEWEST_WAVELENGTHS = 4
_MOST_CUT_OFF = 1e-3  # of the extinction, which may be in spheres beyond the largest size
_SPHERES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Spheres:
    wavelength: Array
    cross_section: Array  # of extinction, in cm²
    albedo: Array
    moments: Array  # (wavelength, order)
    error: (
        float  # of the sum over sizes and of interpolating in wavelength: a mean, relative to the extinction
    )


@lru_cache(maxsize=16)
def spheres(
    index: RefractiveIndex,
    *,
    diameter: str | SizeDistribution,
    host: Constant | HeldTable,
    lines: tuple[float, ...],
    band: tuple[float, float] | None,
    tolerance: float,
) -> Spheres:
    """Spheres in the real index `host`, at `lines` and throughout `band`, in nm."""
    mixture = _Mixture(index, host, _sizes(diameter))
    ends = np.unique([min(lines + (band or ())), max(lines + (band or ()))])
    size_error = mixture.choose_sizes(ends, tolerance)
    grid, error = np.array(lines), 0.0
    if band is not None:
        grid = np.union1d(grid, mixture.first_wavelengths(*band))
        grid, error = _refined(grid, mixture, max(tolerance, size_error))
    extinction, scattering, _ = mixture.cross_sections(grid).T
    return Spheres(
        grid,
        extinction * _SQUARE_CM_PER_SQUARE_NM,
        np.divide(scattering, extinction, out=np.ones(grid.size), where=extinction > 0),
        mixture.moments(grid),
        error + size_error,
    )


@dataclass
class _Classes:
    """A few diameters in nm, with their shares by number."""

    diameter: Array
    share: Array

    @property
    def largest(self) -> float:
        return float(self.diameter.max())

    def nodes(self, wavenumber: float) -> tuple[Array, Array]:
        """Size parameters and their shares. `wavenumber` is π n/λ."""
        return self.diameter * wavenumber, self.share


@dataclass
class _LogNormal:
    """ln d is normal, by number. It is summed from `smallest` to `largest`, in steps of `step` in ln d."""

    median: float
    sigma: float
    smallest: float = 0.0
    largest: float = 0.0
    step: float = 0.0

    def nodes(self, wavenumber: float) -> tuple[Array, Array]:
        first, last = (math.log(end * wavenumber) / self.step for end in (self.smallest, self.largest))
        logarithm = np.arange(math.floor(first), math.ceil(last) + 1) * self.step
        z = (logarithm - math.log(self.median * wavenumber)) / self.sigma
        return np.exp(logarithm), np.exp(-z * z / 2) * self.step / (self.sigma * math.sqrt(2 * math.pi))

    def truncate(self, wavenumbers: Array, contrast: float, tolerance: float) -> float:
        """Leave out the tails, and return the share of the extinction that the size limit cuts off.

        Small spheres count at most by their area. Large ones count at most as they scatter, with an efficiency
        that grows as x⁴ (Rayleigh), then as x² (Rayleigh-Gans), and levels off where x |m − 1| is about 1.
        """
        from scipy.special import ndtri

        tail = tolerance / 30
        self.smallest = self.median * math.exp(self.sigma * (2 * self.sigma + ndtri(tail)))
        z = np.linspace(-8, 18, 521)
        diameter = self.median * np.exp(self.sigma * z)
        x = diameter * wavenumbers.min()
        scattering = (
            np.exp(-z * z / 2) * x**2 * np.minimum(np.minimum(x**4, x**2) * max(contrast, 1e-6) ** 2, 1)
        )
        beyond = scattering[::-1].cumsum()[::-1] / scattering.sum()
        allowed = diameter * wavenumbers.max() <= LARGEST_SIZE
        cut_off = float(beyond[~allowed].max(initial=0.0))
        self.largest = float(diameter[beyond > tail][-1])
        if tail < cut_off <= _MOST_CUT_OFF:
            self.largest = float(diameter[allowed][-1])
        self.step = min(self.sigma / 2, 0.05)
        return cut_off


def _sizes(given: str | SizeDistribution) -> _Classes | _LogNormal:
    if isinstance(given, str):
        return _Classes(np.array([convert(given, "nm")]), np.ones(1))
    power = 3 if given.by == "volume" else 0
    if given.geometric_sd is None:
        diameter, share = given._classes()
        return _Classes(diameter, share / diameter**power / (share / diameter**power).sum())
    sigma = math.log(given.geometric_sd)
    median = convert(given.median, "nm") * math.exp(-power * sigma**2)  # the Hatch-Choate relation
    return _LogNormal(median, sigma) if sigma > 1e-8 else _Classes(np.array([median]), np.ones(1))


class _Mixture:
    """Spheres of one material in one host. It remembers the series of each relative index and size parameter."""

    def __init__(
        self, index: RefractiveIndex, host: Constant | HeldTable, sizes: _Classes | _LogNormal
    ) -> None:
        self.mie = import_extra("miepython", extra="mie", purpose="Mie scattering")
        self.n, self.k = (
            HeldTable(*part._arrays()) if isinstance(part, SpectrumTable) else Constant(part)
            for part in index._parts()
        )
        self.host, self.sizes = host, sizes
        self.kinks = np.concatenate([self.n.knots, self.k.knots, host.knots])
        self.is_spread = isinstance(sizes, _LogNormal) or sizes.diameter.size > 1
        self.solved: dict[tuple[complex, float], tuple[Array, Array]] = {}  # the series and the efficiencies
        self.work = 0.0

    def relative_index(self, wavelength: Array) -> Array:
        """m, which absorbs as n − ik in miepython."""
        return np.asarray((self.n(wavelength) - 1j * abs(self.k(wavelength))) / self.host(wavelength))

    def wavenumber(self, wavelength: Array) -> Array:
        return np.asarray(np.pi * self.host(wavelength) / wavelength)

    def choose_sizes(self, ends: Array, tolerance: float) -> float:
        """Halve a log-normal's step until the cross sections at both `ends` have settled twice. Gives the error."""
        sizes, wavenumbers, cut_off = self.sizes, self.wavenumber(ends), 0.0
        if isinstance(sizes, _LogNormal):
            cut_off = sizes.truncate(wavenumbers, float(abs(self.relative_index(ends) - 1).min()), tolerance)
        if (size := sizes.largest * wavenumbers.max()) > LARGEST_SIZE:
            which = f"reaches {sizes.largest:.4g} nm with a share that matters, which " * self.is_spread
            problem = f"{which}has a size parameter of {size:.0f}, and the limit is {LARGEST_SIZE}."
            value = {} if self.is_spread else {"value": f"{sizes.largest:g} nm"}
            raise fault("diameter", **value, problem=f"{problem} Use extinction and g.", limit=True)
        if isinstance(sizes, _Classes):
            return 0.0
        # If the relative index varies, every wavelength needs spheres of its own, so the ends get a small part.
        budget = _MOST_WORK / (30 if self.kinks.size and ends.size > 1 else 2)
        found, changes = self.cross_sections(ends), list[float]()
        while len(changes) < 2 or (max(changes[-2:]) > tolerance and self.work < budget):
            sizes.step /= 2
            coarse, found = found, self.cross_sections(ends)
            changes.append(float((abs(found - coarse) / (found[:, :1] + TINY)).max()))
        if sum(changes[-2:]) < tolerance:
            sizes.step *= 4  # which was fine enough already
            return sum(changes[-2:]) + cut_off
        return max(changes[-2:]) + cut_off

    def first_wavelengths(self, low: float, high: float) -> Array:
        """A grid that follows the interference fringes, and holds the kinks of the indices."""
        kinks = self.kinks[(self.kinks > low) & (self.kinks < high)]
        even = np.geomspace(low, high, 2 + int(20 * np.log(high / low)))
        fringes = 4 * self.sizes.largest * float(np.ptp(self.wavenumber(np.array([low, high]))))
        inverse = np.linspace(1 / high, 1 / low, min(2 + int(fringes), 500))
        if not self.is_spread:
            return np.concatenate([even, 1 / inverse[1:-1], kinks[:: 1 + kinks.size // 500]])
        # A spread takes as many as it can afford, with the middles that will test them.
        is_smooth = isinstance(self.sizes, _LogNormal)
        if is_smooth and not self.kinks.size:
            return even  # which all share their spheres
        work = float((self.sizes.nodes(float(self.wavenumber(np.array(low))))[0] + _WORK_PER_SPHERE).sum())
        grid = np.unique(np.concatenate([even, kinks, [] if is_smooth else 1 / inverse[1:-1]]))
        most = int(np.clip(_MOST_WORK / work / 2, _FEWEST_WAVELENGTHS, 500))
        return grid if grid.size <= most else np.geomspace(low, high, most)

    def _spheres(self, wavelength: float) -> tuple[list[tuple[complex, float]], Array]:
        """The spheres at a wavelength, solved, and for each its area in nm² times its share by number."""
        m, wavenumber = (
            complex(self.relative_index(np.array(wavelength))),
            self.wavenumber(np.array(wavelength)),
        )
        size, share = self.sizes.nodes(float(wavenumber))
        keys = [(m, x) for x in size.tolist()]
        self.work += size.size / 10
        for _, x in keys:
            if (m, x) not in self.solved:
                series = self.mie.coefficients(m, x)
                self.solved[m, x] = series, _efficiencies(series, x, clear=m.imag == 0) * (m != 1)
                self.work += x + _WORK_PER_SPHERE
        return keys, share * np.pi / 4 * (size / wavenumber) ** 2

    def cross_sections(self, wavelengths: Array) -> Array:
        """The mean of extinction, of scattering, and of scattering times the asymmetry, in nm²."""
        return np.array(
            [
                area @ np.array([self.solved[key][1] for key in keys])
                for keys, area in map(self._spheres, wavelengths)
            ]
        )

    def moments(self, wavelengths: Array) -> Array:
        from scipy.sparse import csc_array

        found = list(map(self._spheres, wavelengths))
        spheres = sorted({key for keys, _ in found for key in keys}, key=lambda key: key[1])
        place = {key: position for position, key in enumerate(spheres)}
        rows = np.repeat(np.arange(len(found)), [len(keys) for keys, _ in found])
        columns = np.array([place[key] for keys, _ in found for key in keys])
        efficiency = np.array([self.solved[key][1][1] for key in spheres])
        scattering = np.concatenate([area for _, area in found]) * efficiency[columns] + TINY
        weights = csc_array((scattering / np.bincount(rows, scattering)[rows], (rows, columns)))
        series = [self.solved[key][0] for key in spheres]
        total = np.zeros((len(found), 2 * max(each.shape[1] for each in series) + 1))
        for first in range(
            0, len(series), _SPHERES_AT_ONCE
        ):  # in order of size, so small ones get short series
            part = _moments(series[first : first + _SPHERES_AT_ONCE])
            total[:, : part.shape[1]] += weights[:, first : first + _SPHERES_AT_ONCE] @ part
        return np.asarray(total / total[:, :1])


def _efficiencies(series: Array, x: float, *, clear: bool) -> Array:
    a, b = series
    n = np.arange(1, a.size + 1)
    scattering = (2 * n + 1) @ (abs(a) ** 2 + abs(b) ** 2)
    extinction = scattering if clear else max((2 * n + 1) @ (a + b).real, scattering)
    forward = (n * (n + 2) / (n + 1))[:-1] @ (a[:-1] * a[1:].conj() + b[:-1] * b[1:].conj()).real
    forward += ((2 * n + 1) / (n * (n + 1))) @ (a * b.conj()).real
    return np.asarray(np.array([extinction, scattering, 2 * forward]) * 2 / x**2)


def _refined(grid: Array, mixture: _Mixture, tolerance: float) -> tuple[Array, float]:
    """Halve the steps that interpolate badly. Keeping each middle that was tried quarters the error."""
    values = mixture.cross_sections(grid)
    errors = np.full(grid.size - 1, np.inf)
    while (room := MOST_WAVELENGTHS - grid.size) > 0 and (errors > tolerance).any():
        if mixture.is_spread and mixture.work > _MOST_WORK and np.isfinite(errors).all():
            break
        worst = np.argsort(-errors * np.diff(grid), kind="stable")
        split = np.sort(worst[errors[worst] > tolerance][:room])
        middle = (grid[split] + grid[split + 1]) / 2
        found = mixture.cross_sections(middle)
        # Weak scattering far from a resonance matters too, if less.
        scale = np.maximum(found[:, 0], 1e-3 * values[:, 0].max() + TINY)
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
    padded /= np.maximum(np.abs(padded).max(axis=(1, 2), keepdims=True), TINY)
    a, b = (padded * ((2 * n + 1) / (n * (n + 1))).T).transpose(1, 0, 2)
    # |S₁|² + |S₂|² is half of |S₁ + S₂|² + |S₁ − S₂|².
    intensity = abs((a + b) @ (pi[1:] + tau)) ** 2 + abs((a - b) @ (pi[1:] - tau)) ** 2
    intensity[~intensity.any(axis=1)] = 1  # spheres that match the medium
    moments = intensity * weight @ np.polynomial.legendre.legvander(cosine, 2 * orders)
    return np.asarray(moments / moments[:, :1])
