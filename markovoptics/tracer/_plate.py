"""What only a plate has, from counts of photons."""

from functools import cached_property
from typing import Protocol

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.tracer._counting import EndCounts, EventCounts
from markovoptics.tracer._records import EMITTED, FIRST_EDGE, OUT
from markovoptics.transport._contract import PlateState


class _Counted(Protocol):
    """What is read of a `TracedSolution`."""

    sample: Sample
    photons: int
    events: EventCounts
    ends: EndCounts

    @property
    def endings_by_band(self) -> Array: ...

    @property
    def landings(self) -> Array: ...

    def on_bands(self, counts: Array) -> Array: ...


class TracedPlate(PlateState):
    """Each part is worked out when it is first asked for, since two of them need photons of their own."""

    def __init__(self, solution: _Counted) -> None:
        self._solution = solution

    @cached_property
    def _collects(self) -> Array:
        return np.array(self._solution.sample.collecting_walls)

    @cached_property
    def _out(self) -> Array:
        """(wall,): through the faces and then the edges."""
        return np.asarray(self._solution.ends.endings[..., OUT:].sum(axis=(0, 1)) / self._solution.photons)

    @cached_property
    def _collected_by_history(self) -> Array:
        """(history, band), in counts."""
        ends = self._solution.ends
        return np.asarray(
            np.concatenate([ends.leaving.sum(axis=(1, 4)), ends.edge_bands.sum(axis=3)], axis=2)
            @ self._collects
        )

    @cached_property
    def edges(self) -> Array:
        return self._out[FIRST_EDGE:]

    @cached_property
    def edge_luminescence(self) -> Array:
        return self._solution.on_bands(self._solution.ends.edge_bands[EMITTED].sum(axis=2))

    @cached_property
    def edges_by_medium(self) -> Array:
        return self._solution.on_bands(self._solution.ends.edge_bands.sum(axis=0))

    @cached_property
    def edges_by_angle(self) -> Array:
        return self._solution.ends.edge_angles / self._solution.photons

    @cached_property
    def collected(self) -> float:
        return float(self._out @ self._collects)

    @cached_property
    def collected_luminescence(self) -> Array:
        return self._solution.on_bands(self._collected_by_history[EMITTED])

    @cached_property
    def collected_light(self) -> Array:
        return self._solution.on_bands(self._collected_by_history.sum(axis=0))

    @cached_property
    def collection_by_band(self) -> Array:
        return np.asarray(self._solution.endings_by_band[0, ..., OUT:].sum(axis=1) @ self._collects)

    @cached_property
    def collection_map(self) -> Array:
        """NaN where no photon fell, as beside a disc or a polygon."""
        fallen, collected = self._solution.landings.sum(axis=0), self._solution.landings[1]
        return np.asarray(collected / np.where(fallen > 0, fallen, np.nan))

    @cached_property
    def population_map(self) -> Array:
        return self._solution.events.from_above / self._solution.photons

    @cached_property
    def population_section(self) -> Array:
        return self._solution.events.from_front / self._solution.photons
