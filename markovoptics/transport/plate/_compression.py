"""Fewer terms in the sum over directions and distances, by a low-rank approximation from sketches.

The sum pairs the chance of each flight with its sideways walk. Both are projected on a few shapes, in the inner
product that weighs each term by how often light flies so. The shapes are the leading singular vectors of two
sketches: mixtures of the flights, and mixtures of the walks. The error is then the product of what the shapes miss of
the one and of the other. One shape is constant, and the projection is linear, so photons stay conserved and the
sideways matrices symmetric.
"""

from collections.abc import Sequence

import numpy as np

from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.transport.plate._bases import Polynomials

_RARE = 1e-4  # of the weight is spread evenly, so that no term is ignored


def most_terms(points: int) -> int:
    """Tuned on seeded random plates, to keep this error below that of a quadrature with so many `points`."""
    return 8 * points


def mixing_weights(rows: int, columns: int, offset: float = 0.0) -> Array:
    """Chirps, which meet every direction as random weights would, but need no seed."""
    return np.cos(np.outer(np.arange(1, rows + 1) ** 2, np.sqrt(np.arange(columns) + 2.5 + offset)))


def sketch_flights(flights: Array, count: int) -> Array:
    """(term, mixture), from (band, target, source, term)."""
    bands, targets, sources, terms = flights.shape
    by_band, by_target = mixing_weights(bands, count, 0.25), mixing_weights(targets, count, 0.5)
    mixing = by_band[:, None, None] * by_target[:, None] * mixing_weights(sources, count)
    return np.asarray(flights.reshape(-1, terms).T @ mixing.reshape(-1, count))


def sketch_walks(matrices: Sequence[Array], bases: Sequence[Polynomials], count: int) -> Array:
    """(term, mixture): how the walks, packed along x and along y, take likely light to smooth functions."""
    seen = np.ones(())
    for axis, (packed, basis) in enumerate(zip(matrices, bases, strict=True)):
        source, test = (
            mixing_weights(2 * basis.size, count, axis / 3).reshape(2, basis.size, -1) * basis.fading[:, None]
        )
        source, test = source + basis.focus[:, None], test + basis.total[:, None] + basis.focus[:, None] / 30
        rows, columns = basis.pairs
        both = test[rows] * source[columns] + test[columns] * source[rows]
        seen = seen * (packed @ (both / (1 + (rows == columns))[:, None]))
    return np.asarray(seen.sum(axis=2).reshape(-1, count))


def projection(usage: Array, flights: Array, walks: Array, count: int) -> tuple[Array, Array]:
    """The `count` shapes (term, shape), and the matrix (shape, term) that finds how much of each a walk holds.

    `usage` is how often light flies as in each term, and `flights` and `walks` are the two sketches.
    """
    root = np.sqrt(usage / max(usage.sum(), TINY) + _RARE / usage.size)[:, None]
    shapes, of_flights = root / np.linalg.norm(root), count * 3 // 5
    for sketch, wanted in ((flights / root, of_flights), (walks * root, count - 1 - of_flights)):
        rest = sketch - shapes @ (shapes.T @ sketch)
        leading = np.linalg.eigh(rest.T @ rest)[1][:, ::-1][:, :wanted]
        shapes = np.linalg.qr(np.hstack([shapes, rest @ leading]))[0]
    return shapes / root, (shapes * root).T
