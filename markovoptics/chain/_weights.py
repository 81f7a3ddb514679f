"""From the numbers a user has to checked transition weights: which way round they are, and what they mean."""

import warnings
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy import sparse

from markovoptics._errors import ChainError, MarkovOpticsWarning
from markovoptics._typing import Array
from markovoptics.chain._structure import select, sources
from markovoptics.storage._labels import plain

Sums: TypeAlias = Literal["auto", "rows", "columns"]
Weights: TypeAlias = Literal["auto", "probabilities", "counts", "rates"]

SUM_TOLERANCE = 1e-8
SINGLE_SUM_TOLERANCE = 1e-5  # for matrices that come in single precision
_ASK = 'Pass sums="rows" if each row holds the moves out of a state, or sums="columns" if each column does.'


class Transitions(NamedTuple):
    weights: Any  # CSR, source to target: probabilities, or rates with an empty diagonal
    continuous: bool


def choice(name: str, value: Any, options: Any) -> Any:
    chosen = "auto" if value is None else str(value).strip().lower()
    if chosen not in get_args(options):
        raise ChainError(f"{name} = {value!r} is not known. Choose from {', '.join(get_args(options))}.")
    return chosen


def square(matrix: Any) -> tuple[Any, float]:
    """`matrix` as a CSR or CSC array of doubles that may share its memory, and how exact its sums can be."""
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
    single = matrix.dtype.kind == "f" and matrix.dtype.itemsize < 8
    layout = sparse.csc_array if getattr(matrix, "format", "") == "csc" else sparse.csr_array
    stored = layout(matrix.astype(float, copy=False))
    if not stored.has_canonical_format or not stored.data.all():
        stored = stored.copy()
        stored.sum_duplicates()
        stored.eliminate_zeros()
    if stored.indices.dtype != np.int32 and max(stored.nnz, stored.shape[0]) < 2**31:
        stored.indices, stored.indptr = stored.indices.astype(np.int32), stored.indptr.astype(np.int32)
    return stored, SINGLE_SUM_TOLERANCE if single else SUM_TOLERANCE


def interpret(
    matrix: Any, index: Any, *, sums: Sums, weights: Weights, tolerance: float, edges: bool = False
) -> Transitions:
    """Check a `square` matrix. With `edges`, its rows are sources, and messages speak of edges."""
    sums, weights = choice("sums", sums, Sums), choice("weights", weights, Weights)
    weights = "probabilities" if weights == "auto" else weights
    _check_entries(matrix, index, weights, edges)
    if edges and weights == "rates":  # an edge list may give the diagonal of some states only
        _check_diagonal_of_edges(matrix, index, tolerance)
    elif edges and weights == "probabilities":
        matrix = _absorb_dead_ends(matrix, index)
    summed = weights == "probabilities" or (weights == "rates" and not edges and matrix.diagonal().any())
    if summed:
        sums = _check_sums(matrix, index, sums, weights, tolerance, edges)
    elif sums == "auto" and not _is_symmetric(matrix):
        raise ChainError(f"These {weights} could be read either way round. {_ASK}")
    outward = (matrix.T if sums == "columns" else matrix).tocsr()
    if weights == "rates":
        return Transitions(select(outward, sources(outward) != outward.indices), True)
    if weights == "counts":
        outward = _absorb_dead_ends(outward, index).copy()
        outward.data /= np.repeat(outward.sum(axis=1), np.diff(outward.indptr))
        outward.eliminate_zeros()
    return Transitions(outward, False)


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


def _check_diagonal_of_edges(matrix: Any, index: Any, tolerance: float) -> None:
    diagonal = matrix.diagonal()
    leaving = matrix.sum(axis=1) - diagonal
    wrong = np.flatnonzero((diagonal < 0) & (np.abs(diagonal + leaving) > tolerance * leaving))
    if wrong.size:
        raise ChainError(
            f"The edge from {plain(index[wrong[0]])!r} to itself is {diagonal[wrong[0]]:.10g}, but the rates "
            f"out of that state sum to {leaving[wrong[0]]:.10g}. Correct it, or leave it out."
        )


def _absorb_dead_ends(outward: Any, index: Any) -> Any:
    dead = np.diff(outward.indptr) == 0
    if not dead.any():
        return outward
    names = ", ".join(map(repr, index[dead][:5].tolist())) + (", …" if dead.sum() > 5 else "")
    warnings.warn(
        f"Nothing leaves {names}: taken as absorbing. If that is meant, add an edge from it to itself.",
        MarkovOpticsWarning,
        stacklevel=5,
    )
    return (outward + sparse.diags_array(dead.astype(float))).tocsr()


def _check_sums(matrix: Any, index: Any, sums: Sums, weights: str, tolerance: float, edges: bool) -> Sums:
    """The convention under which every sum is right."""
    goal = 0 if weights == "rates" else 1
    scale = np.maximum(np.abs(matrix.diagonal()), np.finfo(float).tiny) if weights == "rates" else 1
    ones = np.ones(matrix.shape[0])
    ways: list[Sums] = ["rows", "columns"]
    totals: dict[Sums, Array] = {"rows": matrix @ ones, "columns": ones @ matrix}
    with np.errstate(over="ignore"):
        miss = {way: np.abs(totals[way] - goal) / scale for way in ways}
    allowed = ways if sums == "auto" else [sums]
    fitting = sorted(
        (way for way in allowed if miss[way].max() <= tolerance), key=lambda way: miss[way].max()
    )
    if len(fitting) == 2:
        better, worse = (miss[way].max() for way in fitting)
        if worse <= 1000 * max(better, 1e-7 * tolerance) and not _is_symmetric(matrix):
            raise ChainError(f"Both the rows and the columns sum to {goal}, and they differ. {_ASK}")
    if fitting:
        return fitting[0]
    way = min(allowed, key=lambda way: np.count_nonzero(miss[way] > tolerance))
    wrong = np.flatnonzero(miss[way] > tolerance)
    label, total = plain(index[wrong[0]]), totals[way][wrong[0]]
    what = f"The edges out of {label!r} sum" if edges else f"{way[:-1].capitalize()} {label!r} sums"
    message = f"{what} to {total:.10g}, not {goal}"
    if wrong.size > 1:
        message += f" ({wrong.size} of {len(index)} states are off)"
    other = ways[way == "rows"]
    if not edges and miss[other].max() <= tolerance:
        raise ChainError(f'{message}. The {other} do: pass sums="{other}".')
    if sums == "auto":
        message += f", and the {other} do not all sum to {goal} either"
    if weights == "rates":
        raise ChainError(f"{message}. Correct it, or leave the whole diagonal zero.")
    raise ChainError(
        f'{message}. Correct it, or pass weights="counts" to normalise, or weights="rates" for rates.'
    )


def _is_symmetric(matrix: Any) -> bool:
    mirror = matrix.T.asformat(matrix.format)
    return bool(
        np.array_equal(matrix.indptr, mirror.indptr)
        and np.array_equal(matrix.indices, mirror.indices)
        and np.allclose(matrix.data, mirror.data, rtol=1e-13, atol=0)
    )
