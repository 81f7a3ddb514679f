"""A chain as a table, for notebooks. Nothing is solved, so it is quick at any size."""

from typing import Any

import numpy as np

from markovoptics._html import render
from markovoptics.chain._weights import Transitions
from markovoptics.storage._labels import plain

_MOST_STATES = 12
_LONGEST_NAME = 40


def chain_html(transitions: Transitions, index: Any) -> str:
    weights = transitions.weights
    size = weights.shape[0]
    shown = min(size, _MOST_STATES)
    corner = weights[:shown, :shown].toarray()
    names = [str(plain(index[state])) for state in range(shown)]
    names = [name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…" for name in names]
    shade = np.sqrt(corner / (corner.max() or 1))
    rows = [
        (
            name,
            [
                (f"{value:.4g}" if value else "·", round(0.4 * depth, 2))
                for value, depth in zip(*row, strict=True)
            ],
        )
        for name, *row in zip(names, corner, shade, strict=True)
    ]
    return render(
        "chain.html",
        states=size,
        edges=weights.nnz,
        continuous=transitions.continuous,
        names=names,
        rows=rows,
    )
