"""Empirical cubature: a few wavelengths, with positive weights, that stand for a whole spectrum in every total.

As functions of wavelength, the values f of random paths through the sample span a space of few dimensions, however
noisy its tables are, because two wavelengths with the same coefficients are alike even if they are far apart. So a few
wavelengths λₖ and weights wₖ > 0 can give

    Σₖ wₖ f(λₖ) = ∫ spectrum(λ) f(λ) dλ

for every path. The integrals are taken line by line. Greedy non-negative least squares adds wavelengths until test
paths, which it does not see, are integrated correctly too.
"""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Curve
from markovoptics.optics._sample import Sample
from markovoptics.transport._greedy_nnls import greedy_nnls
from markovoptics.transport._line_by_line import line_by_line
from markovoptics.transport._random_paths import RandomPaths
from markovoptics.transport._wavelengths import Response

# Tuned on seeded scenes of up to six noisy dyes in two media, which take 10 to 200 wavelengths a spectrum.
PATHS, _TEST_PATHS = (224, 448, 896, 1792, 3584), 96  # more are fitted if the fewer do not stand for the rest
_PATHS_PER_ROW = 4  # of the fit
_PATHS_PER_WAVELENGTH = 9  # at least
_PATHS_PER_CANDIDATE, _MOST_CANDIDATES = 2, 1200
_TAIL_POWER = 0.3  # candidates are as dense as this power of the spectrum, so that its tails have some
_FINEST = 1e-10  # rounding leaves about this error
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_BLOCK = 60_000  # paths × wavelengths that stay in the processor's cache


@dataclass(frozen=True)
class Cubature:
    """For one spectrum. It is part of a discretisation."""

    wavelength: tuple[float, ...]
    weight: tuple[float, ...]
    error: float  # the root mean square over the test paths
    paths: int = PATHS[0]


class CubatureBuilder:
    """For all of a sample's `spectra`, which share the paths. Methods take a spectrum by its position."""

    def __init__(
        self, sample: Sample, spectra: list[Curve], edges: tuple[float, ...], boundaries: Response | None
    ) -> None:
        """`edges` are those of the wavelength rule that spectra are drawn on."""
        self._lines = lines = line_by_line(
            sample, spectra, edges, boundaries, tolerance=sample.settings.tolerance / 100
        )
        self._paths = RandomPaths(sample, boundaries, lines.knots, _TEST_PATHS + PATHS[-1])
        self._at_lines = self._paths.coefficients(lines.wavelength)
        self._known_integrals = np.empty((0, len(spectra)))
        self._searches = 0

    @property
    def error(self) -> float:
        """Of the integrals that are fitted."""
        return self._lines.error

    def build(self, spectrum: int, tolerance: float, paths: int = PATHS[0]) -> Cubature:
        """The fewest wavelengths found that meet the tolerance, or else the best. Each call chooses among others."""
        found, tolerance = [], max(tolerance, _FINEST)
        for count in (each for each in PATHS if each >= paths):
            found.append(self._search(spectrum, tolerance, count))
            if found[-1].error <= tolerance:
                break
        return min(found, key=lambda each: each.error)

    def reweigh(self, spectrum: int, held: Cubature) -> Array:
        """Weights at held wavelengths that suit this sample, by ridge regression on their relative change.

        The sample that they were made for keeps them, since they are its least-squares fit already. In a very different
        one some turn negative. A bound on them would put kinks into the answers, and make those less exact.
        """
        weight = np.array(held.weight)
        rows = _fitted_rows(self._values(np.array(held.wavelength), held.paths)) * weight
        miss = _fitted_rows(self._integrals(held.paths)[:, spectrum]) - rows.sum(axis=1)
        ridge = max(held.error, _FINEST) * np.eye(weight.size)
        weight *= 1 + np.linalg.lstsq(np.vstack([rows, ridge]), np.append(miss, np.zeros(weight.size)))[0]
        return np.asarray(weight / weight.sum())

    def _search(self, spectrum: int, tolerance: float, paths: int) -> Cubature:
        """With so many paths. It ends early if they prove too few."""
        wavelength = self._candidates(spectrum, min(paths // _PATHS_PER_CANDIDATE, _MOST_CANDIDATES))
        values, integrals = self._values(wavelength, paths), self._integrals(paths)[:, spectrum]
        found = []
        for chosen, weight in greedy_nnls(_fitted_rows(values), _fitted_rows(integrals)):
            miss = values[:_TEST_PATHS, chosen] @ weight / weight.sum() - integrals[:_TEST_PATHS]
            error = float(np.sqrt(miss @ miss / _TEST_PATHS))
            found.append((error, chosen, weight))
            if error <= tolerance or _PATHS_PER_WAVELENGTH * len(chosen) > paths:
                break
        error, chosen, weight = min(found, key=lambda each: each[0])
        order = np.argsort(chosen)
        wavelength, weight = wavelength[chosen][order], weight[order] / weight.sum()
        return Cubature(tuple(wavelength.tolist()), tuple(weight.tolist()), error, paths)

    def _candidates(self, spectrum: int, count: int) -> Array:
        """A stratified sample of the lines, which is shifted from one search to the next."""
        self._searches += 1
        shift = self._searches * _GOLDEN_RATIO % 1
        below = np.cumsum(self._lines.mass[spectrum] ** _TAIL_POWER)
        chosen = np.searchsorted(below, (np.arange(count) + shift) * (below[-1] / count))
        return np.asarray(self._lines.wavelength[np.unique(chosen)])

    def _values(self, wavelength: Array, paths: int) -> Array:
        """(path, wavelength): the test paths, and then so many to be fitted."""
        return self._paths.values(self._paths.coefficients(wavelength), slice(_TEST_PATHS + paths))

    def _integrals(self, paths: int) -> Array:
        """(path, spectrum), for the same paths."""
        count, step = _TEST_PATHS + paths, 2 * max(_BLOCK // (2 * self._lines.wavelength.size), 1)
        more = [
            self._paths.values(self._at_lines, slice(start, min(start + step, count))) @ self._lines.mass.T
            for start in range(len(self._known_integrals), count, step)
        ]
        self._known_integrals = np.concatenate([self._known_integrals, *more])
        return self._known_integrals[:count]


def _fitted_rows(values: Array) -> Array:
    """From (path, ...) to fewer rows, whose norm is about the root mean square over the paths that are fitted.

    Paths have random signs, so that a sum of several is a random sketch of them. A fit to the sums is cheaper than
    one to all paths, and it still sees the rare ones that are hard to integrate. A last row of ones asks for weights
    that sum to 1.
    """
    fitted, rest = values[_TEST_PATHS:], values.shape[1:]
    sums = fitted.reshape(_PATHS_PER_ROW, -1, *rest).sum(axis=0) / np.sqrt(len(fitted))
    return np.concatenate([sums, np.ones((1, *rest))])
