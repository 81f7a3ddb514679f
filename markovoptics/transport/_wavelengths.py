"""Choose the wavelengths at which a spectral sample is solved.

The range is cut into panels of four Gauss nodes. A tabulated spectrum enters through its exact integrals
against each node's Lagrange polynomial, so a jagged source, or an uneven table, costs no nodes: only the
sample's response has to be smooth within a panel. Panels are split where a stand-in for that response, the
chance of absorption along paths of several lengths, is integrated wrongly.
"""

from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import Blackbody, Curve, Gaussian, Table, Thermal
from markovoptics.optics._phases import SpectralPhase
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import Sample

MOST_PANELS = 400
_NODES = gauss(np.array([-1.0, 1.0]), 4)[0]
_TO_LAGRANGE = np.linalg.inv(np.vander(_NODES, increasing=True))
_PATHS = np.array([0.2, 1.0, 5.0, 25.0, 1e100])  # in thicknesses; the last is for trapped light


@dataclass(frozen=True)
class WavelengthRule:
    wavelength: Array
    width: Array
    weights: Array  # (spectrum, wavelength); each row sums to 1
    error: float  # of the stand-in, for the spectrum that is served worst


def choose_wavelengths(sample: Sample, spectra: list[Curve], *, tolerance: float) -> WavelengthRule:
    """A rule that integrates each of `spectra` against the sample's response, to `tolerance` if it can."""
    coefficients = _coefficients(sample)
    knots = np.unique(np.concatenate([curve.knots for curve in (*spectra, *coefficients)]))
    edges = _first_edges(spectra, coefficients)
    while True:
        weights, errors = _weigh(sample, spectra, edges, knots)
        error = float(errors.sum(axis=-1).max(initial=0.0))
        room = MOST_PANELS + 1 - edges.size
        if error <= tolerance or room <= 0:
            wavelength, width = gauss(edges, 4)
            return WavelengthRule(wavelength, width, weights.reshape(-1, width.size), error)
        worst = errors.max(axis=0)
        order = np.argsort(-worst)[:room]
        split = order[worst[order] >= max(0.05 * worst.max(), min(tolerance / worst.size, worst.max()))]
        edges = np.union1d(edges, [_cut(edges[k], edges[k + 1], coefficients) for k in split])


def _coefficients(sample: Sample) -> list[Curve]:
    curves: list[Curve] = []
    for medium in sample.media:
        curves += [medium.host_absorption, *(dye.absorption for dye in medium.fluorophores)]
        curves += [curve for each in medium.scatterers for curve in (each.extinction, each.albedo)]
    return curves


def _first_edges(spectra: list[Curve], coefficients: list[Curve]) -> Array:
    """Panels that end at every jump, and are narrow enough to draw each curve."""
    shaped = [curve for curve in (*spectra, *coefficients) if curve.knots.size]
    jumps = [end for curve in shaped if not _is_smooth(curve) for end in curve.knots[[0, -1]]]
    ends = [min(curve.knots[0] for curve in shaped), max(curve.knots[-1] for curve in shaped)]
    # Rows of (from, to, widest panel). Peaks are read off a band of light, so its middle gets more nodes.
    rows = [_drawn(curve) for curve in shaped]
    rows += [
        (band.center - band.fwhm / 2, band.center + band.fwhm, band.fwhm / 3)
        for band in spectra
        if isinstance(band, Gaussian)
    ]
    wanted = np.array(rows)
    edges = np.unique(jumps + ends)
    while edges.size < MOST_PANELS // 2:
        low, high = edges[:-1, None], edges[1:, None]
        wide = ((low < wanted[:, 1]) & (high > wanted[:, 0]) & (high - low > wanted[:, 2])).any(axis=1)
        wide |= edges[1:] > 1.5 * edges[:-1]
        if not wide.any():
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[wide] / 2)
    return edges


def _is_smooth(curve: Curve) -> bool:
    return isinstance(curve.absorption if isinstance(curve, Thermal) else curve, Gaussian)


def _drawn(curve: Curve) -> tuple[float, float, float]:
    """Where a curve has a shape to show, and the widest panel that shows it."""
    if isinstance(curve, Gaussian):
        return curve.center - 1.7 * curve.fwhm, curve.center + 1.7 * curve.fwhm, 0.75 * curve.fwhm
    first, last = curve.knots[0], curve.knots[-1]
    return (
        first,
        last,
        np.inf if isinstance(curve, Blackbody) else (last - first) / (8 if _is_smooth(curve) else 12),
    )


def _cut(low: float, high: float, coefficients: list[Curve]) -> float:
    """Where to split a panel: at a table's kink near its middle, if there is one."""
    middle = (low + high) / 2
    kinks = np.concatenate([[low], *(curve.knots for curve in coefficients if isinstance(curve, Table))])
    nearest = float(kinks[np.abs(kinks - middle).argmin()])
    return nearest if abs(nearest - middle) < 0.45 * (high - low) else middle


def _weigh(sample: Sample, spectra: list[Curve], edges: Array, knots: Array) -> tuple[Array, Array]:
    """Weights (spectrum, panel, node), and the stand-in's error (spectrum, panel)."""
    wavelength, width = (array.reshape(-1, 4) for array in gauss(edges, 4))
    pieces = np.unique(np.concatenate([knots, np.linspace(edges[:-1], edges[1:], 3, endpoint=False).ravel()]))
    fine, fine_width = gauss(np.union1d(pieces, edges[-1]), 4)
    starts = np.searchsorted(fine, edges[:-1])
    panel = np.repeat(np.arange(starts.size), np.diff(starts, append=fine.size))
    position = 2 * (fine - edges[panel]) / np.diff(edges)[panel] - 1
    lagrange = np.vander(position, 4, increasing=True) @ _TO_LAGRANGE
    response, fine_response = _stand_in(sample, wavelength), _stand_in(sample, fine)

    weights = np.empty((len(spectra), *width.shape))
    errors = np.empty((len(spectra), starts.size))
    for row, spectrum in enumerate(spectra):
        mass = spectrum(fine) * fine_width
        total = mass.sum()
        mass /= total
        if isinstance(spectrum, Blackbody | Thermal):
            # Sampled at the nodes, so that emission is absorption times Planck's law at each of them.
            weight = spectrum(wavelength) * width / total
        else:
            weight = np.maximum(np.add.reduceat(mass[:, None] * lagrange, starts), 0.0)
            weight *= (np.add.reduceat(mass, starts) / np.maximum(weight.sum(axis=1), 1e-300))[:, None]
        exact = np.add.reduceat(fine_response * mass, starts, axis=1)
        errors[row] = np.abs((response * weight).sum(axis=-1) - exact).max(axis=0)
        weights[row] = weight / max(weight.sum(), 1e-300)
    return weights, errors


def _stand_in(sample: Sample, wavelength: Array) -> Array:
    """For each thing that stops light, the chance that it does so along each of several paths."""
    rows = [np.ones((1, *wavelength.shape))]
    for medium in sample.media:
        parts = [
            medium.host_absorption(wavelength),
            *(dye.absorption(wavelength) for dye in medium.fluorophores),
        ]
        for scatterer in medium.scatterers:
            extinction, albedo = scatterer.extinction(wavelength), scatterer.albedo(wavelength)
            parts += [extinction * albedo, extinction * (1 - albedo)]
            if isinstance(phase := scatterer.phase, SpectralPhase):
                parts.append(
                    extinction * albedo * (1 - np.interp(wavelength, phase.knots, phase.moments[:, 1]))
                )
        total = sum(parts, np.full(wavelength.shape, 1e-300))
        stopped = -np.expm1(-np.multiply.outer(_PATHS * medium.thickness, total))
        rows += [part / total * stopped for part in parts]
    return np.concatenate(rows)
