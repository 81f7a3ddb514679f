"""Edge lists, labeled square frames and graphs, as a matrix and its labels."""

import re
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from markovoptics._errors import ChainError
from markovoptics._typing import Array
from markovoptics.chain._labels import make_index, warn_of_lookalikes
from markovoptics.chain._messages import warn
from markovoptics.chain._weights import GivenMatrix, Sums, Weights, square, with_precision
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
_UNCERTAINTY = re.compile(
    r"\b(sigma|σ|σk|uncertainty|uncertainties|unc|error|errors|err|std|stdev|stddev|stderr|sd|se|sem|deviation)\b"
    r"|^(d|δ|delta) ?(k|rate|p)$"
)
_RELATIVE = re.compile(r"(?i)(?<![a-z])(rel|relative|fractional)(?![a-z])")
_PERCENT = re.compile(r"(?i)%|percent|pct")
_DIRECTED_LABEL = re.compile(r"(?i)(from|to)[-_ .:]+(.+)")


def _word(name: Hashable) -> str:
    """A heading without its case, its unit or filler: "Rate (1/s)" is "rate", "from_state" is "from"."""
    words = re.findall(r"[^\W_]+", re.split(r"[(\[/]", str(name))[0].casefold())
    return " ".join(word for word in words if word not in ("state", "node", "transition"))


def role(name: Hashable) -> str | None:
    """Whether a heading names the "source", "target" or "weight" of an edge."""
    word = _word(name)
    return "weight" if word in _MEANINGS else next((end for end in _ENDS if word in _ENDS[end]), None)


def meaning(name: Hashable) -> Weights:
    """What the name of a column, an attribute or an array says that the weights are. R calls counts Freq."""
    return "counts" if _word(name) == "freq" else _MEANINGS.get(_word(name), "auto")


def is_uncertainty(name: Hashable) -> bool:
    return bool(_UNCERTAINTY.search(_word(name)) or re.search(r"±|\+/?-", str(name)))


def layout_of(rows: Hashable, columns: Hashable = None) -> Sums:
    """What names for the rows and the columns, such as "from" and "to", say about which are the sources."""
    roles = role(rows), role(columns)
    if roles in (("source", "target"), ("source", None), (None, "target")):
        return "rows"
    return "columns" if roles in (("target", "source"), ("target", None), (None, "source")) else "auto"


def without_direction(rows: Sequence[Any], columns: Sequence[Any]) -> tuple[list[Any], list[Any], Sums]:
    """Labels such as From_A and To_A as A, and the layout that they tell. Other labels pass unchanged."""
    sides, words = [], []
    for labels in (rows, columns):
        matches = [_DIRECTED_LABEL.fullmatch(label) if isinstance(label, str) else None for label in labels]
        found = {match[1].lower() for match in matches if match}
        marked = len(found) == 1 and 2 * sum(map(bool, matches)) > len(labels)  # totals have no direction
        sides.append(
            [match[2] if match and marked else label for match, label in zip(matches, labels, strict=True)]
        )
        words.append(found.pop() if marked else None)
    layout = layout_of(*words)
    return (list(rows), list(columns), layout) if layout == "auto" else (sides[0], sides[1], layout)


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
    frame: Any,
    source: Hashable | None = None,
    target: Hashable | None = None,
    weight: Hashable | None = None,
    uncertainty: Hashable | None = None,
    rounding: Array | None = None,
) -> GivenMatrix:
    """`rounding` is half of the last printed digit of each row's weight."""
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
    stated = uncertainty is not None
    if stated:
        _pick(names, "uncertainty", uncertainty, "columns")
    elif len(spare) > picked.count(None):
        uncertainty = find_uncertainty(spare)
    spare = [name for name in spare if name != uncertainty]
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
    places, values = (codes[::2], codes[1::2]), frame[weight].to_numpy()
    found = with_precision(_assemble(index, *places, values, meaning(weight)), values.dtype)
    if rounding is not None:
        found = found._replace(rounding=sparse.csr_array((rounding, places), found.matrix.shape))
    if uncertainty is not None:
        sigma = _uncertainties(frame[uncertainty], _numbers(values), weight, required=stated)
        if sigma is not None:  # those of repeated edges add in squares, scaled here so that none underflows
            top = sigma.max() or 1
            squares = sparse.csr_array(((sigma / top) ** 2, places), found.matrix.shape)
            found = found._replace(uncertainty=squares.sqrt() * top)
    return found


def find_uncertainty(names: Iterable[Hashable]) -> Hashable | None:
    found = [name for name in names if is_uncertainty(name)]
    if len(found) > 1:
        warn(f"The columns {found} could each be the uncertainty, so none is read. Keep one.")
    return found[0] if len(found) == 1 else None


def _uncertainties(column: Any, values: Array, weight: Hashable, *, required: bool) -> Array | None:
    """In the unit of the weights. An empty cell is an exact weight."""
    given, name = column.to_numpy(), str(column.name)
    sigma = np.where(pd.isna(given), 0, _numbers(given))
    if (bad := np.flatnonzero(~(np.isfinite(sigma) & (sigma >= 0)))).size:
        problem = f"The column {name!r} holds {plain(given[bad[0]])!r}, which is not a standard uncertainty"
        if required:
            raise ChainError(f"{problem}. Give a finite number that is not negative.")
        warn(f"{problem}, so it is not read.")
        return None
    if _PERCENT.search(name) and (_RELATIVE.search(name) or not _PERCENT.search(str(weight))):
        return np.asarray(sigma * np.abs(values) / 100)
    return np.asarray(sigma * np.abs(values) if _RELATIVE.search(name) else sigma)


def from_graph(graph: Any, weight: Hashable | None) -> GivenMatrix:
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
        return _assemble(index, source, target, np.ones(len(edges)), "counts")._replace(observed=False)
    stated = graph.graph.get("weights", "auto") if weight == "weight" else "auto"
    values = objects(data.get(weight) for _, _, data in edges)
    return _assemble(index, source, target, values, meaning(weight if stated == "auto" else stated))


def _assemble(index: Any, source: Array, target: Array, given: Array, weights: Weights) -> GivenMatrix:
    """Parallel edges add up, so each is checked before it can hide in a sum."""
    values = _numbers(given)
    bad = np.flatnonzero(~np.isfinite(values) | ((values < 0) & (source != target)))
    if bad.size:
        tail, head = index[[source[bad[0]], target[bad[0]]]].tolist()
        raise ChainError(
            f"The edge {tail!r} → {head!r} has the weight {plain(given[bad[0]])!r}. "
            "Give a finite number that is not negative."
        )
    warn_of_lookalikes(index)
    matrix = sparse.csr_array((values, (source, target)), shape=(len(index), len(index)))
    return square(matrix)._replace(states=index, weights=weights, from_edges=True)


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


def from_any_matrix(matrix: Any, labels: Iterable[Hashable] | None) -> GivenMatrix:
    if isinstance(matrix, xr.DataArray) and matrix.ndim == 2:
        matrix = pd.DataFrame(matrix.values, *(matrix.get_index(dim) for dim in matrix.dims))
    if isinstance(matrix, pd.DataFrame):
        return from_square_frame(matrix, labels)
    found = square(matrix)
    index = make_index(labels, found.matrix.shape[0])
    warn_of_lookalikes(index)
    return found._replace(states=index)


def from_square_frame(
    frame: Any, labels: Iterable[Hashable] | None, rounding: Array | None = None
) -> GivenMatrix:
    """Columns are matched to rows by label. A state that has only one of the two gets zeros for the other.

    `labels` put the frame's own in another order, or else replace them. `rounding` has the frame's shape.
    """
    *sides, layout = without_direction(frame.index.tolist(), frame.columns.tolist())
    rows, columns = (make_index(side, len(side)) for side in sides)
    layout = layout_of(frame.index.name, frame.columns.name) if layout == "auto" else layout
    if rows.dtype != object and set(map(str, rows)) & set(columns):  # pandas reads headings as text
        numbers = [int(label) if re.fullmatch(r"0|-?[1-9][0-9]*", str(label)) else label for label in columns]
        columns = make_index(numbers, len(numbers))
    elif rows.equals(pd.RangeIndex(len(columns))) and columns.dtype == object:  # only headings were given
        rows = columns
    given = frame.to_numpy()
    values = given if given.dtype.kind == "f" else _numbers(given)
    if given.dtype.kind != "f" and np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise ChainError(
            f"The entry in row {plain(rows[row])!r}, column {plain(columns[column])!r} is "
            f"{given[row, column]!r}. Give a number."
        )
    _check_matching(rows, columns, values)
    order = rows.tolist() + columns[rows.get_indexer(columns) < 0].tolist()
    states = make_index(order, len(order))
    wanted = states if labels is None else make_index(labels, len(states))
    states = wanted if (states.get_indexer(wanted) >= 0).all() else states
    warn_of_lookalikes(wanted)

    def aligned(block: Array) -> GivenMatrix:
        whole = np.zeros((len(states), len(states)), dtype=block.dtype)
        whole[np.ix_(states.get_indexer(rows), states.get_indexer(columns))] = block
        return square(whole)

    lacking = {"rows": rows.get_indexer(states) < 0, "columns": columns.get_indexer(states) < 0}
    found = aligned(values)._replace(states=wanted, sums=layout, lacking=lacking)
    return found if rounding is None else found._replace(rounding=aligned(rounding).matrix)


def _check_matching(rows: Any, columns: Any, values: Array) -> None:
    """Refuse labels that fail to match by a slip, and not because a state is never left or never entered."""
    alone = columns.get_indexer(rows) < 0
    if len(rows) == len(columns) and not np.array_equal(values, values.round()):
        slipped = alone & (rows.get_indexer(columns) < 0) & (values.diagonal() != 0)
        alone = slipped if np.array_equal(alone, rows != columns) else alone & alone.all()
    elif not alone.all():
        return
    if alone.any():
        raise ChainError(
            f"State {plain(rows[alone.argmax()])!r} has a row but no column. Label the rows and columns alike, "
            "or give the transitions as an edge list."
        )
