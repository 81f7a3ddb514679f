"""Observed sequences of states: their transition counts, and whether they bear out the Markov assumption."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from markovoptics._errors import ChainError
from markovoptics._typing import Array
from markovoptics.chain._evidence import MarkovCheck, ObservedCounts
from markovoptics.chain._histories import Histories, from_history_frame
from markovoptics.chain._labels import make_index, warn_of_lookalikes
from markovoptics.chain._markov import check_markov
from markovoptics.chain._structure import values_on
from markovoptics.chain._weights import Transitions, interpret, square
from markovoptics.storage._labels import objects

_MOST_PHASES = 8
_DENSE_TABLE = 2**22  # entries up to which counting into a full table is fastest


class SequenceCounts(ObservedCounts):
    """Counts that keep their record, and work out the rest of their evidence when it is asked for."""

    def __init__(self, weights: Any, counts: Array, record: Array, lag: int) -> None:
        super().__init__(counts, lag)
        self._weights, self._record = weights, record

    @cached_property
    def _strands(self) -> list[Array]:
        """Every lag-th state, from several offsets. Offsets that hold no step are left out."""
        known = self._record >= 0
        offsets = np.flatnonzero(
            np.bincount(np.flatnonzero(known[: -self.lag] & known[self.lag :]) % self.lag)
        )
        chosen = np.unique(np.arange(_MOST_PHASES) * len(offsets) // _MOST_PHASES)
        return [self._record[offset :: self.lag] for offset in offsets[chosen]]

    @cached_property
    def phases(self) -> Array:
        if self.lag == 1:
            return self.counts[None]
        size = self._weights.shape[0]
        return np.array([values_on(self._weights, _count(strand, size, 1)) for strand in self._strands])

    @cached_property
    def markov_check(self) -> MarkovCheck:
        return check_markov(self._strands, self._weights.shape[0])


def check_lag(lag: Any) -> int:
    if not isinstance(lag, Integral) or isinstance(lag, bool) or lag < 1:
        raise ChainError(f"lag = {lag!r} is not a number of steps. Give a whole number, 1 or more.")
    return int(lag)


def from_sequences(sequences: Any, lag: int) -> tuple[Transitions, Any]:
    """The transitions, and the labels of the states that take part in one."""
    lag = check_lag(lag)
    states, lengths = _histories(sequences, lag)
    if lengths.max(initial=0) <= lag:
        raise ChainError(
            f"The longest sequence has {lengths.max(initial=0):,} states, and a step at lag {lag:,} takes "
            f"{lag + 1:,}. Give longer sequences{', or a smaller lag' * (lag > 1)}."
        )
    codes, index = _encode(states)
    record = _join(codes, lengths, lag)
    counts = _count(record, len(index), lag)
    if not counts.nnz:
        raise ChainError(f"No two states are {lag:,} apart without one being a gap. Give longer stretches.")
    used = counts.sum(axis=0) + counts.sum(axis=1) > 0
    if not used.all():
        renumbered = np.append(np.where(used, np.cumsum(used) - 1, -1), -1).astype(record.dtype)
        record, counts, index = renumbered[record], counts[used][:, used], index[used]
    warn_of_lookalikes(index)
    found = interpret(square(counts)._replace(states=index, weights="counts", from_edges=True))
    assert found.observed is not None
    return found._replace(observed=SequenceCounts(found.weights, found.observed.counts, record, lag)), index


def _histories(sequences: Any, lag: int) -> Histories:
    if isinstance(sequences, Histories):
        return sequences
    if isinstance(sequences, pd.DataFrame):
        return from_history_frame(sequences, lag)
    if isinstance(sequences, Mapping):
        sequences = list(sequences.values())
    if isinstance(sequences, set | frozenset) or not isinstance(sequences, Iterable):
        raise ChainError(
            f"sequences = {sequences!r:.60} has no order. Give a list of states, or a list of such lists."
        )
    given = _states(sequences)
    if given.ndim > 2:
        raise ChainError(f"The sequences have shape {given.shape}. Give one, or a row for each history.")
    if given.ndim == 2:  # a column is one history
        height, width = given.shape[:: -1 if given.shape[1] == 1 else 1]
        return Histories(given.ravel(), np.full(height, width))
    if given.dtype != object or not len(given) or not _holds_sequences(given):
        return Histories(given, np.array([len(given)]))
    for each in given:
        if isinstance(each, str) or not isinstance(each, Iterable):
            raise ChainError(
                f"{each!r:.60} stands among sequences, but is not one. Put each history in a list."
            )
    parts = [_states(each) for each in given]
    if any(part.ndim != 1 for part in parts):
        raise ChainError("A history is itself a table. Give each as a flat list of states.")
    if len({part.dtype.kind for part in parts}) > 1:
        parts = [part.astype(object) for part in parts]
    return Histories(np.concatenate(parts), np.array([len(part) for part in parts]))


def _states(sequence: Any) -> Array:
    if np.ma.is_masked(sequence):
        return np.where(sequence.mask, np.array(None), sequence.data.astype(object))
    if isinstance(sequence, np.ndarray | pd.Series | pd.Index | xr.DataArray):
        return np.atleast_1d(np.asarray(sequence))
    return objects(sequence)


def _holds_sequences(items: Array) -> bool:
    """Tuples are labels, unless none recurs, which as a single sequence would say nothing."""
    if not isinstance(items[0], tuple):
        return isinstance(items[0], Iterable) and not isinstance(items[0], str | bytes | frozenset)
    if not all(isinstance(item, tuple) for item in items):
        return False
    return len(set(map(repr, items[:10_000]))) == len(items[:10_000])


def _encode(states: Array) -> tuple[Array, Any]:
    """Each state's position among the labels, or −1 for a gap. Numbers are sorted; others come as they first appear."""
    if (
        states.dtype.kind in "iu" and 0 <= states.min() <= states.max() < 2**15
    ):  # labels that are never seen go later
        return states.astype(np.int16), pd.Index(np.arange(int(states.max()) + 1))
    try:
        codes, labels = pd.factorize(states)
    except TypeError as error:
        raise ChainError(
            f"Label states with strings, numbers or tuples ({error}), and put each history in a list."
        ) from error
    found = [each.decode() if isinstance(each, bytes) else each for each in labels.tolist()]
    if all(isinstance(each, float) and each.is_integer() for each in found):  # NaN turns integers into floats
        found = [int(each) for each in found]
    index = make_index(found, len(found))
    numbered = all(isinstance(each, int | float) for each in index)
    order = index.argsort() if numbered else np.arange(len(index))
    position = np.append(np.argsort(order), -1).astype(np.int16 if len(index) < 2**15 else np.int32)
    return position[codes], index[order]


def _join(codes: Array, lengths: Array, lag: int) -> Array:
    """All histories in one record, each from a multiple of `lag` on, and parted by gaps that no step can span."""
    if len(lengths) == 1:
        return codes
    long = lengths > lag
    if not long.all():
        codes, lengths = codes[np.repeat(long, lengths)], lengths[long]
    gaps = lag + -lengths % lag
    filled = np.repeat(np.tile([True, False], len(lengths)), np.column_stack([lengths, gaps]).ravel())
    record = np.full(len(filled), -1, dtype=codes.dtype)
    record[filled] = codes
    return record


def _count(record: Array, size: int, lag: int) -> Any:
    """C_ij, the number of times that j comes `lag` places after i."""
    before, after, width = record[:-lag], record[lag:], size + 1  # gaps are counted too, in row and column 0
    keys: Array = before.astype(np.int64 if width**2 <= _DENSE_TABLE or width**2 >= 2**31 else np.int32)
    keys *= width
    keys += after
    keys += width + 1
    if width**2 <= min(_DENSE_TABLE, 10 * len(keys)):
        return sparse.csr_array(
            np.bincount(keys, minlength=width**2).reshape(width, width)[1:, 1:].astype(float)
        )
    keys.sort()
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    ends = tuple(end.astype(np.int32) for end in np.divmod(keys[firsts], width))
    return sparse.csr_array((np.diff(firsts, append=len(keys)).astype(float), ends), (width, width))[1:, 1:]
