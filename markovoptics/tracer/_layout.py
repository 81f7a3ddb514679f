"""From a Sample to the arrays of `_records`."""

from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._curves import AbsorptionOfK, Curve
from markovoptics.optics._patterns import Dipole, TabulatedPattern
from markovoptics.optics._phases import HenyeyGreenstein, SpectralPhase, TabulatedPhase
from markovoptics.optics._sample import (
    FACES,
    Cone,
    Profile,
    ResolvedFluorophore,
    ResolvedMedium,
    ResolvedScatterer,
    Sample,
)
from markovoptics.tracer._records import (
    DIPOLE,
    HENYEY_GREENSTEIN,
    ISOTROPIC,
    LINK,
    MEDIUM,
    NONE,
    PHASE,
    SOURCE,
    SPECIES,
    TABULATED_PATTERN,
    TABULATED_PHASE,
    UNPOLARIZED,
    Features,
    P,
    S,
    World,
)
from markovoptics.tracer._tabulation import PieceTable, ends, refine
from markovoptics.tracer._walls import WallLayout

_FAINTEST = 1e-7  # of a curve's mean: a tail this weak still absorbs trapped light
_POLARIZATIONS = {"s": S, "p": P, None: UNPOLARIZED}


def lay_out(sample: Sample, *, layers: list[int], clearest: float) -> tuple[World, Features | None]:
    """Events will be counted in so many equal `layers` of each medium."""
    walls = WallLayout(sample)
    grid = _grid(sample, walls.curves)
    lines = _lines(sample, grid)

    def table(curves: list[Any]) -> Array:
        values = np.zeros((grid.size - 1 + lines.size, len(curves), 2))
        for column, curve in enumerate(curves):
            if curve is not None:
                values[: grid.size - 1, column] = np.transpose(ends(curve, grid))
                values[grid.size - 1 :, column] = curve(lines)[:, None]
        return values

    pieces = PieceTable()
    species, links, phases = _species(sample, pieces, grid)
    media = _media(sample, walls, layers)
    world = World(
        media=media,
        walls=walls.records,
        species=species,
        links=links,
        phases=phases,
        sources=_sources(sample, media, walls, pieces, grid),
        pieces=pieces.pieces(),
        wavelength=table([lambda wavelength: wavelength]).reshape(-1, 2),
        host=table([medium.host_absorption for medium in sample.media]),
        strength=table([_strength(one) for one in sample.species]),
        albedo=table([one.albedo if isinstance(one, ResolvedScatterer) else None for one in sample.species]),
        cell_eqe=table([sample.cell_eqe]),
        clearest=float(clearest),
        outside_index=float(sample.outside_index),
        width=float(sample.plate.width) if sample.plate else 0.0,
        length=float(sample.plate.length) if sample.plate else 0.0,
    )
    return world, walls.features(table(walls.curves)) if walls.needs_features else None


def _strength(species: ResolvedFluorophore | ResolvedScatterer) -> Curve:
    return species.absorption if isinstance(species, ResolvedFluorophore) else species.extinction


def _grid(sample: Sample, of_walls: list[Curve]) -> Array:
    curves: list[Any] = [light.spectrum for light in sample.lights] + (of_walls if sample.spectral else [])
    curves += [sample.cell_eqe, *(medium.host_absorption for medium in sample.media)]
    for one in sample.species:
        curves += [_strength(one), one.emission if isinstance(one, ResolvedFluorophore) else one.albedo]
    curves = [curve for curve in dict.fromkeys(curves) if callable(curve)]
    shaped = [refine(curve, curve.knots, floor=_FAINTEST) for curve in curves if curve.knots.size > 1]
    grid = np.unique(np.concatenate(shaped)) if shaped else np.array([1.0, 2.0])
    for curve in curves:
        if isinstance(curve, AbsorptionOfK):  # it goes on bending beyond its knots
            grid = refine(curve, grid, floor=_FAINTEST)
    return grid


def _lines(sample: Sample, grid: Array) -> Array:
    """A wavelength for each source. Without spectra, all light meets the walls at the stated one."""
    stated = sample.stated_wavelength or grid[0]
    own = [
        light.spectrum if sample.spectral and isinstance(light.spectrum, int | float) else stated
        for light in sample.lights
    ]
    return np.array(own + [stated] * len(sample.excitations), dtype=float)


def _media(sample: Sample, walls: WallLayout, layers: list[int]) -> Array:
    media = np.zeros(len(sample.media), MEDIUM)
    media["thickness"] = [medium.thickness for medium in sample.media]
    media["index"] = [medium.refractive_index for medium in sample.media]
    media["n"], media["k"] = np.transpose(walls.constants)
    media["above"], media["below"], media["layers"] = walls.above, walls.below, layers
    media["end_species"] = np.cumsum([len(medium.species) for medium in sample.media])
    media["first_species"][1:] = media["end_species"][:-1]
    media["first_layer"][1:] = np.cumsum(layers)[:-1]
    media["depth"][1:] = np.cumsum(media["thickness"])[:-1]
    number = np.arange(media.size)
    for run in np.split(number, walls.steps if sample.plate else number[1:]):
        depth = np.cumsum(media["thickness"][run])
        media["first"][run], media["last"][run], media["height"][run] = run[0], run[-1], depth[-1]
        media["offset"][run[1:]] = depth[:-1]
    return media


def _species(sample: Sample, pieces: PieceTable, grid: Array) -> tuple[Array, Array, Array]:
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
                _describe_fluorophore(row, one, _kept(medium, number), pieces, grid)
                row["gamma"] = sum(link.gamma for link in medium.transfers if link.donor == number)
                row["mixes"] = medium.junction is not None
            else:
                phases += _describe_scatterer(row, one, pieces)
            row["end_link"], row["end_phase"] = len(links), len(phases)
        start += len(medium.species)
    return rows, np.array(links, LINK), np.array(phases, PHASE)


def _kept(medium: ResolvedMedium, donor: int) -> float:
    return max(1.0 - sum(link.efficiency for link in medium.transfers if link.donor == donor), 0.0)


def _describe_fluorophore(
    row: Any, dye: ResolvedFluorophore, kept: float, pieces: PieceTable, grid: Array
) -> None:
    row["fluorescent"], row["pump_ratio"], row["kept"] = 1, dye.pump_ratio, kept
    row["quantum_yield"] = dye.quantum_yield
    row["lifetime"] = np.nan if dye.lifetime is None else kept * dye.lifetime
    if dye.emission is not None:
        row["emission"], row["emission_size"] = pieces.add(dye.emission, grid)
    if isinstance(dye.pattern, Dipole):
        row["kind"] = DIPOLE
    elif isinstance(dye.pattern, TabulatedPattern):
        angle, weight = dye.pattern.angle, dye.pattern.weight

        def pattern(at: Array) -> Array:
            return np.asarray(np.interp(at, angle, weight))

        row["kind"] = TABULATED_PATTERN
        row["pattern"], row["pattern_size"] = pieces.add(pattern, angle)
        row["polar"], row["polar_size"] = pieces.add_polar(pattern, angle)


def _describe_scatterer(
    row: Any, scatterer: ResolvedScatterer, pieces: PieceTable
) -> list[tuple[float, int, int]]:
    phase = scatterer.phase
    row["pump_ratio"] = 1.0
    if isinstance(phase, HenyeyGreenstein):
        row["kind"], row["g"] = HENYEY_GREENSTEIN if phase.g else ISOTROPIC, phase.g
        return []
    row["kind"] = TABULATED_PHASE
    if isinstance(phase, TabulatedPhase):
        return [
            (0.0, *pieces.add_polar(lambda angle: np.interp(angle, phase.angle, phase.value), phase.angle))
        ]
    knots = phase.knots if isinstance(phase, SpectralPhase) else [0.0]
    places = pieces.add_legendre(np.atleast_2d(phase.moments))
    return [(knot, *place) for knot, place in zip(knots, places, strict=True)]


def _sources(sample: Sample, media: Array, walls: WallLayout, pieces: PieceTable, grid: Array) -> Array:
    """The lights, and then the excitations."""
    count = len(sample.lights)
    rows = np.zeros(count + len(sample.excitations), SOURCE)
    above = np.cumsum([one.share for one in sample.lights] + [one.share for one in sample.excitations])
    rows["above"] = above / above[-1]
    rows["line"] = grid.size - 1 + np.arange(rows.size)
    profiles: dict[Profile, tuple[int, int]] = {}
    for row, light in zip(rows[:count], sample.lights, strict=True):
        face = FACES.index(light.face)
        row["face"], row["entrance"], row["medium"] = face, walls.entrances[face], face * (media.size - 1)
        row["excites"] = NONE
        row["polarization"] = _POLARIZATIONS[light.polarization if sample.settings.polarization else None]
        if callable(light.spectrum):
            row["spectrum"], row["spectrum_size"] = pieces.add(light.spectrum, grid)
        if light.spot is not None:
            row["spot"], row["x"], row["y"], row["radius"] = 1, light.spot.x, light.spot.y, light.spot.radius
        aim = light.directions
        if isinstance(aim, Cone):
            row["toward_x"], row["toward_y"] = np.cos(aim.azimuth), np.sin(aim.azimuth)
            row["cosine"], row["opening"] = np.cos(aim.angle), 1 - np.cos(aim.half_angle)
            row["steepest"] = np.cos(max(aim.angle - aim.half_angle, 0.0))
        else:
            if aim not in profiles:
                profiles[aim] = _add_profile(aim, pieces)
            row["polar"], row["polar_size"] = profiles[aim]
    for row, one in zip(rows[count:], sample.excitations, strict=True):
        row["medium"], row["excites"] = one.medium, media["first_species"][one.medium] + one.fluorophore
    return rows


def _add_profile(profile: Profile, pieces: PieceTable) -> tuple[int, int]:
    # A face intercepts radiance in proportion to the cosine.
    return pieces.add_polar(
        lambda at: np.interp(at, profile.angle, profile.radiance) * np.cos(at), profile.angle
    )
