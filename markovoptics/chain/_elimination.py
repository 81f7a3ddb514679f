from typing import Any
import numpy as np
from markovoptics._typing import Array
from markovoptics.chain._dense import DenseFactors
from markovoptics.chain._structure import restrict
from markovoptics.chain._wide import Wide


class Escape:
    """The equations of a walk that goes on until it leaves the states marked `inside`."""

    def __init__(self, weights: Any, inside: Array) -> None:
        moves, leak = restrict(weights, inside)
        self._shift = 1000 - np.frexp(moves.sum(axis=1) + leak)[1]
        moves.data = np.ldexp(moves.data, np.repeat(self._shift, np.diff(moves.indptr)))
        self._factors = DenseFactors(moves, np.ldexp(leak, self._shift))
        self.error = 0.0

    def solve(self, given: Wide, *, transpose: bool = False) -> Wide:
        if transpose:
            return self._factors.solve(given, transpose=True).scaled(self._shift)
        return self._factors.solve(given.scaled(self._shift), transpose=False)
