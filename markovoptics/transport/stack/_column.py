"""The light between the parts of a sample: a block-tridiagonal system, solved by adding from the bottom up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.stack._media import Media
from markovoptics.transport.stack._operators import after, apply, passed, plus, repeated, times

_UNLIT = (None, None)


class Part(NamedTuple):
    """A boundary or a slice, the same from both sides."""

    reflect: Array
    transmit: Array
    leak: Array


@dataclass(frozen=True)
class Planes:
    """The light (batch, channel, column) going down and up at the top of each part, and below the last."""

    down: list[Array]
    up: list[Array]

    def entering(self, part: int) -> tuple[Array, Array]:
        """From above, and from below."""
        return self.down[part], self.up[part + 1]

    @property
    def released(self) -> Array:
        """(batch, face, channel, column): what the faces do not reflect specularly, and the entry reflection."""
        return np.array([self.up[0], self.down[-1]]).swapaxes(0, 1)


class Column:
    def __init__(self, media: Media, slices: list[list[Part]], *, colours: int) -> None:
        """`slices` holds the parts of each medium. Their channels run over `colours` sets of directions."""
        self._parts: list[Part] = []
        self.place: list[int] = []  # of each medium's first slice among the parts
        for crossing, own in zip(media.crossing, [*slices, []], strict=True):
            if crossing is not None:
                through = np.concatenate([crossing] * colours)[None]
                self._parts.append(Part(1 - through, through, np.zeros((1, 1, through.size))))
            self.place.append(len(self._parts))
            self._parts += own
        self._shape = (media.bands.wavelength.size // colours, colours * media.directions.size)
        self._media, self._colours = media, colours
        self._is_diffuse = any(face.diffuses for face in media.sample.faces)

        # For each part: the reflection by all that is below it, and the echo between the two.
        last = self._parts[-1]
        below, gone = last.reflect, passed(last.transmit)
        self._below: list[tuple[Array, Array]] = []
        self._onward: list[Array] = []
        for part in self._parts[-2::-1]:
            lost = gone + after(part.leak, below)
            echo = repeated(times(part.reflect, below), lost + after(passed(part.transmit), below))
            self._below.append((below, echo))
            self._onward.append(onward := times(echo, part.transmit))
            below = plus(part.reflect, times(part.transmit, times(below, onward)))
            gone = part.leak + after(lost, onward)
        self._below.reverse()
        self._onward.reverse()
        self._whole = below

    def solve(
        self,
        incident: Array | None = None,
        sources: Mapping[int, tuple[Array, Array]] | None = None,
        *,
        adjoint: bool = False,
    ) -> Planes:
        """`incident` is (batch, face, channel, column). `sources` holds what parts send up and down unlit.

        With `adjoint`, for parts that keep light in its channel, sources are rewards for entering a part, and
        the result is the reward that awaits light going the opposite way.
        """
        planes = self._specular(incident, sources or {})
        if not self._is_diffuse:
            return planes
        # A diffuse face mixes directions through one number for each colour, so it is added by superposition.
        spread = np.kron(np.eye(2 * self._colours), np.ones((self._media.directions.size, 1)))
        collect = spread.T
        weighted = spread * np.tile(self._media.diffuse_return, self._colours).reshape(-1, 1)
        spread, collect = (spread * weighted.any(axis=0), weighted.T) if adjoint else (weighted, collect)
        unit = self._specular(
            np.broadcast_to(
                spread.reshape(2, self._shape[1], -1), (self._shape[0], 2, self._shape[1], spread.shape[1])
            ),
            {},
        )
        loop, first = (
            collect @ each.released.reshape(self._shape[0], len(spread), -1) for each in (unit, planes)
        )
        total = np.linalg.solve(np.eye(len(collect)) * (1 + 1e-15) - loop, first)
        return Planes(
            [light + more @ total for light, more in zip(planes.down, unit.down, strict=True)],
            [light + more @ total for light, more in zip(planes.up, unit.up, strict=True)],
        )

    def _specular(self, incident: Array | None, sources: Mapping[int, tuple[Array, Array]]) -> Planes:
        top, bottom = (
            _UNLIT if incident is None else (incident[:, 0], incident[:, 1] if incident[:, 1].any() else None)
        )
        last = self._parts[-1]
        # Going up: the light that would rise through each plane if none came down onto it.
        rising = _sent(last.transmit, bottom)
        unlit = []
        for index in range(len(self._below) - 1, -1, -1):
            part, (below, echo), (upward, downward) = (
                self._parts[index],
                self._below[index],
                sources.get(index, _UNLIT),
            )
            sinking = _sent(echo, _both(_sent(part.reflect, rising), downward))
            unlit.append((rising, sinking))
            rising = _both(_sent(part.transmit, _both(rising, _sent(below, sinking))), upward)
        down, up = [top], [_both(rising, _sent(self._whole, top))]
        for onward, (below, _), (rising, sinking) in zip(self._onward, self._below, unlit[::-1], strict=True):
            down.append(_both(sinking, _sent(onward, down[-1])))
            up.append(_both(rising, _sent(below, down[-1])))
        down.append(_both(_sent(last.transmit, down[-1]), _sent(last.reflect, bottom)))
        assert up[0] is not None
        dark = np.zeros(up[0].shape)
        return Planes(*([dark if light is None else light for light in way] for way in (down, [*up, bottom])))


def _sent(operator: Array, light: Array | None) -> Array | None:
    """None is darkness, which costs nothing to send."""
    return None if light is None else apply(operator, light)


def _both(one: Array | None, other: Array | None) -> Array | None:
    return other if one is None else one if other is None else one + other
