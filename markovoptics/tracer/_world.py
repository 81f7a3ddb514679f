"""A Sample laid out as arrays of records, for compiled code.

All curves share one grid of wavelength intervals, and a photon carries its interval and its place in it.
Each spectral line has an interval of its own, of no width, after the grid's.
"""

from typing import Any, NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._boundaries import (
    Boundary,
    Cell,
    Diffuser,
    GappedMirror,
    IdealInterface,
    Interface,
    Mirror,
)
from markovoptics.optics._curves import Constant, Curve
from markovoptics.optics._patterns import Dipole, TabulatedPattern
from markovoptics.optics._phases import HenyeyGreenstein, SpectralPhase, TabulatedPhase
from markovoptics.optics._sample import (
    FACES,
    Cone,
    ResolvedFluorophore,
    ResolvedMedium,
    ResolvedScatterer,
    Sample,
)
from markovoptics.tracer._tabulation import Shelf, ends, refine

FRESNEL, IDEAL, MIRROR, GAPPED_MIRROR, DIFFUSE, CELL, STEP = range(7)
ISOTROPIC, DIPOLE, TABULATED_PATTERN, HENYEY_GREENSTEIN, TABULATED_PHASE = range(5)
TOP, BOTTOM, LEFT, RIGHT, FRONT, BACK = range(6)  # the first walls; the steps between media follow

_KINDS = {
    Interface: FRESNEL,
    IdealInterface: IDEAL,
    Mirror: MIRROR,
    GappedMirror: GAPPED_MIRROR,
    Diffuser: DIFFUSE,
    Cell: CELL,
}
_FAINTEST = 1e-7  # of a curve's mean: a tail this weak still absorbs trapped light


def record(*, reals: str = "", integers: str = "") -> np.dtype[Any]:
    return np.dtype([(name, "f8") for name in reals.split()] + [(name, "i8") for name in integers.split()])


# `index` is the refractive index beyond the wall.
WALL = record(reals="reflectance index", integers="kind")
# A flight crosses the media from `first` to `last` in one go: in a plate those of one index, else just one.
# They are `height` thick together, and this one starts `offset` into them. `above` and `below` are its walls.
MEDIUM = record(
    reals="thickness index height offset", integers="first last above below first_species end_species"
)
# A pair `x`, `x_size` is a place on the shelf. `kept` is the chance that an excitation is not transferred.
SPECIES = record(
    reals="pump_ratio quantum_yield kept lifetime g",
    integers="fluorescent kind pattern pattern_size polar polar_size emission emission_size "
    "first_link end_link first_phase end_phase",
)
LINK = record(reals="efficiency", integers="acceptor")
PHASE = record(reals="wavelength", integers="polar polar_size")
# A cone's axis has `cosine` and heads toward (`toward_x`, `toward_y`). Its `opening` is 1 − cos(half-angle),
# and `steepest` the largest cosine within it. `above` is the cumulative share.
LIGHT = record(
    reals="above cosine toward_x toward_y opening steepest x y radius",
    integers="face spot polar polar_size line spectrum spectrum_size",
)


class World(NamedTuple):
    media: Array
    walls: Array
    species: Array
    links: Array
    phases: Array
    lights: Array
    pieces: Array
    wavelength: Array  # (interval, end)
    host: Array  # (interval, medium, end)
    strength: Array  # (interval, species, end): absorption or extinction
    albedo: Array  # (interval, species, end)
    clearest: float  # no host absorbs less, and what it takes at this level counts as trapped
    outside_index: float
    width: float  # 0 for a slab
    length: float


def lay_out(sample: Sample, *, clearest: float) -> World:
    grid = _grid(sample)
    lines = np.array(
        [light.spectrum if isinstance(light.spectrum, int | float) else grid[0] for light in sample.lights]
    )

    def table(curves: list[Any]) -> Array:
        values = np.zeros((grid.size - 1 + lines.size, len(curves), 2))
        for column, curve in enumerate(curves):
            if curve is not None:
                values[: grid.size - 1, column] = np.transpose(ends(curve, grid))
                values[grid.size - 1 :, column] = curve(lines)[:, None]
        return values

    shelf = Shelf()
    species, links, phases = _species(sample, shelf, grid)
    return World(
        media=_media(sample),
        walls=_walls(sample),
        species=species,
        links=links,
        phases=phases,
        lights=_lights(sample, shelf, grid),
        pieces=shelf.pieces(),
        wavelength=table([lambda wavelength: wavelength]).reshape(-1, 2),
        host=table([medium.host_absorption for medium in sample.media]),
        strength=table([_strength(one) for one in sample.species]),
        albedo=table([one.albedo if isinstance(one, ResolvedScatterer) else None for one in sample.species]),
        clearest=float(clearest),
        outside_index=float(sample.outside_index),
        width=float(sample.plate.width) if sample.plate else 0.0,
        length=float(sample.plate.length) if sample.plate else 0.0,
    )


def _strength(species: ResolvedFluorophore | ResolvedScatterer) -> Curve:
    return species.absorption if isinstance(species, ResolvedFluorophore) else species.extinction


def _grid(sample: Sample) -> Array:
    curves: list[Any] = [light.spectrum for light in sample.lights]
    curves += [medium.host_absorption for medium in sample.media]
    for one in sample.species:
        curves += [_strength(one), one.emission if isinstance(one, ResolvedFluorophore) else one.albedo]
    shaped = [curve for curve in curves if callable(curve) and curve.knots.size > 1]
    if not shaped:
        return np.array([1.0, 2.0])
    return np.unique(np.concatenate([refine(curve, curve.knots, floor=_FAINTEST) for curve in shaped]))


def _walls(sample: Sample) -> Array:
    def outer(surface: Boundary) -> tuple[float, float, int]:
        reflectance = getattr(surface, "reflectance", Constant(1.0)).value
        return reflectance, sample.outside_index, _KINDS[type(surface)]

    edges = sample.plate.edges if sample.plate else (Interface(),) * 4
    steps = [(0.0, medium.refractive_index, STEP) for medium in sample.media]
    return np.array([outer(surface) for surface in (sample.top, sample.bottom, *edges)] + steps, WALL)


def _media(sample: Sample) -> Array:
    media = np.zeros(len(sample.media), MEDIUM)
    media["thickness"] = [medium.thickness for medium in sample.media]
    media["index"] = [medium.refractive_index for medium in sample.media]
    media["end_species"] = np.cumsum([len(medium.species) for medium in sample.media])
    media["first_species"][1:] = media["end_species"][:-1]
    number = np.arange(media.size)
    media["above"], media["below"] = BACK + number, BACK + number + 2
    media["above"][0], media["below"][-1] = TOP, BOTTOM
    breaks = np.flatnonzero(np.diff(media["index"])) + 1 if sample.plate else number[1:]
    for run in np.split(number, breaks):
        depth = np.cumsum(media["thickness"][run])
        media["first"][run], media["last"][run], media["height"][run] = run[0], run[-1], depth[-1]
        media["offset"][run[1:]] = depth[:-1]
    return media


def _species(sample: Sample, shelf: Shelf, grid: Array) -> tuple[Array, Array, Array]:
    rows = np.zeros(len(sample.species), SPECIES)
    links: list[tuple[float, int]] = []
    phases: list[tuple[float, int, int]] = []
    start = 0
    for medium in sample.media:
        for number, one in enumerate(medium.species):
            row = rows[start + number]
            row["first_link"], row["first_phase"] = len(links), len(phases)
            links += [(t.efficiency, start + t.acceptor) for t in medium.transfers if t.donor == number]
            if isinstance(one, ResolvedFluorophore):
                _describe_fluorophore(row, one, _kept(medium, number), shelf, grid)
            else:
                phases += _describe_scatterer(row, one, shelf)
            row["end_link"], row["end_phase"] = len(links), len(phases)
        start += len(medium.species)
    return rows, np.array(links, LINK), np.array(phases, PHASE)


def _kept(medium: ResolvedMedium, donor: int) -> float:
    return max(1.0 - sum(link.efficiency for link in medium.transfers if link.donor == donor), 0.0)


def _describe_fluorophore(row: Any, dye: ResolvedFluorophore, kept: float, shelf: Shelf, grid: Array) -> None:
    row["fluorescent"], row["pump_ratio"], row["kept"] = 1, dye.pump_ratio, kept
    row["quantum_yield"] = dye.quantum_yield
    row["lifetime"] = np.nan if dye.lifetime is None else kept * dye.lifetime
    if dye.emission is not None:
        row["emission"], row["emission_size"] = shelf.add(dye.emission, grid)
    if isinstance(dye.pattern, Dipole):
        row["kind"] = DIPOLE
    elif isinstance(dye.pattern, TabulatedPattern):
        angle, weight = dye.pattern.angle, dye.pattern.weight

        def pattern(at: Array) -> Array:
            return np.asarray(np.interp(at, angle, weight))

        row["kind"] = TABULATED_PATTERN
        row["pattern"], row["pattern_size"] = shelf.add(pattern, angle)
        row["polar"], row["polar_size"] = shelf.add_polar(pattern, angle)


def _describe_scatterer(row: Any, scatterer: ResolvedScatterer, shelf: Shelf) -> list[tuple[float, int, int]]:
    phase = scatterer.phase
    row["pump_ratio"] = 1.0
    if isinstance(phase, HenyeyGreenstein):
        row["kind"], row["g"] = HENYEY_GREENSTEIN if phase.g else ISOTROPIC, phase.g
        return []
    row["kind"] = TABULATED_PHASE
    if isinstance(phase, TabulatedPhase):
        return [
            (0.0, *shelf.add_polar(lambda angle: np.interp(angle, phase.angle, phase.value), phase.angle))
        ]
    knots = phase.knots if isinstance(phase, SpectralPhase) else [0.0]
    places = shelf.add_legendre(np.atleast_2d(phase.moments))
    return [(knot, *place) for knot, place in zip(knots, places, strict=True)]


def _lights(sample: Sample, shelf: Shelf, grid: Array) -> Array:
    rows = np.zeros(len(sample.lights), LIGHT)
    above = np.cumsum([light.share for light in sample.lights])
    rows["above"] = above / above[-1]
    rows["line"] = grid.size - 1 + np.arange(rows.size)
    for row, light in zip(rows, sample.lights, strict=True):
        row["face"] = FACES.index(light.face)
        if callable(light.spectrum):
            row["spectrum"], row["spectrum_size"] = shelf.add(light.spectrum, grid)
        if light.spot is not None:
            row["spot"], row["x"], row["y"], row["radius"] = 1, light.spot.x, light.spot.y, light.spot.radius
        aim = light.directions
        if isinstance(aim, Cone):
            row["toward_x"], row["toward_y"] = np.cos(aim.azimuth), np.sin(aim.azimuth)
            row["cosine"], row["opening"] = np.cos(aim.angle), 1 - np.cos(aim.half_angle)
            row["steepest"] = np.cos(max(aim.angle - aim.half_angle, 0.0))
        else:
            row["polar"], row["polar_size"] = _shelve_profile(aim.angle, aim.radiance, shelf)
    return rows


def _shelve_profile(angle: Array, radiance: Array, shelf: Shelf) -> tuple[int, int]:
    # A face intercepts radiance in proportion to the cosine.
    return shelf.add_polar(lambda at: np.interp(at, angle, radiance) * np.cos(at), angle)
