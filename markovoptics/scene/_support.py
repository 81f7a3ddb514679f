"""Combinations that are refused by name, rather than approximated."""

from markovoptics.optics._phases import HenyeyGreenstein
from markovoptics.optics._sample import EDGES, FACES, ResolvedPlate, Sample
from markovoptics.scene._faults import entry, fault, shown
from markovoptics.scene._media import MOST_LAYERS
from markovoptics.scene._names import entries
from markovoptics.scene._spectra import Spectrum
from markovoptics.scene._tables import SceneTables
from markovoptics.scene._units import convert

_EVEN = HenyeyGreenstein(0.0)
_SLAB_INSTEAD = "or remove [plate] to solve the infinite slab."


def check_support(scene: SceneTables, sample: Sample) -> None:
    if (layers := sum(medium.layers or 0 for medium in sample.media)) > MOST_LAYERS:
        problem = f"sum to {layers:,}, beyond the limit of {MOST_LAYERS:,}. Use fewer."
        raise fault("medium", "layers", problem=problem, limit=True)
    for light in sample.lights:
        if not (face := getattr(sample, light.face)).admits_light:
            problem = (
                'is on a lit face, and lets no light in. Use "fresnel" or "ideal", or light the other face.'
            )
            raise fault(light.face, "surface", value=face.key, problem=problem)
    _check_spots(scene, sample.plate)
    if sample.plate is not None:
        _check_plate(scene, sample, sample.plate)
    elif scene.edges is not None:
        raise fault(
            "edges", problem="belong to a plate, but this slab is infinite. Add [plate], or remove [edges]."
        )
    if sample.settings.emit_from == "center" and not _can_emit_from_center(sample):
        raise fault(
            "solver",
            "emit_from",
            value="center",
            problem='needs fixed layers here. Set layers in each medium with a species, or use "uniform".',
        )


def _can_emit_from_center(sample: Sample) -> bool:
    if all(medium.layers is not None for medium in sample.media if medium.species):
        return True
    return (
        len(sample.media) == 1
        and len(sample.species) <= 1
        and all(scatterer.phase == _EVEN for scatterer in sample.media[0].scatterers)
        and not sample.spectral
        and not any(face.diffuses for face in sample.faces)
    )


def _check_spots(scene: SceneTables, plate: ResolvedPlate | None) -> None:
    for position, source in enumerate(scene.source):
        if source.spot is None:
            continue
        where = (*entry("source", position, len(scene.source)), "spot")
        if plate is None:
            raise fault(
                *where, problem="needs a plate, but this slab is infinite. Add [plate], or remove it."
            )
        radius = convert(source.spot.radius, "cm")
        for key, side in (("x", plate.width), ("y", plate.length)):
            value = getattr(source.spot, key)
            if abs(convert(value, "cm") - side / 2) + radius > side / 2 * (1 + 1e-12):
                problem = (
                    f"puts light beyond the plate, which spans 0 to {side:g} cm. Move or shrink the spot."
                )
                raise fault(*where, key, value=value, problem=problem)


def _check_plate(scene: SceneTables, sample: Sample, plate: ResolvedPlate) -> None:
    first = sample.media[0].refractive_index
    for _, where, medium in entries(scene, "medium"):
        if medium.refractive_index != first:
            problem = f"differs from {shown(first)} above it, and a plate does not support unequal indices."
            raise fault(
                *where,
                "refractive_index",
                value=medium.refractive_index,
                problem=f"{problem} Make them equal, {_SLAB_INSTEAD}",
            )
    resolved = (scatterer for medium in sample.media for scatterer in medium.scatterers)
    for (_, where, given), scatterer in zip(entries(scene, "scatterer"), resolved, strict=True):
        if scatterer.phase != _EVEN:
            key = next(key for key in ("g", "phase", "diameter") if getattr(given, key))
            remedy = "Set g = 0" if key == "g" else 'Set phase = "isotropic"'
            problem = f"is directional haze, which a plate does not support. {remedy}, {_SLAB_INSTEAD}"
            raise fault(*where, key, value=getattr(given, key), problem=problem)
    places = [(face,) for face in FACES] + [
        ("edges", side) if getattr(scene.edges, side, None) else ("edges",) for side in EDGES
    ]
    for place, surface in zip(places, (sample.top, sample.bottom, *plate.edges), strict=True):
        if surface.diffuses:
            raise fault(
                *place,
                "surface",
                value="diffuse",
                problem=f'is not supported in a plate. Use "mirror", {_SLAB_INSTEAD}',
            )
    if sample.settings.emit_from == "center":
        raise fault(
            "solver", "emit_from", value="center", problem='is not supported in a plate. Use "uniform".'
        )
    assert scene.plate is not None
    if isinstance(scene.plate.cell_eqe, Spectrum) and any(
        getattr(each, "pump_ratio", 1) != 1 for each in sample.species
    ):
        problem = "is a spectrum, but with pump_ratio the emitted light has no wavelength. Give one number."
        raise fault("plate", "cell_eqe", problem=problem)
