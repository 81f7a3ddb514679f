"""Chains from files: edge lists and matrices as tables, Matrix Market, and our own NetCDF."""

import io
import os
import re
import zlib
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from markovoptics._errors import ChainError, FileError, LimitError
from markovoptics._typing import Array
from markovoptics.chain._chain import Chain
from markovoptics.chain._frames import check_left_over, role
from markovoptics.chain._labels import locate, make_index
from markovoptics.chain._weights import SINGLE_SUM_TOLERANCE, Sums, Weights, choice, interpret, square
from markovoptics.files._tables import Table, is_number, read_table
from markovoptics.files._text import decode, read_bytes, read_head
from markovoptics.storage._labels import objects
from markovoptics.storage._netcdf import is_netcdf, load

LARGEST_TABLE = 200_000_000  # bytes
LARGEST_MARKET = 2_000_000_000
LARGEST_CHAIN = 50_000_000  # states or entries that a Matrix Market file may declare

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
# 1.000 is left out, as it may be a thousand.
_FORMATTED = re.compile(r"-?(0|[1-9][0-9]*)([.,](?!000$)0+|([.,][0-9]+)?[eE]\+[0-9]{2})")
_TOTAL = re.compile(r"(?i)(row |column |grand )?(totals?|sums?|all|Σ)")
_BANNER = "%%matrixmarket"


def read_chain(path: str | os.PathLike[str], *, sums: Sums = "auto", weights: Weights = "auto") -> Chain:
    """Read an edge list or a matrix (CSV, TSV, xlsx), a Matrix Market file, or a saved `Chain.analyze()`.

    `sums` and `weights` are as in `Chain.from_matrix`; a saved analysis needs neither. Labels in a table stay
    text, unless every one is a whole number. Matrix Market states are labeled from 0.
    """
    sums, weights = choice("sums", sums, Sums), choice("weights", weights, Weights)
    if is_netcdf(path):
        return _from_analysis(path)
    head = read_head(path, 256)
    if _BANNER.encode() in head.replace(b"\0", b"").lower() or str(path).lower().endswith(
        (".mtx", ".mtx.gz")
    ):
        matrix = _read_market(path)
        with _naming(path):
            return Chain.from_matrix(matrix, sums=sums, weights=weights, copy=False)
    table = read_table(path, limit=LARGEST_TABLE)
    with _naming(path):
        return _from_table(table, sums, weights)


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ChainError as error:
        # The same words serve Python and the command line.
        message = re.sub(r'\b(sums|weights)="(\w+)"', r"\g<0> (--\1 \2)", str(error))
        raise ChainError(f"{path}: {message}") from None


def _from_analysis(path: str | os.PathLike[str]) -> Chain:
    with load(path) as analysis:
        if analysis.attrs.get("kind") != "chain":
            raise FileError(
                f"{path} holds a {analysis.attrs.get('kind')}, not a chain. Open it with load, "
                "or save chain.analyze() to keep a chain."
            )
        continuous = "rate" in analysis
        names = ["state", "edge_source", "edge_target", "rate" if continuous else "probability"]
        lacking = [name for name in names if name not in analysis.variables or analysis[name].ndim != 1]
        if lacking:
            raise FileError(f"{path} lacks {', '.join(lacking)}. Save the whole of chain.analyze().")
        labels, source, target, values = (analysis[name].values for name in names)
        reverse = analysis["time_reverse"].values if "time_reverse" in analysis else None
    with _naming(path):
        index = make_index(labels, len(labels))
        ends = locate(index, source, "edge_source"), locate(index, target, "edge_target")
        matrix, _ = square(sparse.csr_array((values, ends), shape=(len(index), len(index))))
        meaning: Weights = "rates" if continuous else "probabilities"
        found = interpret(matrix, index, sums="rows", weights=meaning, tolerance=SINGLE_SUM_TOLERANCE)
        return Chain(found, index, reverse)


def _read_market(path: str | os.PathLike[str]) -> Any:
    from scipy.io import mminfo, mmread

    data = read_bytes(path, limit=LARGEST_MARKET)
    if data.startswith(b"\x1f\x8b"):
        data = _unzip(data, path)
    banner, _, body = decode(data, name=str(path)).lstrip().partition("\n")
    words = banner.lower().split()
    if words[:1] != [_BANNER]:
        raise FileError(
            f"{path} does not start with %%MatrixMarket. Add a first line such as "
            "'%%MatrixMarket matrix coordinate real general', or rename a table to .csv."
        )
    body = re.sub(r"(?m)^[^\S\n]*%.*", "", body)
    # SciPy stops at the first character that it does not know, and would read 0,5 or 1d-3 as whole numbers.
    body = body.translate(str.maketrans(",dD−\xa0", ".ee- "))
    number = r"[-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
    value = r"[-+]?[0-9]++" if "integer" in words else number
    columns = 1 if "array" in words else 2 if "pattern" in words else 3
    entry = r"[ \t]++".join([*["[0-9]++"] * 2, value][:columns] if columns > 1 else [value])
    well_formed = re.match(rf"\s*+[0-9 \t]++(?:\s*\n[ \t]*+{entry}(?=[ \t]*+(?:\n|$)))*+\s*+", body)
    end = well_formed.end() if well_formed else len(body) - len(body.lstrip())
    if end < len(body):
        text = body[end : end + 60].partition("\n")[0]
        raise FileError(
            f"{path}, line {body.count(chr(10), 0, end) + 2}: {text!r} does not fit "
            f"'{' '.join(words[1:])}'. Correct it, or export the matrix again."
        )
    clean = f"%%MatrixMarket {' '.join(words[1:])}\n{body.strip().replace('+', '')}\n".encode()
    try:
        rows, width, entries = mminfo(io.BytesIO(clean))[:3]
        matrix = (
            None if max(rows, width, entries) > LARGEST_CHAIN else mmread(io.BytesIO(clean), spmatrix=False)
        )
    except (ValueError, OverflowError, RuntimeError) as error:
        raise FileError(f"{path} is not a whole Matrix Market file ({error}). Export it again.") from error
    if matrix is None:
        raise LimitError(
            f"{path} declares {rows:,} states and {entries:,} entries, and the limit is "
            f"{LARGEST_CHAIN:,}. Check its size line."
        )
    return matrix


def _unzip(data: bytes, path: str | os.PathLike[str]) -> bytes:
    stream = zlib.decompressobj(wbits=31)
    try:
        text = stream.decompress(data, LARGEST_MARKET)
    except zlib.error as error:
        raise FileError(f"{path} is a damaged gzip file ({error}). Copy it again.") from error
    if not stream.eof:
        raise FileError(
            f"{path} is cut short, or unpacks to over {LARGEST_MARKET / 1e9:g} GB. "
            "Copy it again, or unpack it to see."
        )
    return text


def _from_table(table: Table, sums: Sums, weights: Weights) -> Chain:
    cells = table.cells
    height, width = cells.shape
    head, side = list(cells[0]), list(cells[1:, 0])
    numeric = _all_weights(cells[0])
    roles = [role(cell) for cell in head]
    for corner in (0, width - 1):
        if layout := _find_matrix(cells, corner):
            rows, columns = layout
            values = table.take(rows, columns).numbers(slice(None), slice(None), empty=0.0)
            sums = _corner(head[corner]) if sums == "auto" else sums
            return Chain.from_matrix(values, _labels(cells[rows, corner]), sums, weights=weights)
    if "source" in roles and "target" in roles:
        return _from_edge_table(table.take(slice(1, None)), head, weights)
    if numeric and height == width:
        if width == 3 and all(_INTEGER.fullmatch(cell) for cell in cells[:, :2].ravel()):
            return _three_by_three(table, sums, weights)
        return Chain.from_matrix(_block(table, 0, 0), sums=sums, weights=weights)
    headings = not numeric or head in (_counting(0, width), _counting(1, width))
    if height == width + 1 and headings and roles[2:] != ["weight"] and _all_weights(cells[1:, :2]):
        return Chain.from_matrix(_block(table, 1, 0), _labels(cells[0]), sums, weights=weights)
    if width == height + 1 and not any(map(_is_weight, cells[:, 0])) and _all_weights(cells[:, 1:3]):
        return Chain.from_matrix(_block(table, 0, 1), _labels(cells[:, 0]), sums, weights=weights)
    if width == 3 and head[0]:
        headed = not _is_weight(head[2]) and bool(head[2]) and not set(head[:2]) & set(cells[1:, :2].ravel())
        names = head if headed else ["source", "target", "weight"]
        return _from_edge_table(table.take(slice(int(headed), None)), names, weights)
    if not _is_weight(head[0]) and min(height, width) > 1 and set(head[1:]) & set(side):
        frame = pd.DataFrame(_block(table, 1, 1), side, head[1:])
        return Chain.from_matrix(frame, sums=sums, weights=weights)  # which names the state that is lacking
    raise FileError(
        f"{table.name} has {height} rows and {width} columns, starting {head[:4]}. Give an edge list with "
        "the columns source, target and probability (or rate, or count), or a square matrix whose first row "
        "and column name the states."
    )


def _find_matrix(cells: Array, corner: int) -> tuple[list[int], list[int]] | None:
    """The rows and matching columns of a matrix whose headings repeat the labels in column `corner`.

    Totals and columns of notes are left out. A number in the corner shows that the first row is data.
    """
    height, width = cells.shape
    if not 1 < height <= width + 1 or _is_weight(cells[0, corner]):
        return None
    others = [column for column in range(width) if column != corner]
    for spelling in (str, lambda cell: str(_whole(cell) or cell).casefold()):
        headed = {spelling(cells[0, column]): column for column in others}
        found = {row: headed.get(spelling(cells[row, corner])) for row in range(1, height)}
        matched = {row: column for row, column in found.items() if column is not None}
        spare = set(others) - set(matched.values())
        if (
            0 < len(matched) == len(others) - len(spare)
            and all(row in matched or _TOTAL.fullmatch(cells[row, corner]) for row in found)
            and all(_TOTAL.fullmatch(cells[0, k]) or not any(map(_is_weight, cells[:, k])) for k in spare)
        ):
            return list(matched), list(matched.values())
    return None


def _is_weight(cell: str) -> bool:
    return is_number(cell) or re.fullmatch(r"[0-9]+ ?/ ?[0-9]+|[-+]?(?i:nan|inf)", cell) is not None


def _counting(first: int, count: int) -> list[str]:
    return [str(number) for number in range(first, first + count)]


def _all_weights(cells: Array) -> bool:
    return all(not cell or _is_weight(cell) for cell in cells.ravel())


def _three_by_three(table: Table, sums: Sums, weights: Weights) -> Chain:
    """Nine bare numbers could be three edges. They are read as a matrix, and a refusal says so."""
    try:
        return Chain.from_matrix(_block(table, 0, 0), sums=sums, weights=weights)
    except ChainError as error:
        raise ChainError(f"{error} If these are three edges, add the header source,target,weight.") from None


def _corner(cell: str) -> Sums:
    """What a corner such as "from\\to" says about the layout: its first word is for the rows."""
    roles = [role(word) for word in re.split(r"[\\/]", cell)]
    return "rows" if roles == ["source", "target"] else "columns" if roles == ["target", "source"] else "auto"


def _block(table: Table, row: int, column: int) -> Array:
    return table.numbers(slice(row, None), slice(column, None), empty=0.0)


def _whole(cell: str) -> str | None:
    """The digits of a whole number, also if it was formatted as 2.0 or 2.00E+00. A padded 007 is a name."""
    if _INTEGER.fullmatch(cell):
        return cell
    value = float(cell.replace(",", ".")) if _FORMATTED.fullmatch(cell) else 0.5
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else None


def _labels(cells: Array) -> list[Hashable]:
    numbers = {cell: int(digits) for cell in set(cells) if (digits := _whole(cell))}
    return [numbers[cell] for cell in cells] if all(cell in numbers for cell in cells) else list(cells)


def _from_edge_table(table: Table, names: list[str], weights: Weights) -> Chain:
    roles = [role(name) for name in names]
    # A data frame's row numbers have no heading.
    spare = [column for column, name in enumerate(names) if name and roles[column] is None]
    picked = []
    for wanted in ("source", "target", "weight"):
        found = [column for column, its in enumerate(roles) if its == wanted]
        if not found and spare and (len(spare) == 1 or len(names) == 3):
            found = [spare.pop(0)]
        if len(found) != 1:
            raise FileError(
                f"{table.name}: cannot tell the {wanted} among the columns {names}. Head one column each "
                "source, target and probability (or rate, or count)."
            )
        picked += found
    check_left_over(names[column] for column in spare)
    ends = table.cells[:, picked[:2]]
    if (ends == "").any():
        row, end = np.argwhere(ends == "")[0]
        raise FileError(f"{table.where(row, picked[end])}: the cell is empty. Name a state.")
    labels = objects(_labels(ends.ravel())).reshape(ends.shape)
    columns = {"source": labels[:, 0], "target": labels[:, 1]}
    frame = pd.DataFrame(columns | {names[picked[2]]: table.numbers(slice(None), picked[2])})
    return Chain.from_edges(frame, weights=weights)
