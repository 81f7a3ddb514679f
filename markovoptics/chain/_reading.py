"""Chains from files: which kind a file is, and whether it holds weights or observed sequences."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from markovoptics._errors import ChainError, FileError
from markovoptics.chain._analysis import rebuild
from markovoptics.chain._chain import Chain
from markovoptics.chain._json_files import is_json, read_json
from markovoptics.chain._layouts import from_bare_table, from_labeled_table, has_ends
from markovoptics.chain._market import is_market, read_market
from markovoptics.chain._messages import within_memory
from markovoptics.chain._numpy_files import is_numpy, read_numpy
from markovoptics.chain._records import could_be_histories, find_histories, has_weights
from markovoptics.chain._sequences import check_lag
from markovoptics.chain._weights import GivenMatrix, Sums, Weights, choice, interpret
from markovoptics.files._tables import CellTable, read_table
from markovoptics.files._text import read_head
from markovoptics.storage._netcdf import is_netcdf, load

LARGEST_TABLE = 200_000_000  # bytes

_NO_LAG = "This holds a chain's weights, and lag= (--lag) applies to observed sequences. Leave it out."


@within_memory
def read_chain(
    path: str | os.PathLike[str], *, sums: Sums = "auto", weights: Weights = "auto", lag: int | None = None
) -> Chain:
    """Read a chain from an edge list, a matrix or observed sequences.

    Labels in a table stay text, unless every one is a whole number. How far its numbers were rounded is read from
    their digits, and `Chain.analyze` allows for it.

    Parameters
    ----------
    path : str or path
        A table (CSV, TSV, xlsx), JSON, .npy, .npz, Matrix Market, or a saved `Chain.analyze()`.
    sums : {"auto", "rows", "columns"}
        Whether each row or each column of a matrix holds the moves out of a state.
    weights : {"auto", "probabilities", "counts", "rates"}
        What the numbers are. "auto" follows a column called rate or count, and otherwise means probabilities.
    lag : int, optional
        For sequences, how many observations make one step; 1 if left out. Giving it also says that bare rows of
        whole numbers are histories, and not a matrix or an edge list.

    Returns
    -------
    Chain

    Examples
    --------
    >>> import markovoptics as mo
    >>> from pathlib import Path
    >>> rows = ["source,target,rate", "C,O,333", "O,C,100", "O,I,66.7", "I,O,20", "I,C,4.5", "C,I,50"]
    >>> _ = Path("channel.csv").write_text("\\n".join(rows))
    >>> mo.read_chain("channel.csv").analyze().verdict.item()
    'within_rounding'
    """
    sums, weights = choice("sums", sums, Sums), choice("weights", weights, Weights)
    lag = None if lag is None else check_lag(lag)
    head = read_head(path, 256)
    with _naming(path):
        if is_netcdf(path):
            if lag is not None:
                raise ChainError(_NO_LAG)
            return _from_analysis(path)
        if is_market(path, head):
            return _from_weights(read_market(path, weights), sums, weights, lag)
        if is_numpy(path, head):
            found = read_numpy(path, as_sequences=lag is not None)
            if isinstance(found, GivenMatrix):
                return _from_weights(found, sums, weights, lag)
            return _from_sequences(found, weights, lag)
        if is_json(path, head) and (content := read_json(path, limit=LARGEST_TABLE)):
            weights = content.weights if weights == "auto" else weights
            return _from_table(content.table, sums, weights, lag or (1 if content.sequences else None))
        return _from_table(read_table(path, limit=LARGEST_TABLE), sums, weights, lag)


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
        chain = Chain(*rebuild(analysis, str(path)))
        if "hidden_entropy_production" in analysis:
            chain._hidden_entropy = float(analysis["hidden_entropy_production"])
    return chain


def _from_weights(given: GivenMatrix, sums: Sums, weights: Weights, lag: int | None) -> Chain:
    if lag is not None:
        raise ChainError(_NO_LAG)
    return Chain(interpret(given, sums=sums, weights=weights), given.states)


def _from_sequences(sequences: Any, weights: Weights, lag: int | None) -> Chain:
    if weights not in ("auto", "counts"):
        raise ChainError(f'This holds observed sequences, and no {weights}. Leave out weights="{weights}".')
    return Chain.from_sequences(sequences, lag or 1)


def _from_table(table: CellTable, sums: Sums, weights: Weights, lag: int | None) -> Chain:
    """Headings decide first, and the shape only where they say nothing."""
    found = from_labeled_table(table, sums, weights) if has_weights(table) or has_ends(table) else None
    if found is None:
        if (histories := find_histories(table, lag or 1, by_shape=lag is not None)) is not None:
            return _from_sequences(histories, weights, lag)
        doubtful = lag is None and (sums, weights) == ("auto", "auto") and could_be_histories(table)
        try:
            found = from_bare_table(table, sums, weights)
        except (ChainError, FileError) as error:
            raise type(error)(
                str(error) + " If these are observed states, pass lag=1 (--lag 1)." * doubtful
            ) from None
        if found is None and doubtful and (histories := find_histories(table, 1, by_shape=True)) is not None:
            return _from_sequences(histories, weights, lag)
    if found is None:
        height, width = table.cells.shape
        raise FileError(
            f"{table.name} has {height} rows and {width} columns, starting {list(table.cells[0, :4])}. Give an edge "
            "list with the columns source, target and probability (or rate, or count); a square matrix whose first "
            "row and column name the states; or observed states, with the columns id, time and state."
        )
    if lag is not None:
        raise ChainError(_NO_LAG)
    return Chain(*found)
