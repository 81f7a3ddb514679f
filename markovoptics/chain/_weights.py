"""From the numbers a user has to checked transition weights: which way round they are, and what they mean."""

from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy import sparse

from markovoptics._errors import ChainError
from markovoptics._floors import TINY
from markovoptics._typing import Array
from markovoptics.chain._evidence import Margins, ObservedCounts
from markovoptics.chain._messages import named_states, warn
from markovoptics.chain._structure import select, sources, values_on, with_values
from markovoptics.storage._labels import plain

Sums: TypeAlias = Literal["auto", "rows", "columns"]
Weights: TypeAlias = Literal["auto", "probabilities", "counts", "rates"]

SUM_TOLERANCE = 1e-8
SINGLE_SUM_TOLERANCE = 1e-5  # for matrices that come in single precision
_PRINTED_DECIMALS = (8, 7, 6)  # as NumPy, R and pandas print a matrix
_CHUNK = 2**22  # values of a dense matrix that are converted at once
_ASK = 'Pass sums="rows" if each row holds the moves out of a state, or sums="columns" if each column does.'


class GivenMatrix(NamedTuple):
    """A matrix from `square`, as the user laid it out, with what its headings and digits say."""

    matrix: Any
    states: Any
    weights: Weights = "auto"
    sums: Sums = "auto"  # used only if the numbers leave it open
    from_edges: bool = False  # then rows are sources, and messages speak of edges
    tolerance: float = SUM_TOLERANCE
    rounding: Any = None  # a sparse matrix of half the last digit of each number, zeros included
    uncertainty: Any = None  # a sparse matrix of standard uncertainties
    lacking: dict[str, Array] | None = None  # marks the states without "rows" and "columns" of their own
    observed: bool = True  # whether counts are observations, and not just the ones of a plain graph


class Transitions(NamedTuple):
    weights: Any  # CSR, source to target: probabilities, or rates with an empty diagonal
    continuous: bool
    observed: ObservedCounts | None = None
    rounding: Margins | None = None
    uncertainty: Margins | None = None


def choice(name: str, value: Any, options: Any) -> Any:
    chosen = "auto" if value is None else str(value).strip().lower()
    if chosen not in get_args(options):
        raise ChainError(f"{name} = {value!r} is not known. Choose from {', '.join(get_args(options))}.")
    return chosen


def square(matrix: Any) -> GivenMatrix:
    """`matrix` as a CSR or CSC array of doubles that may share its memory. Its states are left to fill in."""
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix.filled(np.nan) if np.ma.is_masked(matrix) else matrix)
            if matrix.dtype.kind in "OUS":
                matrix = matrix.astype(float)
        except (TypeError, ValueError) as error:
            raise ChainError(f"The matrix must be a square table of numbers: {error}") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ChainError(f"The matrix has shape {matrix.shape}. Give a row and a column for each state.")
    if matrix.dtype.kind not in "biuf":
        raise ChainError(f"The matrix holds values of type {matrix.dtype}. Give real numbers.")
    layout = sparse.csc_array if getattr(matrix, "format", "") == "csc" else sparse.csr_array
    stored = layout(matrix.astype(float, copy=False)) if sparse.issparse(matrix) else _compressed(matrix)
    if not stored.has_canonical_format or not stored.data.all():
        stored = stored.copy()
        stored.sum_duplicates()
        stored.eliminate_zeros()
    if stored.indices.dtype != np.int32 and max(stored.nnz, stored.shape[0]) < 2**31:
        stored.indices, stored.indptr = stored.indices.astype(np.int32), stored.indptr.astype(np.int32)
    return with_precision(GivenMatrix(stored, None), matrix.dtype)


def _compressed(dense: Array) -> Any:
    """By blocks of rows: SciPy's own conversion takes four times the memory of its result."""
    starts = np.append(0, np.cumsum([np.count_nonzero(row) for row in dense]))
    kind = np.int32 if starts[-1] < 2**31 else np.int64
    data, indices = np.empty(starts[-1]), np.empty(starts[-1], dtype=kind)
    height = max(1, _CHUNK // len(dense))
    for first in range(0, len(dense), height):
        block = np.asarray(dense[first : first + height])
        part, filled = slice(starts[first], starts[first + len(block)]), block != 0
        data[part], indices[part] = block[filled], np.nonzero(filled)[1]
    return sparse.csr_array((data, indices, starts.astype(kind)), shape=dense.shape)


def with_precision(given: GivenMatrix, dtype: Any) -> GivenMatrix:
    """Numbers that came in less than double precision are good to a few roundings of their own type."""
    if dtype.kind != "f" or dtype.itemsize >= 8:
        return given
    rounding = abs(given.matrix) * (2 * float(np.finfo(dtype).eps))
    return given._replace(tolerance=SINGLE_SUM_TOLERANCE, rounding=rounding)


def interpret(given: GivenMatrix, *, sums: Sums = "auto", weights: Weights = "auto") -> Transitions:
    """Check the numbers, and turn them so that rows are sources. `sums` and `weights` overrule the headings."""
    sums, weights = choice("sums", sums, Sums), choice("weights", weights, Weights)
    weights = next((each for each in (weights, given.weights) if each != "auto"), "probabilities")
    matrix, index = given.matrix, given.states
    sums = "rows" if given.from_edges else sums
    _check_entries(matrix, index, weights, given.from_edges)
    rescale = weights == "counts"
    if given.from_edges and weights == "rates":  # an edge list may give the diagonal of some states only
        _check_diagonal_of_edges(given)
    elif weights == "probabilities" or (weights == "rates" and matrix.diagonal().any()):
        given, sums, rescale = _check_sums(given, sums, weights)
    elif sums == "auto":
        sums = given.sums
        if sums == "auto" and not _is_symmetric(matrix):
            raise ChainError(f"These {weights} could be read either way round. {_ASK}")
    outward, rounding, uncertainty = (
        None if each is None else (each.T if sums == "columns" else each).tocsr()
        for each in (matrix, given.rounding, given.uncertainty)
    )
    assert outward is not None
    scale = None
    if weights == "rates":
        found = select(outward, sources(outward) != outward.indices)
    else:
        found = _absorb_dead_ends(outward, index, weights)
        if rescale:
            scale = found.sum(axis=1)
            found = with_values(found, found.data / np.repeat(scale, np.diff(found.indptr)))
            found = found if found.data.all() else select(found, found.data > 0)
    if weights == "counts":
        observed = given.observed and _could_be_observed(outward.data)
        return Transitions(
            found, False, ObservedCounts(values_on(found, outward).copy()) if observed else None
        )
    margins = (_margins(found, each, scale) for each in (rounding, uncertainty))
    return Transitions(found, weights == "rates", None, *margins)


def _could_be_observed(counts: Array) -> bool:
    """Counts may be weighted, but numbers that are mostly below 1 were only given to be normalised."""
    return bool(counts.size and 2 * np.count_nonzero(counts >= 1) >= counts.size and counts.max() < 2**63)


def _margins(weights: Any, margins: Any, scale: Array | None) -> Margins | None:
    if margins is None or not margins.count_nonzero():
        return None
    margins = margins if scale is None else sparse.diags_array(1 / scale) @ margins
    return Margins(values_on(weights, margins), values_on(weights, margins.T))


def _check_entries(matrix: Any, index: Any, weights: str, edges: bool) -> None:
    largest = 1e300  # so that no sum overflows
    if not matrix.nnz or (matrix.data.min() >= 0 and matrix.data.max() <= largest):
        return
    entries = matrix.tocoo()
    on_diagonal = entries.row == entries.col
    signed = (entries.data >= 0) | (on_diagonal & (weights == "rates"))
    bad = np.flatnonzero(~(signed & (np.abs(entries.data) <= largest)))
    if not bad.size:
        return
    row, column = index[[entries.row[bad[0]], entries.col[bad[0]]]].tolist()
    value = entries.data[bad[0]]
    place = f"The edge {row!r} → {column!r}" if edges else f"The entry in row {row!r}, column {column!r}"
    remedy = f"{weights.capitalize()} must be finite and not negative."
    if value < 0 and on_diagonal[bad].all() and weights != "rates":
        remedy += ' For a rate matrix, pass weights="rates".'
    raise ChainError(f"{place} is {value:.10g}. {remedy}")


def _check_diagonal_of_edges(given: GivenMatrix) -> None:
    diagonal = given.matrix.diagonal()
    leaving = given.matrix.sum(axis=1) - diagonal
    allowed = given.tolerance * leaving + (0 if given.rounding is None else given.rounding.sum(axis=1))
    wrong = np.flatnonzero((diagonal < 0) & (np.abs(diagonal + leaving) > allowed))
    if wrong.size:
        raise ChainError(
            f"The edge from {plain(given.states[wrong[0]])!r} to itself is {diagonal[wrong[0]]:.10g}, but the rates "
            f"out of that state sum to {leaving[wrong[0]]:.10g}. Correct it, or leave it out."
        )


def _absorb_dead_ends(outward: Any, index: Any, weights: Weights) -> Any:
    dead = np.diff(outward.indptr) == 0
    if not dead.any():
        return outward
    remedy = "That may be only because the record ends there."
    remedy = remedy if weights == "counts" else "If that is meant, add an edge from it to itself."
    warn(f"Nothing leaves {named_states(index, dead)}: taken as absorbing. {remedy}")
    return (outward + sparse.diags_array(dead.astype(float))).tocsr()


def _check_sums(given: GivenMatrix, sums: Sums, weights: Weights) -> tuple[GivenMatrix, Sums, bool]:
    """The convention under which every sum is right, and whether the sums are only nearly 1, or are 100.

    An array whose sums show that it was copied from a printout comes back with that rounding.
    """
    matrix, tolerance = given.matrix, given.tolerance
    ways: list[Sums] = ["rows", "columns"]
    allowed = ways if sums == "auto" else [sums]
    totals = {way: _totals(matrix, way) for way in ways}
    percent = weights != "rates" and any(_are_percent(totals[way]) for way in allowed)
    goal = 0 if weights == "rates" else 100 if percent else 1
    scale = np.maximum(np.abs(matrix.diagonal()), TINY) if weights == "rates" else goal
    off = {way: totals[way] - goal for way in ways}
    if given.from_edges:
        off["rows"][totals["rows"] == 0] = 0
    for way in ways if given.lacking else ():
        off[way][given.lacking[way]] = 0  # type: ignore[index]

    def misses(rounding: Any) -> dict[Sums, Array]:
        """How far each sum is off, beyond what `rounding` explains. A zero can only have been rounded down."""
        found = {}
        for way in ways:
            above = below = np.zeros(1)
            if rounding is not None:
                above, below = _totals(rounding.multiply(matrix != 0), way), _totals(rounding, way)
            with np.errstate(over="ignore"):
                found[way] = np.maximum(np.maximum(off[way] - above, -off[way] - below), 0) / scale
        return found

    miss = misses(None)
    exact = any(miss[way].max() <= tolerance for way in allowed)
    if not exact:
        given = given._replace(rounding=_printed(matrix) if given.rounding is None else given.rounding)
        miss = misses(given.rounding)
    fitting = sorted(
        (way for way in allowed if miss[way].max() <= tolerance), key=lambda way: miss[way].max()
    )
    if not fitting:
        raise _wrong_sums(given, sums, goal, totals, {way: miss[way] > tolerance for way in ways})
    way = fitting[0]
    if len(fitting) == 2 and not _is_symmetric(matrix):
        better, worse = (miss[way].max() for way in fitting)
        if not exact or worse <= 1000 * max(better, 1e-7 * tolerance):
            if given.sums == "auto":
                raise ChainError(f"Both the rows and the columns sum to {goal}, and they differ. {_ASK}")
            way = given.sums
    if percent or not exact:
        worst = int(np.argmax(np.abs(off[way]) / scale))
        what = "The edges out of each state" if given.from_edges else f"The {way}"
        example = f" within rounding (to {totals[way][worst]:.10g} for {plain(given.states[worst])!r})" * (
            not exact
        )
        done = (
            "were read as percent"
            if percent
            else "were rescaled"
            if goal
            else "the diagonal was set to match"
        )
        warn(f"{what} sum to {goal}{example}, and {done}.")
    return given, way, percent or not exact


def _totals(matrix: Any, way: Sums) -> Array:
    ones = np.ones(matrix.shape[0])
    return np.asarray(matrix @ ones if way == "rows" else ones @ matrix)


def _are_percent(totals: Array) -> bool:
    return bool(np.count_nonzero(np.abs(totals - 100) < 2) >= np.count_nonzero(totals) / 2 > 0)


def _printed(matrix: Any) -> Any:
    """The rounding of numbers that all end where a printout would. None if they do not."""
    with np.errstate(over="ignore"):
        places = [each for each in _PRINTED_DECIMALS if np.array_equal(matrix.data.round(each), matrix.data)]
    return (matrix != 0) * (0.5 * 10.0 ** -min(places)) if places else None


def _wrong_sums(
    given: GivenMatrix, sums: Sums, goal: int, totals: dict[Sums, Array], wrong: dict[Sums, Array]
) -> ChainError:
    way = min(wrong, key=lambda way: wrong[way].sum()) if sums == "auto" else sums
    first = int(wrong[way].argmax())
    label = plain(given.states[first])
    what = (
        f"The edges out of {label!r} sum" if given.from_edges else f"{way[:-1].capitalize()} {label!r} sums"
    )
    message = f"{what} to {totals[way][first]:.10g}, not {goal}"
    if wrong[way].sum() > 1:
        message += f" ({wrong[way].sum()} of {len(given.states)} states are off)"
    for absent, present in (("row", "column"), ("column", "row")):
        if given.lacking and (marked := given.lacking[f"{absent}s"]).any():
            message = (
                f"State {plain(given.states[marked.argmax()])!r} has a {present} but no {absent}. {message}"
            )
    other: Sums = "columns" if way == "rows" else "rows"
    if not given.from_edges and not wrong[other].any():
        return ChainError(f'{message}. The {other} do: pass sums="{other}".')
    if sums == "auto":
        message += f", and the {other} do not all sum to {goal} either"
    if not goal:
        return ChainError(f"{message}. Correct it, or leave the whole diagonal zero.")
    return ChainError(
        f'{message}. Correct it, or pass weights="counts" to normalise, or weights="rates" for rates.'
    )


def _is_symmetric(matrix: Any) -> bool:
    mirror = matrix.T.asformat(matrix.format)
    return bool(
        np.array_equal(matrix.indptr, mirror.indptr)
        and np.array_equal(matrix.indices, mirror.indices)
        and np.allclose(matrix.data, mirror.data, rtol=1e-13, atol=0)
    )
