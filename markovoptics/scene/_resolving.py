"""From a scene to the plain numbers that solvers start from, and to its complete text."""

from typing import Any

from markovoptics.optics import _boundaries as boundaries
from markovoptics.optics import _sample as plain
from markovoptics.optics._curves import Constant, Curve
from markovoptics.scene import _species
from markovoptics.scene._boundaries import Surface
from markovoptics.scene._faults import Steps, entry, fault, within
from markovoptics.scene._lighting import resolve_lights
from markovoptics.scene._media import Medium
from markovoptics.scene._names import entries, names_of
from markovoptics.scene._species import SpectralContent
from markovoptics.scene._support import check_support
from markovoptics.scene._tables import SceneTables
from markovoptics.scene._transfer import resolve_transfers
from markovoptics.scene._units import convert

SLAB_TOLERANCE, PLATE_TOLERANCE = 1e-5, 1e-3


def resolve(scene: SceneTables) -> plain.Sample:
    """The scene in plain numbers. It is worked out once, when the scene is built."""
    return scene._remembered("sample", lambda: _resolve(scene))


def scene_json(scene: SceneTables) -> str:
    """The complete scene, with every table that it read.

    Keys come in a fixed order and quantities in one spelling. Keys that are unset are left out, and media,
    species and sources are always lists. Two scenes are equal if this text is.
    """
    return scene._json()


def _resolve(scene: SceneTables) -> plain.Sample:
    names, outside_index = names_of(scene), scene.environment.refractive_index
    temperature = scene.environment.temperature and convert(scene.environment.temperature, "K")
    bands, emissions = _bands(scene, temperature or None)
    lights, flux = resolve_lights(scene.source, outside_index=outside_index, bands=bands + emissions)
    content = spectral_content(scene, lights, emissions)
    media = []
    for path, where, medium in entries(scene, "medium"):
        with within(*where):
            media.append(_medium(medium, path, names, content, temperature or None))
    solver: Any = scene.solver
    sample = plain.Sample(
        media=tuple(media),
        lights=lights,
        top=_surface(scene.top),
        bottom=_surface(scene.bottom),
        outside_index=outside_index,
        plate=_plate(scene, content),
        spectral=content.spectral,
        photon_flux=flux,
        temperature=temperature or None,
        settings=plain.Settings(
            tolerance=content.tolerance,
            emit_from=solver.emit_from,
            angle_bins=solver.angle_bins,
            method=solver.method,
        ),
    )
    check_support(scene, sample)
    return sample


def _bands(scene: SceneTables, temperature: float | None) -> tuple[list[Curve], list[Curve]]:
    """The absorption of every host and fluorophore, and the emission spectra."""
    bands: list[Curve] = []
    emissions = []
    for sort in ("medium", "fluorophore"):
        for _, where, model in entries(scene, sort):
            with within(*where):
                bands.append(_species.coefficient(model))
                if sort == "fluorophore" and (emission := _species.emission(model, temperature)):
                    emissions.append(emission)
    return bands, emissions


def spectral_content(
    scene: SceneTables, lights: tuple[plain.Light, ...], emissions: list[Curve]
) -> SpectralContent:
    given = [light.spectrum for light in lights]
    lines = tuple(sorted({each for each in given if isinstance(each, float)}))
    spectra = [each for each in given if each is not None and not isinstance(each, float | int)] + emissions
    reported = scene.solver._nanometres()
    spectral = bool(spectra or reported) or len(lines) > 1
    if None in given:
        lines = ()
        if spectral:
            place = next(
                i
                for i, each in enumerate(scene.source)
                if each.weight != 0 and not (each.wavelength or each.spectrum)
            )
            problem = (
                'is missing, but this scene resolves wavelength. Add it, like "555 nm", or add a spectrum.'
            )
            raise fault(*entry("source", place, len(scene.source)), "wavelength", problem=problem)
    tolerance = scene.solver.tolerance or (SLAB_TOLERANCE if scene.plate is None else PLATE_TOLERANCE)
    return SpectralContent(spectral, lines, spectra, reported, tolerance)


def _medium(
    medium: Medium, path: Steps, names: dict[Steps, str], content: SpectralContent, temperature: float | None
) -> plain.ResolvedMedium:
    dyes, scatterers = [], []
    for position, dye in enumerate(medium.fluorophore):
        with within(*entry("fluorophore", position, len(medium.fluorophore))):
            dyes.append(
                _species.resolve_fluorophore(dye, names[*path, "fluorophore", position], content, temperature)
            )
    for position, scatterer in enumerate(medium.scatterer):
        with within(*entry("scatterer", position, len(medium.scatterer))):
            name = names[*path, "scatterer", position]
            scatterers.append(_species.resolve_scatterer(scatterer, name, content, medium.refractive_index))
    return plain.ResolvedMedium(
        name=names[path],
        thickness=convert(medium.thickness, "cm"),
        refractive_index=medium.refractive_index,
        layers=medium.layers,
        host_absorption=content.fitted(_species.coefficient(medium), "host_absorption"),
        fluorophores=tuple(dyes),
        scatterers=tuple(scatterers),
        transfers=resolve_transfers(medium, [dye.name for dye in dyes]),
    )


def _surface(surface: Surface) -> boundaries.Boundary:
    reflectance = Constant(1.0 if surface.reflectance is None else surface.reflectance)
    if surface.surface == "mirror":
        return (boundaries.GappedMirror if surface.air_gap else boundaries.Mirror)(reflectance=reflectance)
    if surface.surface == "diffuse":
        return boundaries.Diffuser(reflectance=reflectance)
    if surface.surface == "cell":
        return boundaries.Cell()
    return boundaries.IdealInterface() if surface.surface == "ideal" else boundaries.Interface()


def _plate(scene: SceneTables, content: SpectralContent) -> plain.ResolvedPlate | None:
    if (plate := scene.plate) is None:
        return None
    with within("edges"):
        left, right, front, back = (
            _surface(scene.edges._side(side)) if scene.edges else boundaries.Interface()
            for side in plain.EDGES
        )
    with within("plate"):
        eqe = (
            None
            if plate.cell_eqe is None
            else content.fitted(_species.fraction(plate.cell_eqe, "cell_eqe"), "cell_eqe")
        )
    width, length = convert(plate.width, "cm"), convert(plate.length, "cm")
    return plain.ResolvedPlate(
        width=width, length=length, edges=(left, right, front, back), cells=plate.cells, cell_eqe=eqe
    )
