"""The adding method: the light between the slices and boundaries of a sample.

From the bottom up, each element is added to all that is below it, which reflects R_below:

    R_below ← R_top + T R_below S T,    with the multiple reflections S = (1 − R_bottom R_below)⁻¹.

This is block elimination of a block-tridiagonal system. Substitution from the top down then gives the light at
every plane. A diffusing face mixes all directions through one number in each colour, and is added by superposition.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.optics._boundaries import Shares
from markovoptics.transport._crossings import Crossing
from markovoptics.transport.stack._band_group import BandGroup
from markovoptics.transport.stack._operators import (
    apply,
    column_sums,
    neumann_sum,
    plus,
    product,
    tally_after,
)

Sources = Mapping[int, tuple[Array | None, Array | None]]  # what elements send up and down by themselves
_DARK = (None, None)


class Element(NamedTuple):
    """A slice or a boundary. `gone` tallies what it neither reflects nor transmits. Pairs are (top, bottom)."""

    reflection: tuple[Array, Array]
    transmission: Array
    gone: tuple[Array, Array]

    @classmethod
    def symmetric(cls, reflection: Array, transmission: Array, gone: Array) -> "Element":
        return cls((reflection, reflection), transmission, (gone, gone))


@dataclass(frozen=True)
class Planes:
    """The light (batch, channel, column) going down and up at the top of each element, and below the last."""

    down: list[Array]
    up: list[Array]

    def entering(self, element: int) -> tuple[Array, Array]:
        """From above, and from below."""
        return self.down[element], self.up[element + 1]

    @property
    def leaving(self) -> Array:
        """(batch, face, channel, column), with the reflection on entry."""
        return np.array([self.up[0], self.down[-1]]).swapaxes(0, 1)


def lambertian_spread(group: BandGroup, shares: Shares, cosine: Array) -> Array:
    """(band or 1, channel): how diffused light sets out on the side that has these shares and cosines."""
    spread = group.ordinates.etendue * (cosine > 0) * (shares.diffused_back + shares.diffused_through)
    return np.asarray(spread / np.maximum(spread.sum(axis=1, keepdims=True), TINY))


class AddingMethod:
    def __init__(self, group: BandGroup, slices: list[list[Element]], *, colours: int) -> None:
        """`slices` holds the elements of each medium. Their channels run over `colours` sets of ordinates."""
        self._group, self._colours = group, colours
        self._shape = (group.bands.count // colours, colours * group.ordinates.size)
        self._elements: list[Element] = []
        self._boundaries: list[tuple[int, int, Crossing]] = []  # each with its position and its element
        self.first: list[int] = []  # the element of each medium's first slice
        for position, (crossing, own) in enumerate(zip(group.crossings, [*slices, []], strict=True)):
            if crossing is not None:
                self._boundaries.append((position, len(self._elements), crossing))
                self._elements.append(self._boundary(crossing))
            self.first.append(len(self._elements))
            self._elements += own

        last = self._elements[-1]
        below, gone = last.reflection[0], last.gone[0] + column_sums(last.transmission)
        self._steps: list[tuple[Array, Array, Array]] = []  # R_below, S and S T of each element but the last
        for (R_top, R_bottom), T, (gone_top, gone_bottom) in self._elements[-2::-1]:
            lost = gone + tally_after(gone_bottom, below)
            S = _multiple_reflections(R_bottom, below, escape=lost + tally_after(column_sums(T), below))
            onward = product(S, T)
            self._steps.insert(0, (below, S, onward))
            below, gone = (
                plus(R_top, product(T, product(below, onward))),
                gone_top + tally_after(lost, onward),
            )
        self._whole = below

    def _per_channel(self, share: Array | float) -> Array:
        """(batch or 1, channel). The colours of a two-band sample have one wavelength."""
        if not isinstance(share, np.ndarray):
            return np.full((1, self._shape[1]), share) if share else np.zeros((1, self._shape[1]))
        return share if self._colours == 1 else np.concatenate([share[::2]] * 2, axis=1)

    def _boundary(self, crossing: Crossing) -> Element:
        above, below = crossing
        # A cell takes light from one side only, and no light ever comes from its other.
        T = self._per_channel(
            above.transmitted if above is below else np.maximum(above.transmitted, below.transmitted)
        )

        def side(shares: Shares) -> tuple[Array, Array]:
            gone = self._per_channel(sum(shares[1:], 0.0))
            return np.maximum(1 - T - gone, 0.0), gone[:, None]

        top = side(above)
        bottom = top if above is below else side(below)
        return Element((top[0], bottom[0]), T, (top[1], bottom[1]))

    def solve(
        self, incident: Array | None = None, sources: Sources | None = None, *, adjoint: bool = False
    ) -> Planes:
        """`incident` is (batch, face, channel, column).

        With `adjoint`, for elements that keep light in its channel, sources are rewards for entering an element,
        and the result is the reward that awaits light going the opposite way.
        """
        planes = self._specular(incident, sources or {})
        if not self._diffusers:
            return planes
        # Row or column k of these is one diffusing face in one colour.
        sends = np.concatenate([each.send(adjoint) for each in self._diffusers], axis=-1)
        owner = np.repeat(np.arange(len(self._diffusers)), self._colours)
        unit = self._specular(
            None, {each.element: each.inward(sends * (owner == k)) for k, each in enumerate(self._diffusers)}
        )
        loop, first = (
            np.concatenate([each.collect(light, adjoint) for each in self._diffusers], axis=1)
            for light in (unit, planes)
        )
        # The slight excess keeps the system regular where two perfect diffusers trap light for ever.
        total = np.linalg.solve(np.eye(owner.size) * (1 + 1e-15) - loop, first)
        planes = Planes(
            [light + more @ total for light, more in zip(planes.down, unit.down, strict=True)],
            [light + more @ total for light, more in zip(planes.up, unit.up, strict=True)],
        )
        for each in self._diffusers:
            each.let_out(planes)
        return planes

    @cached_property
    def _diffusers(self) -> "list[_DiffusingFace]":
        faces = zip(self._group.sample.faces, (self._boundaries[0], self._boundaries[-1]), strict=True)
        return [
            _DiffusingFace(self._group, element, crossing, self._colours)
            for face, (_, element, crossing) in faces
            if face.diffuses
        ]

    def _specular(self, incident: Array | None, sources: Sources) -> Planes:
        top, bottom = (
            _DARK if incident is None else (incident[:, 0], incident[:, 1] if incident[:, 1].any() else None)
        )
        last = self._elements[-1]
        # Going up: the light that would rise through each plane, and sink through it, if none came from above.
        rising = _both(_sent(last.transmission, bottom), sources.get(len(self._steps), _DARK)[0])
        unlit = []
        for index in range(len(self._steps) - 1, -1, -1):
            element, (below, S, _) = self._elements[index], self._steps[index]
            upward, downward = sources.get(index, _DARK)
            sinking = _sent(S, _both(_sent(element.reflection[1], rising), downward))
            unlit.append((rising, sinking))
            rising = _both(_sent(element.transmission, _both(rising, _sent(below, sinking))), upward)
        down, up = [top], [_both(rising, _sent(self._whole, top))]
        for (below, _, onward), (rising, sinking) in zip(self._steps, unlit[::-1], strict=True):
            down.append(_both(sinking, _sent(onward, down[-1])))
            up.append(_both(rising, _sent(below, down[-1])))
        down.append(_both(_sent(last.transmission, down[-1]), _sent(last.reflection[1], bottom)))
        assert up[0] is not None
        dark = np.zeros(up[0].shape)
        return Planes(*([dark if light is None else light for light in way] for way in (down, [*up, bottom])))

    def boundary_light(self, planes: Planes) -> list[tuple[Array, Array]]:
        """What enters each boundary that does anything, from above and from below."""
        return [planes.entering(element) for _, element, _ in self._boundaries]

    def boundary_losses(self, light: list[tuple[Array, Array]]) -> Array:
        """(batch, row, column): the evanescent waves that each medium absorbs, and last what the boundaries do."""
        batch, _, columns = light[0][0].shape
        losses = np.zeros((batch, len(self.first), columns))
        for (position, _, crossing), entering in zip(self._boundaries, light, strict=True):
            for shares, own, beyond in zip(crossing, entering, (position, position - 1), strict=True):
                for row, share in ((-1, shares.absorbed), (beyond, shares.evanescent)):
                    if isinstance(share, np.ndarray):
                        losses[:, row] += (self._per_channel(share)[:, None] @ own)[:, 0]
        return losses


class _DiffusingFace:
    """Its operators are (batch, channel, colour)."""

    def __init__(self, group: BandGroup, element: int, crossing: Crossing, colours: int) -> None:
        self.element, self._is_top, self._colours = element, element == 0, colours
        self._shape = (group.bands.count, group.ordinates.size)
        self._inside, self._outside = crossing[::-1] if self._is_top else crossing
        cosine = group.ordinates.cosine[0 if self._is_top else -1]
        self._spread_in = self._by_colour(lambertian_spread(group, self._inside, cosine))
        self._spread_out = self._by_colour(lambertian_spread(group, self._outside, group.ordinates.outside))

    def _by_colour(self, share: Array | float) -> Array:
        each = np.broadcast_to(share, self._shape)[:: self._colours]
        return np.kron(np.eye(self._colours), each[..., None])

    def _arriving(self, planes: Planes) -> tuple[Array, Array]:
        """From inside, and from outside."""
        above, below = planes.entering(self.element)
        return (below, above) if self._is_top else (above, below)

    def _counted(self, share: Array | float, light: Array) -> Array:
        return np.asarray(self._by_colour(share).swapaxes(1, 2) @ light)

    def send(self, adjoint: bool) -> Array:
        return self._by_colour(self._inside.diffused_back) if adjoint else self._spread_in

    def inward(self, light: Array) -> tuple[Array | None, Array | None]:
        return (None, light) if self._is_top else (light, None)

    def collect(self, planes: Planes, adjoint: bool) -> Array:
        """(batch, colour, column): the light that it diffuses into the sample."""
        inside, outside = self._arriving(planes)
        if adjoint:
            return np.asarray(self._spread_in.swapaxes(1, 2) @ inside)
        return self._counted(self._inside.diffused_back, inside) + self._counted(
            self._outside.diffused_through, outside
        )

    def let_out(self, planes: Planes) -> None:
        """Add the light that it diffuses out of the sample."""
        inside, outside = self._arriving(planes)
        total = self._counted(self._inside.diffused_through, inside) + self._counted(
            self._outside.diffused_back, outside
        )
        way, plane = (planes.up, 0) if self._is_top else (planes.down, -1)
        way[plane] = way[plane] + self._spread_out @ total


def _multiple_reflections(above: Array, below: Array, *, escape: Array) -> Array:
    """S between two reflections. It is exactly 1 beside a face that reflects nothing, as between equal indices."""
    if above.ndim == below.ndim:
        return neumann_sum(product(above, below), escape=escape)
    reflects = (above if above.ndim == 2 else below).any(axis=1)
    if not reflects.any():
        return np.ones((1, escape.shape[-1]))
    S = neumann_sum(product(above, below), escape=escape)
    if not reflects.all():  # a case must not depend on its neighbours
        S[~reflects] = np.eye(S.shape[1])
    return S


def _sent(operator: Array, light: Array | None) -> Array | None:
    """None is darkness, which costs nothing to send."""
    return None if light is None else apply(operator, light)


def _both(one: Array | None, other: Array | None) -> Array | None:
    return other if one is None else one if other is None else one + other
