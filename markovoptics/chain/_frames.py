"""Edge lists, labeled square frames and graphs, as a matrix and its labels."""

import re
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from markovoptics._errors import ChainError
from markovoptics._typing import Array
from markovoptics.chain._labels import make_index
from markovoptics.chain._weights import Weights
from markovoptics.storage._labels import objects, plain

_ENDS = {
    "source": ("source", "from", "src", "origin", "start", "initial", "reactant"),
    "target": ("target", "to", "dst", "dest", "destination", "end", "final", "product"),
}
_MEANINGS: dict[str, Weights] = {
    **dict.fromkeys(("probability", "probabilities", "prob", "p"), "probabilities"),
    **dict.fromkeys(("rate", "rates", "rate constant", "k"), "rates"),
    **dict.fromkeys(("count", "counts", "n"), "counts"),
    **dict.fromkeys(("weight", "weights", "value"), "auto"),
}


class Edges(NamedTuple):
    matrix: Any
    states: Any
    weights: Weights  # what the name of the column or attribute says they are


def _word(name: Hashable) -> str:
    """A heading without its case, its unit or filler: "Rate (1/s)" is "rate", "from_state" is "from"."""
    words = re.findall(r"[^\W_]+", re.split(r"[(\[/]", str(name))[0].casefold())
    return " ".join(word for word in words if word not in ("state", "node", "transition"))


def role(name: Hashable) -> str | None:
    """Whether a heading names the "source", "target" or "weight" of an edge."""
    word = _word(name)
    return "weight" if word in _MEANINGS else next((end for end in _ENDS if word in _ENDS[end]), None)


def check_left_over(names: Iterable[Hashable]) -> None:
    """Refuse a column that is not read, although it would change what the weights mean."""
    for name in names:
        words = _word(name).split()
        if set(words) & {"unit", "units"}:
            remedy = "Give every weight in one unit, and remove that column."
        elif set(words) & {"reverse", "rev", "backward", "back", "kr", "kb"}:
            remedy = "Give each reverse transition a row of its own."
        else:
            continue
        raise ChainError(f"The column {name!r} is not read, and would change the chain. {remedy}")


def _pick(names: Sequence[Hashable], wanted: str, given: Hashable | None, noun: str) -> Hashable | None:
    found = [name for name in names if (role(name) == wanted if given is None else name == given)]
    if given is not None and not found:
        raise ChainError(f"{wanted} = {given!r} is not among the {noun} {list(names)}. Name one of them.")
    if len(found) > 1:
        raise ChainError(f"The {noun} {found} could each be the {wanted}. Keep one, or pass {wanted}=.")
    return found[0] if found else None


def from_edge_frame(
    frame: Any, source: Hashable | None, target: Hashable | None, weight: Hashable | None
) -> Edges:
    if not isinstance(frame, pd.DataFrame):
        try:
            frame = pd.DataFrame(frame if isinstance(frame, dict) else list(frame), dtype=object)
        except (TypeError, ValueError) as error:
            raise ChainError("Give the edges as a DataFrame, or as (source, target, weight) rows.") from error
    if frame.empty:
        raise ChainError("The edge list is empty. Give a row of source, target and weight for each edge.")
    names = list(frame.columns)
    given = {"source": source, "target": target, "weight": weight}
    picked = [_pick(names, wanted, name, "columns") for wanted, name in given.items()]
    spare = [name for name in names if name not in picked]
    if None in picked and (len(spare) != picked.count(None) or len(set(names)) != len(names)):
        raise ChainError(
            f"Cannot tell the source, target and weight among the columns {names}. Name them so, "
            "or pass source=, target= and weight=."
        )
    source, target, weight = (spare.pop(0) if name is None else name for name in picked)
    if given["weight"] is None:
        check_left_over(spare)
    ends = [frame[source].to_numpy(), frame[target].to_numpy()]
    if ends[0].dtype != ends[1].dtype or ends[0].dtype.kind not in "iu":
        ends = [objects(frame[name].tolist()) for name in (source, target)]
    try:
        codes, labels = pd.factorize(np.column_stack(ends).ravel())
    except TypeError as error:
        raise ChainError(f"Label states with strings, numbers or tuples ({error}).") from error
    if (codes < 0).any():
        row, end = divmod(int(np.argmin(codes)), 2)
        raise ChainError(
            f"The edge in row {plain(frame.index[row])!r} has no {('source', 'target')[end]}. If pandas took "
            "a state called NA for a gap, read the file with read_chain."
        )
    index = make_index(labels, len(labels))
    if index.dtype != object:  # numbered states go in numerical order, others as they first appear
        order = index.argsort()
        index, codes = index[order], np.argsort(order)[codes]
    matrix = assemble(index, codes[::2], codes[1::2], frame[weight].to_numpy())
    return Edges(matrix, index, _MEANINGS.get(_word(weight), "auto"))


def from_graph(graph: Any, weight: Hashable | None) -> Edges:
    import networkx as nx

    if not isinstance(graph, nx.Graph) or not len(graph):
        raise ChainError(f"Give a networkx graph with at least one node, not {graph!s:.60}.")
    index = make_index(list(graph), len(graph))
    edges = list(graph.edges(data=True))
    if not graph.is_directed():
        edges += [(head, tail, data) for tail, head, data in edges if head != tail]
    names = list(dict.fromkeys(name for _, _, data in edges for name in data))
    weight = _pick(
        names, "weight", "weight" if weight is None and "weight" in names else weight, "attributes"
    )
    if weight is None and any(isinstance(value, Real) for _, _, data in edges for value in data.values()):
        raise ChainError(f"Cannot tell the weight among the edge attributes {names}. Pass weight=.")
    position = {node: k for k, node in enumerate(graph)}
    source, target = (np.array([position[edge[end]] for edge in edges], dtype=int) for end in (0, 1))
    if weight is None:
        return Edges(assemble(index, source, target, np.ones(len(edges))), index, "counts")
    matrix = assemble(index, source, target, objects(data.get(weight) for _, _, data in edges))
    stated = graph.graph.get("weights", "auto") if weight == "weight" else "auto"
    return Edges(matrix, index, _MEANINGS.get(stated if stated != "auto" else _word(weight), "auto"))


def assemble(index: Any, source: Array, target: Array, given: Array) -> Any:
    """Parallel edges add up, so each is checked before it can hide in a sum."""
    values = _numbers(given)
    bad = np.flatnonzero(~np.isfinite(values) | ((values < 0) & (source != target)))
    if bad.size:
        tail, head = index[[source[bad[0]], target[bad[0]]]].tolist()
        raise ChainError(
            f"The edge {tail!r} → {head!r} has the weight {plain(given[bad[0]])!r}. "
            "Give a finite number that is not negative."
        )
    return sparse.csr_array((values, (source, target)), shape=(len(index), len(index)))


def _numbers(given: Array) -> Array:
    """Doubles, with NaN for anything that is not a real number."""
    if given.dtype.kind in "biuf":
        return given.astype(float)

    def number(value: Any) -> float:
        try:
            return float(plain(value))
        except (TypeError, ValueError, OverflowError):
            return np.nan

    return np.array([number(value) for value in given.ravel()]).reshape(given.shape)


def from_square_frame(frame: Any, labels: Iterable[Hashable] | None) -> tuple[Array, Any]:
    """The values with the columns put in the order of the rows, and the labels.

    `labels` put the frame's own in another order, or else replace them.
    """
    rows, columns = (make_index(axis, len(axis)) for axis in (frame.index, frame.columns))
    if rows.dtype != object and list(map(str, rows)) == list(columns):  # pandas reads headings as text
        columns = rows
    elif rows.equals(pd.RangeIndex(len(columns))) and columns.dtype == object:  # only headings were given
        rows = columns
    for own, other, noun, lacking in ((rows, columns, "row", "column"), (columns, rows, "column", "row")):
        alone = own[other.get_indexer(own) < 0].tolist()
        if alone:
            raise ChainError(
                f"State {alone[0]!r} has a {noun} but no {lacking}. Label the rows and columns alike, "
                "or give an edge list to Chain.from_edges."
            )
    wanted = rows if labels is None else make_index(labels, len(rows))
    order = wanted if (rows.get_indexer(wanted) >= 0).all() else rows
    given = frame.to_numpy()[np.ix_(rows.get_indexer(order), columns.get_indexer(order))]
    rows = wanted
    if given.dtype.kind == "f":
        return given, rows
    values = _numbers(given)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise ChainError(
            f"The entry in row {plain(rows[row])!r}, column {plain(rows[column])!r} is "
            f"{given[row, column]!r}. Give a number."
        )
    return values, rows
