"""Empirical cubature: a few wavelengths, with positive weights, that stand for a whole spectrum in every total.

Wavelength enters transport only through the sample's coefficients. Whatever happens to a photon is therefore an
average over its paths, of lengths ℓ in each medium, of functions like

    (share of one absorber in x) × (1 − e^−x),    with x = Σ α(λ) ℓ.

These functions of λ span a space of few dimensions, however noisy the tables of α are, because two wavelengths with
the same α are alike even if they are far apart. A basis is found from seeded random paths. By Carathéodory's
theorem some of the wavelengths, no more than there are dimensions, integrate that basis exactly with positive
weights, and non-negative least squares finds them. Other random paths measure the error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import Curve, Table
from markovoptics.optics._patterns import Isotropic
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import Sample
from markovoptics.transport._wavelengths import (
    Response,
    absorption_coefficients,
    coefficient_curves,
    scattering_coefficients,
)

# Tuned on seeded scenes of up to six noisy dyes in two media, which take 15 to 240 dimensions. There the true error of
# a fate was 0.05 to 2.5 times the root mean square error of the test paths.
PATHS, _TEST_PATHS = (224, 448, 896), 48  # more paths are tried if the fewer do not span the space
_SMALLEST_DIMENSION = 4e-8  # beside the largest; the Gram matrix resolves no less
_FINEST = 1e-7  # the error that is then left
_FAINTEST = 1e-15  # a wavelength's share of a spectrum
_CLEAREST = 1e-9  # an optical thickness below which paths count as endless


@dataclass(frozen=True)
class Cubature:
    """For one spectrum. It is part of a discretisation."""

    wavelength: tuple[float, ...]
    weight: tuple[float, ...]
    error: float  # the root mean square over the test paths
    paths: int = PATHS[0]


class CubatureBuilder:
    def __init__(
        self, sample: Sample, spectrum: Curve, edges: tuple[float, ...], response: Response | None
    ) -> None:
        """`edges` are those of the wavelength rule that spectra are drawn on."""
        self._sample, self._response = sample, response
        kinks = [
            *map(_graded_knots, coefficient_curves(sample)),
            *([] if response is None else [response.knots]),
        ]
        knots = np.concatenate([spectrum.knots, np.array(edges), *kinks])
        wavelength, width = gauss(np.unique(np.clip(knots, spectrum.knots[0], spectrum.knots[-1])), 4)
        mass = spectrum(wavelength) * width
        shines = mass > _FAINTEST * mass.sum()
        self._wavelength, self._mass = wavelength[shines], mass[shines] / mass[shines].sum()

        depths = [
            medium.thickness * np.sum(absorption_coefficients(medium, self._wavelength), axis=0)
            for medium in sample.media
        ]
        thickest = max(float(np.max(depths)), _CLEAREST)
        thinnest = min((max(float(each.min()), _CLEAREST) for each in depths if each.any()), default=1.0)
        self._lengths = 1e-2 / max(thickest, 1.0), 30 / min(thinnest, 1.0)  # in thicknesses
        self._bases: dict[int, _PathBasis] = {}

    def _basis(self, paths: int) -> "_PathBasis":
        if paths not in self._bases:
            self._bases[paths] = _PathBasis(self._along_paths(self._wavelength, paths), self._mass)
        return self._bases[paths]

    def _along_paths(self, wavelength: Array, number: int) -> Array:
        """(path, wavelength). The paths are the same in every call, and change smoothly with the sample."""
        random, count = np.random.default_rng(0), number + _TEST_PATHS
        shortest, longest = self._lengths
        length = shortest * (longest / shortest) ** random.uniform(size=count)
        length[::16] = 1e100  # trapped light
        coefficients, paths = [], []
        for medium in self._sample.media:
            # Light may keep out of a medium, or cross it at a flatter angle than the others.
            own = length * medium.thickness * 10 ** random.uniform(-1.5, 0.5, count)
            own *= (random.uniform(size=count) > 0.25) | (len(self._sample.media) == 1)
            for slot, coefficient in enumerate(absorption_coefficients(medium, wavelength)):
                # A pattern weakens a fluorophore along some directions.
                dyes = medium.fluorophores[slot - 1 : slot]
                weakening = np.minimum(10 ** random.uniform(-2, 1, count), 1.0)
                coefficients.append(coefficient)
                paths.append(own * weakening if dyes and not isinstance(dyes[0].pattern, Isotropic) else own)
        lengths = np.transpose(paths)
        x = lengths @ coefficients
        x += TINY
        values = (lengths * random.uniform(-1, 1, lengths.shape)) @ coefficients
        values /= x
        values *= np.expm1(np.negative(x, out=x), out=x)
        values += random.uniform(-0.5, 0.5, (count, 1))
        for medium in self._sample.media:  # scattering changes the odds of each path
            for coefficient in scattering_coefficients(medium, wavelength):
                depth = 10 ** random.uniform(-3, 1, (count, 1)) * medium.thickness * coefficient
                values *= 1 - random.uniform(0, 1, (count, 1)) * depth / (1 + depth)
        if self._response is not None:
            rows = self._response(wavelength)
            for _ in range(2):  # two hits at the boundaries
                values *= 0.7 + 0.3 * random.uniform(-1, 1, (count, len(rows))) @ rows / np.sqrt(
                    len(rows) / 8
                )
        if self._sample.cell_eqe is not None:  # some paths end in the cell
            values[::2] *= self._sample.cell_eqe(wavelength)
        return np.asarray(values)

    def build(self, tolerance: float) -> Cubature | None:
        """The fewest wavelengths found that meet the tolerance, or come as near as any can; None if none do."""
        for paths in PATHS:
            if paths < max(self._bases, default=0):
                continue
            basis = self._basis(paths)
            most = basis.sizes.size
            dimensions = int((basis.sizes > tolerance / 2).sum())
            while True:
                found = self._cubature(paths, dimensions)
                if found.error <= tolerance or (dimensions == most and found.error <= _FINEST):
                    return found
                if dimensions == most or (dimensions > 0.45 * paths and paths < PATHS[-1]):
                    break
                dimensions = min(dimensions + 2 + dimensions // 4, most)
        return None

    def richer(self, cubature: Cubature) -> Cubature:
        """With more wavelengths, and other ones, if there are dimensions left."""
        dimensions = len(cubature.weight) + 2 + len(cubature.weight) // 5
        return self._cubature(cubature.paths, min(dimensions, self._basis(cubature.paths).sizes.size))

    def _cubature(self, paths: int, dimensions: int) -> Cubature:
        chosen, weight, error = self._basis(paths).cubature(dimensions)
        return Cubature(tuple(self._wavelength[chosen].tolist()), tuple(weight.tolist()), error, paths)

    def reweigh(self, held: Cubature) -> Array:
        """Weights at held wavelengths that suit this sample, by ridge regression on their relative change.

        The ridge is far above the held error, so that the sample which they were made for keeps them as they are.
        """
        weight = np.array(held.weight)
        values = self._along_paths(np.array(held.wavelength), held.paths) * weight
        ridge = 10 * np.sqrt(len(values)) * max(held.error, 1e-9) * np.eye(weight.size)
        miss = np.append(self._basis(held.paths).exact - values.sum(axis=1), np.zeros(weight.size))
        weight *= 1 + np.linalg.lstsq(np.vstack([values, ridge]), miss)[0]
        return np.asarray(weight / weight.sum())


class _PathBasis:
    """The singular value decomposition of `values` (path, wavelength). The last paths are kept back as a test."""

    def __init__(self, values: Array, mass: Array) -> None:
        self._values, self._mass, self.exact = values, mass, values @ mass

    @cached_property
    def _decomposed(self) -> tuple[Array, Array]:
        """Singular values, the largest first, and the combinations of paths that are their orthonormal functions."""
        weighted = self._values[:-_TEST_PATHS] * np.sqrt(self._mass / (len(self._values) - _TEST_PATHS))
        squares, vectors = np.linalg.eigh(weighted @ weighted.T)
        sizes = np.sqrt(np.maximum(squares[::-1], 0.0))
        sizes = sizes[sizes > _SMALLEST_DIMENSION * sizes[0]]
        return sizes, (vectors[:, ::-1][:, : sizes.size] / sizes).T

    @property
    def sizes(self) -> Array:
        return self._decomposed[0]

    def cubature(self, dimensions: int) -> tuple[Array, Array, float]:
        """Positions among the wavelengths, their weights, and the error."""
        functions = self._decomposed[1][:dimensions] @ self._values[:-_TEST_PATHS]
        chosen, weight = _recombine(np.vstack([np.ones(self._mass.size), functions]), self._mass)
        miss = self._values[-_TEST_PATHS:, chosen] @ weight - self.exact[-_TEST_PATHS:]
        return chosen, weight, float(np.sqrt(np.mean(miss**2)))


def _graded_knots(curve: Curve) -> Array:
    """A table that falls steeply to near 0 lets trapped light through in just a sliver of that interval."""
    if not isinstance(curve, Table):
        return curve.knots
    knots, values = curve.knots, curve.values
    falls, rises = values[1:] < values[:-1] / 20, values[:-1] < values[1:] / 20
    low, high = np.append(knots[1:][falls], knots[:-1][rises]), np.append(knots[:-1][falls], knots[1:][rises])
    return np.append(knots, low + np.outer([1 / 8, 1 / 64], high - low))


def _recombine(functions: Array, mass: Array) -> tuple[Array, Array]:
    """Points, at most one for each row of `functions`, and weights that give the same integrals as `mass`.

    Neighbours are pooled into twice as many groups as there are rows. Non-negative least squares needs only half of
    the groups, so each round drops half of the points.
    """
    from scipy.optimize import nnls

    points, wanted, rows = np.arange(mass.size), functions @ mass, len(functions)
    while points.size > rows:
        starts = np.unique(np.linspace(0, points.size, 2 * rows, endpoint=False).astype(int))
        pooled = np.add.reduceat(functions[:, points] * mass, starts, axis=1)
        size = np.linalg.norm(pooled, axis=0)
        gain = nnls(pooled / size, wanted, maxiter=100 * rows)[0] / size
        mass = mass * np.repeat(gain, np.diff(starts, append=points.size))
        if mass.all():
            break
        points, mass = points[mass > 0], mass[mass > 0]
    return points, mass / mass.sum()
