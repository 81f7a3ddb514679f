"""Fewer terms in the sum over polar angles and distances.

The sum pairs the chance of each flight with its sideways walk. Both are projected on a few shapes, in the inner
product that weighs each term by how often light flies so. The error is then the product of what the shapes miss
of the flights and what they miss of the walks. One shape is constant, and the projection is linear, so photons
stay conserved and the kernels symmetric.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array
from markovoptics.transport.plate._bases import Polynomials

TERMS_PER_POINT = 8  # the most that are kept


class Survey(NamedTuple):
    """What is known of the flights before they are linked."""

    usage: Array  # (group × node,): how often light flies so, in any scale
    flights: Array  # (group × node, probe): mixtures of the chances of many kinds of flight


def chirps(rows: int, columns: int, offset: float = 0.0) -> Array:
    """Mixing weights that meet every direction as random ones would, but need no seed."""
    return np.cos(np.outer(np.arange(1, rows + 1) ** 2, np.sqrt(np.arange(columns) + 2.5 + offset)))


def probe_walks(matrices: Sequence[Array], bases: Sequence[Polynomials], count: int) -> Array:
    """(group × node, probe): how the walks, packed along x and along y, take likely light to smooth functions."""
    seen = np.ones(())
    for axis, (packed, basis) in enumerate(zip(matrices, bases, strict=True)):
        source, test = (
            chirps(2 * basis.size, count, axis / 3).reshape(2, basis.size, -1) * basis.fading[:, None]
        )
        source, test = source + basis.focus[:, None], test + basis.total[:, None] + basis.focus[:, None] / 30
        rows, columns = basis.pairs
        both = test[rows] * source[columns] + test[columns] * source[rows]
        seen = seen * (packed @ (both / (1 + (rows == columns))[:, None]))
    return np.asarray(seen.sum(axis=2).reshape(-1, count))


def projection(survey: Survey, walks: Array, points: int) -> tuple[Array, Array]:
    """The terms' shapes (group × node, term), and the matrix that finds how much of each a walk holds."""
    total = max(survey.usage.sum(), 1e-300)
    root = np.sqrt(survey.usage / total + 1e-4 / survey.usage.size)[:, None]
    shapes, most = root / np.linalg.norm(root), TERMS_PER_POINT * points
    for features, count in ((survey.flights / root, most * 3 // 5), (walks * root, most * 2 // 5)):
        floor = (1e-2 * (2 / points) ** 3 * np.linalg.norm(features)) ** 2 / features.shape[1]
        rest = features - shapes @ (shapes.T @ features)
        strengths, mixtures = np.linalg.eigh(rest.T @ rest)
        kept = mixtures[:, strengths > floor][:, -count:]
        shapes = np.linalg.qr(np.hstack([shapes, rest @ kept]))[0]
    return shapes / root, (shapes * root).T
