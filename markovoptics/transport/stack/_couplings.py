"""The doubling method with fluorophores: how the states in a node of a mesh reach each other, and the light outside.

Each node is added from its halves, with all its states as columns. States run over layers, and then fluorophores.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.stack._doubling import LOSSES, Slice
from markovoptics.transport.stack._mesh import Node
from markovoptics.transport.stack._operators import apply, product, transposed


@dataclass(frozen=True)
class Coupling:
    """Between a node's states and the light at its sides. The first four are (batch, channel, state).

    All states absorb. Only those of the fluorophores that emit in these bands are sources.
    """

    from_above: Array  # where light that enters is absorbed
    from_below: Array
    up: Array  # where emitted light leaves
    down: Array
    inner: Array  # (target, source), without leaving the node
    losses: Array  # (loss, source), likewise


def flat(light: Array) -> Array:
    return light.reshape(light.shape[0] * light.shape[1], light.shape[2])


def coupling_of(root: Node, slices: Mapping[int, Slice], emitters: Array) -> Coupling:
    """`emitters` are the positions of the fluorophores that emit in these bands."""
    known: dict[Node, Coupling] = {}

    def of(node: Node) -> Coupling:
        whole = slices[node.level]
        if node.halves is None:
            return _of_a_layer(whole, emitters)
        if node not in known:
            top, bottom = node.halves
            upper = of(top)
            is_mirrored = top is not bottom and np.array_equal(top.levels, bottom.levels[::-1])
            lower = _upside_down(upper, top.layers) if is_mirrored else of(bottom)
            join = _join_clear if whole.reflection.ndim == 2 else _join
            known[node] = join(upper, lower, slices[node.level - 1], whole)
        return known[node]

    return of(root)


def _of_a_layer(layer: Slice, emitters: Array) -> Coupling:
    dyes = layer.emission.shape[-1]
    absorbed, own = layer.tally[:, :dyes].swapaxes(1, 2), layer.emission_tally[..., emitters].sum(axis=0)
    sent = layer.emission[..., emitters]
    return Coupling(absorbed, absorbed, sent, sent, own[:dyes], own[LOSSES])


def _upside_down(coupling: Coupling, layers: int) -> Coupling:
    """A graded medium's lower half is the mirror image of its upper half."""
    targets, sources = (np.arange(count).reshape(layers, -1)[::-1].ravel() for count in coupling.inner.shape)
    return Coupling(
        coupling.from_below[..., targets],
        coupling.from_above[..., targets],
        coupling.down[..., sources],
        coupling.up[..., sources],
        coupling.inner[targets][:, sources],
        coupling.losses[:, sources],
    )


def _join_clear(upper: Coupling, lower: Coupling, half: Slice, whole: Slice) -> Coupling:
    """What `_join` comes to where nothing scatters, at a quarter of the work."""
    T, lost = half.transmission[..., None], flat(half.tally[:, LOSSES].swapaxes(1, 2)).T
    falling, rising = flat(upper.down), flat(lower.up)
    targets, sources = upper.inner.shape
    inner = np.empty(np.add(upper.inner.shape, lower.inner.shape))
    inner[:targets, :sources], inner[targets:, sources:] = upper.inner, lower.inner
    inner[:targets, sources:] = flat(upper.from_below).T @ rising
    inner[targets:, :sources] = flat(lower.from_above).T @ falling
    return Coupling(
        _side_by_side(upper.from_above, 1.0, lower.from_above, T),
        _side_by_side(upper.from_below, T, lower.from_below, 1.0),
        _side_by_side(upper.up, 1.0, lower.up, T),
        _side_by_side(upper.down, T, lower.down, 1.0),
        inner,
        np.concatenate([upper.losses + lost @ falling, lower.losses + lost @ rising], axis=1),
    )


def _side_by_side(
    first: Array, first_factor: Array | float, second: Array, second_factor: Array | float
) -> Array:
    """The two products, joined along the states. Each state is contiguous in memory, for NumPy's loops to be long."""
    batch, channels, split = first.shape
    both = np.empty((split + second.shape[-1], batch, channels)).transpose(1, 2, 0)
    np.multiply(first, first_factor, out=both[..., :split])
    np.multiply(second, second_factor, out=both[..., split:])
    return both


def _join(upper: Coupling, lower: Coupling, half: Slice, whole: Slice) -> Coupling:
    """One step of doubling, with the halves' R and T and their multiple reflections S."""
    R, T, S, split = half.reflection, half.transmission, whole.multiple_reflections, upper.inner.shape[1]
    assert S is not None
    falling, rising = apply(S, upper.down), apply(S, lower.up)
    falling, rising = (
        np.concatenate([falling, apply(R, rising)], axis=-1),
        np.concatenate([apply(R, falling), rising], axis=-1),
    )
    inner = np.concatenate(
        [flat(upper.from_below).T @ flat(rising), flat(lower.from_above).T @ flat(falling)]
    )
    inner[: len(upper.inner), :split] += upper.inner
    inner[len(upper.inner) :, split:] += lower.inner
    lost = flat(half.tally[:, LOSSES].swapaxes(1, 2)).T
    losses = np.concatenate([upper.losses, lower.losses], axis=1) + lost @ flat(falling) + lost @ flat(rising)
    up, down = apply(T, rising), apply(T, falling)
    up[..., :split] += upper.up
    down[..., split:] += lower.down
    onward = product(S, T)
    onward, back = transposed(onward), transposed(product(R, onward))
    from_above = [upper.from_above + apply(back, upper.from_below), apply(onward, lower.from_above)]
    from_below = [apply(onward, upper.from_below), lower.from_below + apply(back, lower.from_above)]
    return Coupling(
        np.concatenate(from_above, axis=-1), np.concatenate(from_below, axis=-1), up, down, inner, losses
    )
