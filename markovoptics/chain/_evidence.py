"""How well a chain's weights are known: from counts, from stated uncertainties, or from printed digits.

Every array here runs over the edges, which are the stored entries of the weights.
"""

from typing import NamedTuple

from markovoptics._typing import Array


class Margins(NamedTuple):
    """How far weights may be off, in their own unit: a standard uncertainty, or half of the last digit."""

    own: Array
    reverse: Array  # the same for the opposite edge, which may have been given as zero


class MarkovCheck(NamedTuple):
    p_value: float  # NaN if there are too few steps to tell
    state: int  # the state whose next step depends most on the past


class ObservedCounts:
    """How often each edge was taken.

    At a lag above 1 the counted steps overlap. `phases` then has a row of counts for each of several offsets
    into the record, and within one row no steps overlap.
    """

    def __init__(
        self, counts: Array, lag: int = 1, phases: Array | None = None, check: MarkovCheck | None = None
    ) -> None:
        self.counts, self.lag = counts, lag
        self._phases, self._check = phases, check

    @property
    def phases(self) -> Array:
        return self.counts[None] if self._phases is None else self._phases

    @property
    def markov_check(self) -> MarkovCheck | None:
        """None unless the counts came from sequences."""
        return self._check

    @property
    def overlap(self) -> float:
        """How many counted steps are worth one that is independent of the others, at most."""
        return float(self.counts.sum() / self.phases.sum(axis=1).max())
