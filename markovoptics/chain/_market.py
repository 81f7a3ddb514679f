"""Matrix Market files, plain or compressed with gzip."""

import io
import os
import re
import zlib
from typing import Any

import numpy as np

from markovoptics._errors import FileError, LimitError
from markovoptics._typing import Array
from markovoptics.chain._digits import half_units, is_full_precision
from markovoptics.chain._frames import from_any_matrix
from markovoptics.chain._weights import GivenMatrix, Weights
from markovoptics.files._text import decode, read_bytes
from markovoptics.storage._labels import objects

LARGEST_MARKET = 2_000_000_000  # bytes
LARGEST_CHAIN = 50_000_000  # states or entries that a file may declare

_BANNER = "%%matrixmarket"


def is_market(path: str | os.PathLike[str], head: bytes) -> bool:
    return _BANNER.encode() in head.replace(b"\0", b"").lower() or str(path).lower().endswith(
        (".mtx", ".mtx.gz")
    )


def read_market(path: str | os.PathLike[str], weights: Weights) -> GivenMatrix:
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
    given = from_any_matrix(matrix, None)
    if weights == "counts" or "real" not in words:
        return given
    return given._replace(rounding=_rounding(body, columns, given.matrix, weights))


def _rounding(body: str, columns: int, matrix: Any, weights: Weights) -> Any:
    """Each entry's rounding, looked up by its value, since a symmetric file lists only half of them."""

    def last_words(text: str) -> Array:
        return objects(text.strip().partition("\n")[2].split()[columns - 1 :: columns])

    if is_full_precision(last_words(body[: 10**6])):
        return None
    cells = last_words(body)
    values = np.abs(cells.astype(float))
    if (half := half_units(cells, values, probabilities=weights != "rates")) is None:
        return None
    order = np.lexsort((-half, values))
    rounding = abs(matrix)
    rounding.data = half[order][np.searchsorted(values[order], rounding.data).clip(max=len(order) - 1)]
    return rounding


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
