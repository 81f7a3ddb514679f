"""Combinations of keys that describe no sample. What a solver cannot do, that solver refuses."""

from markovoptics.optics._sample import ResolvedPlate, Sample
from markovoptics.scene._devices import check_cells, check_junctions
from markovoptics.scene._faults import entry, fault
from markovoptics.scene._media import MOST_LAYERS
from markovoptics.scene._tables import SceneTables


def check_support(scene: SceneTables, sample: Sample) -> None:
    if (layers := sum(medium.layers or 0 for medium in sample.media)) > MOST_LAYERS:
        problem = f"sum to {layers:,}, beyond the limit of {MOST_LAYERS:,}. Use fewer."
        raise fault("medium", "layers", problem=problem, limit=True)
    for light in sample.lights:
        if not (face := getattr(sample, light.face)).admits_light:
            remedy = 'Use "fresnel", "ideal", "filter" or "textured", or light the other face.'
            problem = f"is on a lit face, and lets no light in. {remedy}"
            raise fault(light.face, "surface", value=face.key, problem=problem)
    _check_spots(scene, sample.plate)
    check_junctions(sample)
    check_cells(scene, sample)
    if sample.plate is None and scene.edges is not None:
        raise fault(
            "edges", problem="belong to a plate, but this slab is infinite. Add [plate], or remove [edges]."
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
