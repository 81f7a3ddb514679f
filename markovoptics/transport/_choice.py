"""Which geometry serves a sample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markovoptics._errors import SceneError
from markovoptics._typing import Array
from markovoptics.optics._curves import Constant
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import ExplicitChain, Geometry, SteadyState
from markovoptics.transport.slab._geometry import NeedsGradingError, SlabGeometry, is_slab

_THICKEST_CENTRED = 40


def steady_state(sample: Sample) -> SteadyState:
    try:
        return _geometry(sample).steady_state()
    except NeedsGradingError:
        return _stack(sample).steady_state()


def explicit_chain(sample: Sample) -> ExplicitChain:
    try:
        return _geometry(sample).explicit()
    except NeedsGradingError:
        return _stack(sample).explicit()


def steady_states(sample: Sample, yields: Array) -> Iterator[tuple[Sample, SteadyState]]:
    """The sample with each quantum yield or albedo of its only species, and its steady state."""
    _check_centres(sample)
    if not is_slab(sample):
        for value in yields.tolist():
            yield (varied := _with_yield(sample, value)), steady_state(varied)
        return
    for value, state in zip(yields.tolist(), SlabGeometry(sample).steady_states(yields), strict=True):
        yield (varied := _with_yield(sample, value)), state or _stack(varied).steady_state()


def _with_yield(sample: Sample, value: float) -> Sample:
    media = tuple(
        replace(
            medium,
            fluorophores=tuple(replace(dye, quantum_yield=value) for dye in medium.fluorophores),
            scatterers=tuple(replace(scatterer, albedo=Constant(value)) for scatterer in medium.scatterers),
        )
        for medium in sample.media
    )
    return replace(sample, media=media)


def _check_centres(sample: Sample) -> None:
    """Light cannot get from the centre of an opaque layer to the next, so such a chain stands still."""
    if sample.settings.emit_from != "center" or sample.spectral:
        return
    anywhere = np.zeros(1)
    for medium in sample.media:
        curves = [medium.host_absorption, *(dye.absorption for dye in medium.fluorophores)]
        curves += [scatterer.extinction for scatterer in medium.scatterers]
        depth = medium.thickness * sum(curve(anywhere)[0] for curve in curves)
        if medium.species and medium.layers and depth > _THICKEST_CENTRED * medium.layers:
            raise SceneError(
                f'solver.emit_from = "center" needs layers that light can leave, but those of {medium.name} have an '
                f"optical thickness of {depth / medium.layers:.3g}, beyond the limit of {_THICKEST_CENTRED}. "
                'Use more layers, or emit_from = "uniform".'
            )


def _geometry(sample: Sample) -> Geometry:
    _check_centres(sample)
    if sample.plate is not None:
        from markovoptics.transport.plate._geometry import PlateGeometry

        return PlateGeometry(sample)
    return SlabGeometry(sample) if is_slab(sample) else _stack(sample)


def _stack(sample: Sample) -> Geometry:
    from markovoptics.transport.stack._geometry import StackGeometry

    return StackGeometry(sample)
