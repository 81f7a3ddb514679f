"""Which geometry serves a sample."""

from collections.abc import Iterator
from dataclasses import replace

from markovoptics._typing import Array
from markovoptics.optics._curves import Constant
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import ExplicitChain, Geometry, SteadyState
from markovoptics.transport.slab._geometry import NeedsGradingError, SlabGeometry, is_slab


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


def _geometry(sample: Sample) -> Geometry:
    if sample.plate is not None:
        from markovoptics.transport.plate._geometry import PlateGeometry

        return PlateGeometry(sample)
    return SlabGeometry(sample) if is_slab(sample) else _stack(sample)


def _stack(sample: Sample) -> Geometry:
    from markovoptics.transport.stack._geometry import StackGeometry

    return StackGeometry(sample)
