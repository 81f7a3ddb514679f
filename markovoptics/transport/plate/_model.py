"""A plate's chain on one grid, and coarser views of it that cost no further set-up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport.plate._bases import Basis, Polynomials
from markovoptics.transport.plate._compression import TERMS_PER_POINT
from markovoptics.transport.plate._contents import DepthGrid, Materials
from markovoptics.transport.plate._directions import Walls, polar_rule
from markovoptics.transport.plate._emitted import ENDS, WALLS, Emitted
from markovoptics.transport.plate._flights import Column
from markovoptics.transport.plate._incident import Incident
from markovoptics.transport.plate._operators import (
    MOST_DENSE,
    CellOperator,
    Operator,
    SmoothOperator,
    SparseOperator,
    along_places,
    smooth_operator,
)
from markovoptics.transport.plate._proxies import proxies_for
from markovoptics.transport.plate._sideways import Sideways, distance_nodes

_HEAVY = 20_000  # states


def collectors(sample: Sample) -> Array:
    """(end,): 1 for the walls where light counts as collected: the cells or, without any, the open edges."""
    return np.append(sample.collecting_walls, np.zeros(ENDS - WALLS))


class Model:
    """`points` sets the quadrature: about that many directions in each range where the walls act smoothly.

    `light_points` does so for the incident light.
    """

    def __init__(
        self,
        sample: Sample,
        materials: Materials,
        layers: DepthGrid,
        bases: Sequence[Basis],
        points: int,
        light_points: int,
    ) -> None:
        assert sample.plate is not None
        self.sample, self.materials, self.layers, self.bases = sample, materials, layers, bases
        self.polar = polar_rule(sample, materials.thickest(), points)
        smooth = isinstance(bases[0], Polynomials)
        nodes = distance_nodes(sample.plate, bases, points)
        self.sideways = sideways = Sideways(
            sample.plate, Walls.of(sample), bases, self.polar[0], nodes, points
        )
        places, dyes, tolerance = layers.places.size, materials.dyes, sample.settings.tolerance
        column = Column.of(layers.edges, layers.medium, nodes, cubic=smooth, near=max(1, points // 3))
        proxies = proxies_for(sample, points, smooth=smooth)
        self.emitted = Emitted(sample, materials, layers, sideways, self.polar, column, proxies)
        if smooth:
            # Compressing pays unless the terms are to be multiplied out at once.
            is_small = not materials.hazy and dyes * places * sideways.size <= MOST_DENSE
            kernels = sideways.kernels(None if is_small else self.emitted.survey(TERMS_PER_POINT * points))
        self.links = links = self.emitted.link()
        local = materials.transfer[:, None, :, layers.place_medium] * np.eye(places)[:, None]
        transfer = local.reshape(dyes * places, -1)
        self.operator: Operator
        if smooth:
            self.operator = smooth_operator(links, *kernels, transfer, min(1e-10, tolerance * 1e-6))
        else:
            kind = SparseOperator if sample.settings.method == "sparse" else CellOperator
            self.operator = kind(links, sideways.diagonals(), (bases[0].size, bases[1].size), transfer)

        self.lights = [
            Incident(sample, light, materials, layers, bases, self.polar, points=light_points, cubic=smooth)
            for light in sample.lights
        ]
        shares = np.array([light.share for light in sample.lights])
        self.spectra = shares[:, None] * materials.bands.source  # (light, band)
        self.landing: Array = np.sum([one.landing(part) for one, part in self.sources()], axis=0)
        self.direct: Array = np.sum([part @ one.direct for one, part in self.sources()], axis=0)
        self.exits = self.emitted.exits()

    def sources(self) -> list[tuple[Incident, Array]]:
        """Each light, with its photons in each band."""
        return list(zip(self.lights, self.spectra, strict=True))

    def landing_map(self, values: Array) -> Array:
        return np.asarray(np.sum([one.landing_map(part, values) for one, part in self.sources()], axis=0))


class View:
    """A model with its layers `joined` at a time, and its polynomials cut at `degrees`.

    It answers on the model's own grid, so that views can be compared and combined.
    """

    def __init__(self, model: Model, joined: int = 1, degrees: Sequence[int] | None = None) -> None:
        self.model, self.operator, self.joined = model, model.operator, joined
        self._add = self._spread = np.eye(model.layers.places.size)
        self._kept = np.arange(model.sideways.size)
        if joined == 1 and degrees is None:
            return
        whole, (x, y) = model.operator, model.bases
        assert isinstance(whole, SmoothOperator) and isinstance(x, Polynomials) and isinstance(y, Polynomials)
        self._add, self._spread = model.layers.merged(joined)
        limits = degrees or (x.degree, y.degree)
        kept = np.flatnonzero(x.orders <= limits[0]), np.flatnonzero(y.orders <= limits[1])
        self._kept = (kept[0][:, None] * y.size + kept[1]).ravel()
        self.operator = whole.restricted(self._add, self._spread, kept)

    def _restricted(self, events: Array) -> Array:
        return along_places(self._add, events[:, self._kept])

    def _widened(self, events: Array) -> Array:
        return self._padded(along_places(self._spread, events))

    def _padded(self, vector: Array) -> Array:
        whole = np.zeros(self.model.landing.shape)
        whole[:, self._kept] = vector
        return whole

    @cached_property
    def events(self) -> Array:
        """(channel × place, sideways) in the steady state."""
        return self._widened(self.operator.solve(self._restricted(self.model.landing)))

    @cached_property
    def ends(self) -> Array:
        """(end,): where all the light ends."""
        return np.asarray(self.model.direct + self.model.exits.reshape(ENDS, -1) @ self.events.ravel())

    @cached_property
    def unemitted(self) -> Array:
        """The part of `events` that befalls light which no dye has emitted."""
        return self._widened(self.operator.scatter(self._restricted(self.model.landing)))

    @cached_property
    def collection(self) -> Array:
        return self.chance(collectors(self.model.sample))

    def next_excitations(self, excited: Array) -> Array:
        """From the dyes' events to their next ones, through any haze. Both are flat."""
        events = np.zeros(self.model.landing.shape)
        events.flat[: excited.size] = excited
        following = self.operator.scatter(self.operator.apply(self._restricted(events)))
        return self._widened(following).ravel()[: excited.size]

    def chance(self, counted: Array, *, elastic: bool = False) -> Array:
        """From each state, the chance of ending in the `counted` ends: one transposed solve.

        With `elastic`, only by way of the haze.
        """
        exits = along_places(self._spread.T, np.tensordot(counted, self.model.exits, 1)[:, self._kept])
        if elastic:
            exits[: len(self.operator.transfer)] = 0
        solve = self.operator.scatter if elastic else self.operator.solve
        return self._padded(along_places(self._add.T, solve(exits, True)))


@dataclass(frozen=True)
class Extrapolation:
    """A weighted sum of views of one model. The first is the model itself."""

    views: tuple[View, ...]
    weights: tuple[float, ...] = (1.0,)
    error: float = 0.0

    @property
    def model(self) -> Model:
        return self.views[0].model

    def combine(self, part: Callable[[View], Array]) -> Array:
        return np.asarray(sum(w * part(view) for w, view in zip(self.weights, self.views, strict=True)))

    @cached_property
    def lighter(self) -> "Extrapolation":
        """For what takes many solves: in a large hazy plate, the lower degrees that the error was judged by."""
        model = self.model
        degrees = [2 * basis.degree // 3 for basis in model.bases if isinstance(basis, Polynomials)]
        if not (model.materials.hazy and degrees and model.landing.size > _HEAVY):
            return self
        return replace(self, views=tuple(View(model, view.joined, degrees) for view in self.views))

    def ends(self) -> Array:
        return self.combine(lambda view: view.ends)
