"""State labels: strings, numbers and tuples of them, in any mixture."""

from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from markovoptics._errors import ChainError
from markovoptics._typing import Array
from markovoptics.chain._messages import named_edges, warn
from markovoptics.storage._labels import objects, plain


def make_index(labels: Iterable[Hashable] | None, size: int) -> Any:
    """The labels as a pandas Index: of int64 if they are all integers, and otherwise of objects."""
    if labels is None:
        return pd.RangeIndex(size)
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise ChainError(f"labels = {labels!r} is not a list. Give one label for each state, in order.")
    given = labels.values if isinstance(labels, xr.DataArray) else labels
    values = [
        label if type(label) in (int, str) else plain(label)
        for label in (given.tolist() if hasattr(given, "tolist") else given)
    ]
    if len(values) != size:
        raise ChainError(f"There are {len(values)} labels for {size} states. Give one for each state.")
    for label in values:
        if type(label) not in (int, str) and not _names_a_state(label):
            raise ChainError(f"{label!r} cannot label a state. Use a string, a number or a tuple of them.")
    whole = all(type(label) is int and abs(label) < 2**63 for label in values)
    index = pd.Index(values, dtype=np.int64) if whole else pd.Index(objects(values), dtype=object)
    if not index.is_unique:
        twice = plain(index[index.duplicated()][0])
        raise ChainError(f"The label {twice!r} names more than one state. Give each state its own.")
    return index


def warn_of_lookalikes(index: Any) -> None:
    """A slip of case or spacing makes a new state, which can take a cycle out of the verdict."""
    seen: dict[str, str] = {}
    for label in index.tolist() if index.dtype == object else ():
        key = (
            "".join(normalize("NFKC", label).split()).casefold().rstrip(".")
            if isinstance(label, str)
            else None
        )
        if key and (other := seen.setdefault(key, label)) != label:
            warn(
                f"The labels {other!r} and {label!r} differ only in case or spacing, and are taken as two states. "
                "If they are one, spell them alike."
            )
            return


def _names_a_state(label: Any) -> bool:
    if isinstance(label, tuple):
        return all(part is None or _names_a_state(part) for part in label)
    return isinstance(label, Hashable) and not pd.isna(label)


def coordinate(index: Any, name: str = "state", long_name: str = "state") -> xr.Variable:  # type: ignore[type-arg, unused-ignore]
    return xr.Variable((name,), index, {"units": "1", "long_name": long_name})


def _is_label(index: Any, label: Any) -> bool:
    try:
        return plain(label) in index
    except TypeError:
        return False


def locate(index: Any, labels: Any, role: str) -> Array:
    """The positions of one label, or of a collection of labels."""
    if isinstance(labels, xr.DataArray):
        labels = labels.values
    several = isinstance(labels, Iterable) and not isinstance(labels, str | bytes)
    if getattr(labels, "ndim", 1) == 0 or (
        isinstance(labels, tuple | frozenset) and _is_label(index, labels)
    ):
        several = False
    flat = isinstance(labels, np.ndarray) and labels.ndim == 1
    wanted = labels if flat else objects(map(plain, labels if several else [labels]))
    try:
        found = index.get_indexer(pd.Index(wanted, dtype=None if wanted.dtype.kind == "i" else object))
    except TypeError as error:
        raise ChainError(f"{role} = {labels!r} is not a list of states. Name states by label.") from error
    if (found < 0).any():
        missing = plain(wanted[np.argmax(found < 0)])
        known = {repr(label): label for label in index[:2000].tolist()}
        near = get_close_matches(repr(missing), known, n=1, cutoff=0.5)
        examples = ", ".join(list(known)[:5]) + (", …" if len(index) > 5 else "")
        remedy = f"Did you mean {near[0]}?" if near else f"Name states by label: {examples}."
        raise ChainError(f"{role}: the chain has no state {missing!r}. {remedy}")
    return np.asarray(found)


def mark(index: Any, labels: Any, role: str, *, required: bool = True) -> Array:
    """A mask over the states."""
    marked = np.zeros(len(index), dtype=bool)
    marked[locate(index, labels, role)] = True
    if required and not marked.any():
        raise ChainError(f"{role} is empty. Name at least one state.")
    return marked


def mark_edges(index: Any, weights: Any, edges: Any, role: str) -> Any:
    """A sparse matrix that is positive on `edges`, which are (source, target) pairs among those of `weights`."""
    listed = list(edges) if isinstance(edges, Iterable) else [edges]
    if not all(isinstance(edge, tuple | list | np.ndarray) and len(edge) == 2 for edge in listed):
        raise ChainError(
            f"{role} = {edges!r:.60} is not a list of edges. Give (source, target) pairs, as [('A', 'B')]."
        )
    source, target = (locate(index, [edge[end] for edge in listed], role) for end in (0, 1))
    if listed and (absent := np.asarray(weights[source, target]) == 0).any():
        raise ChainError(
            f"{role}: the chain has no edge {named_edges(index, source[absent], target[absent])}."
        )
    return sparse.csr_array((np.ones(len(listed)), (source, target)), shape=weights.shape)


def distribution(index: Any, start: Any) -> Array:
    """`start`, which is a label or maps labels to probabilities, as a vector over the states."""
    labels: Any
    values: Any
    if isinstance(start, xr.DataArray) and start.ndim == 1 and start.dims[0] in start.coords:
        labels, values = start[start.dims[0]].values, start.values
    elif isinstance(start, Mapping | pd.Series):
        labels, values = list(start.keys()), [value for _, value in start.items()]
    elif isinstance(start, list | set) or getattr(start, "ndim", 0) > 0:
        raise ChainError(
            "start is a bare list, which could hold labels or probabilities. "
            "Give one label, or a dict from labels to probabilities."
        )
    else:
        labels, values = [start], [1.0]
    where = locate(index, labels, "start")
    try:
        chances = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ChainError(f"start must map labels to probabilities: {error}.") from error
    if not (chances >= 0).all():
        bad = int(np.argmin(chances >= 0))
        raise ChainError(
            f"start gives state {plain(labels[bad])!r} the value {chances[bad]}. Use a probability."
        )
    if abs(chances.sum() - 1) > 1e-8:
        raise ChainError(f"start sums to {chances.sum():.10g}. Make its probabilities sum to 1.")
    return np.bincount(where, chances, len(index))


def involution(index: Any, time_reverse: Any) -> Array | None:
    """The position of each state's time reverse. A mapping may leave out states that are their own."""
    if time_reverse is None:
        return None
    own = np.arange(len(index))
    if isinstance(time_reverse, Mapping):
        partner = own.copy()
        keys = locate(index, list(time_reverse), "time_reverse")
        values = locate(index, list(time_reverse.values()), "time_reverse")
        partner[values] = keys
        partner[keys] = values
    else:
        listed = list(time_reverse) if isinstance(time_reverse, tuple) else time_reverse
        partner = locate(index, listed, "time_reverse")
    if len(partner) != len(index):
        raise ChainError(
            f"time_reverse has {len(partner)} labels for {len(index)} states. Give one for each."
        )
    wrong = np.flatnonzero(partner[partner] != own)
    if wrong.size:
        first, second, third = index[[wrong[0], partner[wrong[0]], partner[partner[wrong[0]]]]].tolist()
        raise ChainError(
            f"time_reverse takes {first!r} to {second!r}, and that to {third!r}. "
            "Reversing twice must give the state back."
        )
    return partner
