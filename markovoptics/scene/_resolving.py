"""From a scene to the plain numbers that solvers start from, and to its complete text."""

from typing import Any

from markovoptics.optics import _boundaries as boundaries
from markovoptics.optics import _sample as plain
from markovoptics.optics._curves import Curve
from markovoptics.scene import _species
from markovoptics.scene._content import SpectralContent, spectral_content
from markovoptics.scene._devices import cell_eqe, cell_rating, resolve_junction
from markovoptics.scene._faults import Steps, entry, fault, within
from markovoptics.scene._interfaces import boundary, films, medium_index
from markovoptics.scene._lighting import resolve_lights
from markovoptics.scene._media import Medium
from markovoptics.scene._names import entries, names_of
from markovoptics.scene._plates import place_spots, resolve_plate
from markovoptics.scene._support import check_support
from markovoptics.scene._tables import SceneTables
from markovoptics.scene._transfer import resolve_transfers
from markovoptics.scene._units import convert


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
    temperature = (
        None if scene.environment.temperature is None else convert(scene.environment.temperature, "K")
    )
    bands, emissions = _bands(scene, temperature)
    lights, flux = resolve_lights(
        scene.source, outside_index=outside_index, bands=[*bands, *emissions.values()]
    )
    content = spectral_content(scene, lights, list(emissions.values()))
    media = []
    for path, where, medium in entries(scene, "medium"):
        with within(*where):
            media.append(_medium(medium, path, names, content, emissions))
    with within("top"):
        top = boundary(scene.top, content)
    with within("bottom"):
        bottom = boundary(scene.bottom, content, is_bottom=True)
    plate = resolve_plate(scene, content)
    solver: Any = scene.solver
    sample = plain.Sample(
        media=tuple(media),
        lights=lights if plate is None else place_spots(scene, lights, plate),
        top=top,
        bottom=bottom,
        outside_index=outside_index,
        plate=plate,
        cell_eqe=cell_eqe(scene, content),
        cell_rating=cell_rating(scene, temperature),
        spectral=content.spectral,
        stated_wavelength=content.stated,
        photon_flux=flux,
        temperature=temperature,
        settings=plain.Settings(
            tolerance=content.tolerance,
            emit_from=solver.emit_from,
            angle_bins=solver.angle_bins,
            method=solver.method,
            seed=solver.seed or 0,
            polarization=_keeps_polarization(scene),
            wavelengths=content.reported or None,
        ),
    )
    check_support(scene, sample)
    return sample


def _keeps_polarization(scene: SceneTables) -> bool | None:
    for position, source in enumerate(scene.source):
        if source.polarization is not None:
            if scene.solver.polarization is False:
                raise fault(
                    *entry("source", position, len(scene.source)),
                    "polarization",
                    value=source.polarization,
                    problem="needs s and p kept apart, but solver.polarization = false. Set that to true, or "
                    "remove one of the two.",
                )
            return True
    return scene.solver.polarization


def _bands(scene: SceneTables, temperature: float | None) -> tuple[list[Curve], dict[Steps, Curve]]:
    """The stated absorption of every host and fluorophore, and the emission of each fluorophore that has one."""
    bands: list[Curve] = []
    emissions = {}
    for _, where, medium in entries(scene, "medium"):
        if medium.host_absorption is not None:
            with within(*where):
                bands.append(_species.coefficient(medium))
    for path, where, dye in entries(scene, "fluorophore"):
        with within(*where):
            bands.append(_species.coefficient(dye))
            if emission := _species.emission(dye, scene.medium[int(path[1])], temperature):
                emissions[path] = emission
    return bands, emissions


def _medium(
    medium: Medium,
    path: Steps,
    names: dict[Steps, str],
    content: SpectralContent,
    emissions: dict[Steps, Curve],
) -> plain.ResolvedMedium:
    if medium.coating and path == ("medium", 0):
        problem = "lies between a medium and the one above it, and this is the first. Write [[top.coating]]."
        raise fault("coating", problem=problem)
    index, constants = medium_index(medium.refractive_index, content)
    dyes, scatterers = [], []
    for position, dye in enumerate(medium.fluorophore):
        own = (*path, "fluorophore", position)
        with within(*entry("fluorophore", position, len(medium.fluorophore))):
            dyes.append(_species.resolve_fluorophore(dye, names[own], content, emissions.get(own)))
    for position, scatterer in enumerate(medium.scatterer):
        own = (*path, "scatterer", position)
        with within(*entry("scatterer", position, len(medium.scatterer))):
            scatterers.append(_species.resolve_scatterer(scatterer, names[own], content, medium))
    return plain.ResolvedMedium(
        name=names[path],
        thickness=convert(medium.thickness, "cm"),
        refractive_index=index,
        optical_constants=constants,
        interface=boundaries.Interface(films=films(medium.coating, content)),
        layers=None if medium.junction else medium.layers,
        junction=resolve_junction(medium),
        host_absorption=_species.host_absorption(medium, content),
        fluorophores=tuple(dyes),
        scatterers=tuple(scatterers),
        transfers=resolve_transfers(medium, [dye.name for dye in dyes]),
    )
