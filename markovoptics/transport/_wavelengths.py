"""Choose the wavelengths at which a spectral sample is solved: adaptive product integration.

The range is cut into panels of four Gauss nodes. A tabulated spectrum enters through its exact integrals
against each node's Lagrange polynomial, so a jagged source, or an uneven table, costs no nodes: only the
sample's response has to be smooth within a panel. Panels are split where a stand-in for that response, the
chance of absorption along paths of several lengths, is integrated wrongly, or where the boundaries' response is.
"""

from typing import Protocol

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._curves import AbsorptionOfK, Blackbody, Curve, Gaussian, HeldTable, Thermal
from markovoptics.optics._phases import SpectralPhase
from markovoptics.optics._quadrature import gauss
from markovoptics.optics._sample import ResolvedMedium, Sample

MOST_PANELS = 400
_MOST_CLEAR_PANELS = 4000  # without species a wavelength costs almost nothing, and a filter may need many
_UNIT_NODES, _UNIT_WEIGHTS = gauss(np.array([0.0, 1.0]), 4)
_TO_LAGRANGE = np.linalg.inv(np.vander(2 * _UNIT_NODES - 1, increasing=True))
_PATHS = np.array([0.2, 1.0, 5.0, 25.0, 1e100])  # in thicknesses; the last is for trapped light


class Response(Protocol):
    """More rows for the stand-in."""

    knots: Array  # between which it is smooth
    kinks: Array  # at which it bends
    applies: Array  # (spectrum, row): whether the row matters for that spectrum
    error: float

    def __call__(self, wavelength: Array) -> Array: ...


def choose_wavelengths(
    sample: Sample,
    spectra: list[Curve],
    *,
    tolerance: float,
    boundaries: Response | None = None,
    most: int | None = None,
) -> tuple[Array, float]:
    """The edges of panels that integrate each of `spectra` against the sample's response, and the error left."""
    coefficients = coefficient_curves(sample)
    knots = np.unique(np.concatenate([curve.knots for curve in (*spectra, *coefficients)]))
    kinks = np.concatenate([[0.0], *(curve.knots for curve in coefficients if not _is_smooth(curve))])
    edges = _first_edges(spectra, [curve for curve in coefficients if not _is_held(curve)])
    if boundaries is not None:
        knots, kinks = np.union1d(knots, boundaries.knots), np.append(kinks, boundaries.kinks)
    by_panel, areas = np.empty((2, len(spectra), edges.size - 1))  # (spectrum, panel)
    is_new = np.ones(edges.size - 1, dtype=bool)
    while True:
        rule = _ProductRule(spectra, edges[:-1][is_new], edges[1:][is_new], knots)
        found = rule.errors(stand_in(sample, rule.nodes), stand_in(sample, rule.fine))
        if boundaries is not None:
            found = np.maximum(
                found, rule.errors(boundaries(rule.nodes), boundaries(rule.fine), boundaries.applies)
            )
        by_panel[:, is_new], areas[:, is_new] = found, rule.areas
        errors = by_panel / areas.sum(axis=1, keepdims=True)
        error = float(errors.sum(axis=-1).max(initial=0.0))
        room = (most or (MOST_PANELS if sample.species else _MOST_CLEAR_PANELS)) + 1 - edges.size
        if error <= tolerance or room <= 0:
            return edges, error + (0.0 if boundaries is None else boundaries.error)
        worst = errors.max(axis=0)
        order = np.argsort(-worst)[:room]
        split = order[worst[order] >= max(0.05 * worst.max(), min(tolerance / worst.size, worst.max()))]
        finer = np.union1d(edges, [cut_near_middle(edges[k], edges[k + 1], kinks) for k in split])
        parent = np.searchsorted(edges, finer[:-1], side="right") - 1
        edges, by_panel, areas, is_new = finer, by_panel[:, parent], areas[:, parent], np.isin(parent, split)


def weigh_spectra(spectra: list[Curve], edges: Array) -> tuple[Array, Array, Array, Array]:
    """Nodes, their widths, weights (spectrum, node) that sum to 1, and each spectrum's area."""
    rule = _ProductRule(spectra, edges[:-1], edges[1:], np.concatenate([curve.knots for curve in spectra]))
    areas = rule.areas.sum(axis=1)
    weights = rule.weights.reshape(len(spectra), -1) / areas[:, None]
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), TINY)
    return rule.nodes.ravel(), rule.width.ravel(), weights, areas


def bin_spectra(spectra: list[Curve], edges: Array) -> tuple[Array, Array, Array, Array]:
    """The same for a histogram, with one node at the centre of each panel."""
    _, _, weights, areas = weigh_spectra(spectra, edges)
    by_bin = weights.reshape(len(spectra), edges.size - 1, -1).sum(axis=2)
    return (edges[:-1] + edges[1:]) / 2, np.diff(edges), by_bin, areas


def share_beyond(spectrum: Curve, first: float, last: float) -> float:
    """The share of a spectrum that lies outside a range."""
    wavelength, width = gauss(np.union1d(spectrum.knots, [first, last]), 4)
    mass = spectrum(wavelength) * width
    return float(mass[(wavelength < first) | (wavelength > last)].sum() / mass.sum())


class _ProductRule:
    """Weights (spectrum, panel, node), and a much finer rule, broken at all `knots`, that counts as exact.

    The panels run from `low` to `high`. They ascend, and there may be gaps between them.
    """

    def __init__(self, spectra: list[Curve], low: Array, high: Array, knots: Array) -> None:
        width = high - low
        self.nodes, self.width = low[:, None] + np.outer(width, _UNIT_NODES), np.outer(width, _UNIT_WEIGHTS)
        cuts = np.unique(np.concatenate([knots, low, low + width / 3, high - width / 3, high]))
        panel = np.searchsorted(low, cuts[:-1], side="right") - 1
        is_inside = (panel >= 0) & (cuts[:-1] < high[panel])
        start, step, panel = cuts[:-1][is_inside], np.diff(cuts)[is_inside], panel[is_inside].repeat(4)
        self.fine = (start[:, None] + np.outer(step, _UNIT_NODES)).ravel()
        self._starts = starts = np.searchsorted(panel, np.arange(low.size))
        position = 2 * (self.fine - low[panel]) / width[panel] - 1
        lagrange = _TO_LAGRANGE.T @ [np.ones(position.size), position, position**2, position**2 * position]

        fine_width = np.outer(step, _UNIT_WEIGHTS).ravel()
        self._masses = np.array([spectrum(self.fine) for spectrum in spectra]) * fine_width
        self.areas = np.add.reduceat(self._masses, starts, axis=1)  # (spectrum, panel)
        self.weights = np.empty((len(spectra), *self.width.shape))
        for weight, spectrum, mass, area in zip(self.weights, spectra, self._masses, self.areas, strict=True):
            if isinstance(spectrum, Blackbody | Thermal):
                # Sampled at the nodes, so that emission is absorption times Planck's law at each of them.
                weight[:] = spectrum(self.nodes) * self.width
            else:
                weight[:] = np.maximum(np.add.reduceat(mass * lagrange, starts, axis=1).T, 0.0)
                weight *= (area / np.maximum(weight.sum(axis=1), TINY))[:, None]

    def errors(self, response: Array, fine_response: Array, applies: Array | None = None) -> Array:
        """(spectrum, panel): the worst among the rows of a response, given at the nodes and on the finer rule."""
        errors = np.empty(self.weights.shape[:2])
        for spectrum, (weight, mass) in enumerate(zip(self.weights, self._masses, strict=True)):
            rows = slice(None) if applies is None else applies[spectrum]
            exact = np.add.reduceat(fine_response[rows] * mass, self._starts, axis=1)
            errors[spectrum] = np.abs((response[rows] * weight).sum(axis=-1) - exact).max(axis=0)
        return errors


def coefficient_curves(sample: Sample) -> list[Curve]:
    curves: list[Curve] = []
    for medium in sample.media:
        curves += [medium.host_absorption, *(dye.absorption for dye in medium.fluorophores)]
        curves += [curve for each in medium.scatterers for curve in (each.extinction, each.albedo)]
    return curves + _cell_response(sample)


def _cell_response(sample: Sample) -> list[Curve]:
    """The EQE of a slab's cell. A plate cannot afford the wavelengths, and averages it within its bands."""
    return [] if sample.cell_eqe is None or sample.plate else [sample.cell_eqe]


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


def _is_held(curve: Curve) -> bool:
    """Whether it goes on beyond its knots, which then say nothing of the range that matters."""
    return isinstance(curve, HeldTable | AbsorptionOfK)


def _drawn(curve: Curve) -> tuple[float, float, float]:
    """Where a curve has a shape to show, and the widest panel that shows it. The numbers were chosen by eye."""
    if isinstance(curve, Gaussian):
        return curve.center - 1.7 * curve.fwhm, curve.center + 1.7 * curve.fwhm, 0.75 * curve.fwhm
    first, last = curve.knots[0], curve.knots[-1]
    panels = 8 if _is_smooth(curve) else 12
    return first, last, np.inf if isinstance(curve, Blackbody) else (last - first) / panels


def cut_near_middle(low: float, high: float, kinks: Array) -> float:
    """Where to split a panel: at a table's kink near its middle, if there is one."""
    middle = (low + high) / 2
    nearest = float(kinks[np.abs(kinks - middle).argmin()])
    return nearest if abs(nearest - middle) < 0.45 * (high - low) else middle


def absorption_coefficients(medium: ResolvedMedium, wavelength: Array) -> list[Array]:
    """Of the host, of each fluorophore, and of each scatterer."""
    curves = [medium.host_absorption, *(dye.absorption for dye in medium.fluorophores)]
    absorbed = [each.extinction(wavelength) * (1 - each.albedo(wavelength)) for each in medium.scatterers]
    return [curve(wavelength) for curve in curves] + absorbed


def scattering_coefficients(medium: ResolvedMedium, wavelength: Array) -> list[Array]:
    """Of each scatterer, and also its reduced one σ(1 − g) if g varies."""
    parts = []
    for scatterer in medium.scatterers:
        parts.append(scatterer.extinction(wavelength) * scatterer.albedo(wavelength))
        if isinstance(phase := scatterer.phase, SpectralPhase):
            parts.append(parts[-1] * (1 - np.interp(wavelength, phase.knots, phase.moments[:, 1])))
    return parts


def stand_in(sample: Sample, wavelength: Array) -> Array:
    """For each thing that stops light, the chance that it does so along each of several paths."""
    rows = [np.array([np.ones(wavelength.shape), *(eqe(wavelength) for eqe in _cell_response(sample))])]
    for medium in sample.media:
        parts = absorption_coefficients(medium, wavelength) + scattering_coefficients(medium, wavelength)
        total = sum(parts, np.full(wavelength.shape, TINY))
        stopped = -np.expm1(-np.multiply.outer(_PATHS * medium.thickness, total))
        rows += [part / total * stopped for part in parts]
    return np.concatenate(rows)
