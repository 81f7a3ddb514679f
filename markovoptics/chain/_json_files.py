"""JSON, and matrices as NumPy prints them, laid out as the tables that they stand for. Numbers keep their digits."""

import json
import os
import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from markovoptics._errors import FileError
from markovoptics.chain._frames import meaning, role
from markovoptics.chain._histories import long_table_columns
from markovoptics.chain._weights import Weights
from markovoptics.files._tables import CellTable
from markovoptics.files._text import read_text

_START = re.compile(
    rb'[\s\xef\xbb\xbf\xff\xfe]*(\{\s*"|(array\()?\[\s*[\[{]|\[\s*("[^"]*"|[-0-9.]+|null)\s*,)'
)
_LABELS = ("labels", "states", "names", "index")
_SEQUENCES = ("sequences", "sequence", "histories", "trajectories", "trajectory")


class JsonTable(NamedTuple):
    table: CellTable
    weights: Weights = "auto"  # what a key says that they are
    sequences: bool = False  # whether a key says that the rows are histories


def is_json(path: str | os.PathLike[str], head: bytes) -> bool:
    return str(path).lower().endswith(".json") or bool(_START.match(head.replace(b"\0", b"")))


def read_json(path: str | os.PathLike[str], *, limit: int) -> JsonTable | None:
    """None for a table that only starts like JSON."""
    text, name = read_text(path, limit=limit), str(path)
    try:
        content = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        if (content := _printed_rows(text, name)) is None:
            if not name.lower().endswith(".json"):
                return None
            raise FileError(f"{name} is not whole JSON ({error}). Export it again.") from None
    try:
        rows, weights, sequences = _rows(content)
        cells = np.array(list(zip_longest(*(map(_cell, row) for row in rows), fillvalue="")), dtype=object).T
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        cells = np.empty(0)
    if not cells.size:
        raise FileError(
            f"{name} is JSON, but holds no chain that can be read. Give a list of rows, of edges or of sequences; "
            '{"labels": [...], "matrix": [...]}; or {"from": {"to": weight, ...}, ...}.'
        )
    lines, columns = (np.arange(1, size + 1) for size in cells.shape)
    return JsonTable(CellTable(name, cells, lines, columns, "", decimal="."), weights, sequences)


def _printed_rows(text: str, name: str) -> list[list[str]] | None:
    body = re.fullmatch(r"\s*(?:array\()?\[(\s*\[[-+0-9.eE,\s\[\]]*\])\s*\](?:, dtype=\w+)?\)?\s*", text)
    if body and "..." in body[1]:
        raise FileError(f"{name} is a printout with entries left out (...). Save the matrix with numpy.save.")
    rows = re.findall(r"\[([^][]*)\]", body[1]) if body else []
    return [[cell.removesuffix(".") for cell in row.replace(",", " ").split()] for row in rows] or None


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        raise TypeError
    return (
        ""
        if value is None
        else f"({', '.join(map(_cell, value))})"
        if isinstance(value, list)
        else str(value)
    )


def _rows(content: Any) -> tuple[Iterable[Iterable[Any]], Weights, bool]:
    if isinstance(content, list):
        return _list_rows(content), "auto", False
    keyed = {key.lower(): value for key, value in content.items()}
    if "nodes" in keyed and (links := keyed.get("edges", keyed.get("links"))):  # networkx's node_link_data
        if keyed.get("directed") is False:
            ends = [(link, link["source"], link["target"]) for link in links]
            links += [link | {"source": head, "target": tail} for link, tail, head in ends if head != tail]
        return _list_rows(links), meaning(keyed.get("graph", {}).get("weights", "")), False
    if "columns" in keyed and "data" in keyed:  # pandas, with orient="split"
        return _labeled(keyed["data"], keyed.get("index"), keyed["columns"]), "auto", False
    for key in _SEQUENCES:
        if isinstance(keyed.get(key), list) and len(long_table_columns(content) or ()) < 3:
            return _list_rows(keyed[key]), "auto", True
    nested = [
        key
        for key, value in keyed.items()
        if value and isinstance(value, list) and isinstance(value[0], list | dict)
    ]
    if len(nested := [key for key in nested if key not in _LABELS]) == 1 and role(nested[0]) not in (
        "source",
        "target",
    ):
        inner, labels = keyed[nested[0]], next((keyed[key] for key in _LABELS if key in keyed), None)
        square = (
            isinstance(inner[0], list) and labels is not None and len(labels) == len(inner) == len(inner[0])
        )
        square = square and nested[0] != "edges"
        weights = meaning(keyed["weights"] if isinstance(keyed.get("weights"), str) else nested[0])
        return _labeled(inner, labels, labels) if square else _list_rows(inner), weights, False
    if {"source", "target"} <= set(map(role, content)) or long_table_columns(content):
        columns = [each.values() if isinstance(each, dict) else each for each in content.values()]
        if not any(isinstance(each, dict) and each.keys() & content.keys() for each in content.values()):
            return [list(content), *zip(*columns, strict=True)], "auto", False
    if all(isinstance(each, list) for each in content.values()):
        return content.values(), "auto", True
    if len(content) == 1 and all(isinstance(each, dict) for each in next(iter(content.values())).values()):
        ((key, inner),) = content.items()
        return _rows(inner)[0], meaning(key), False
    # A full table may be pandas' columns as well as rows, so the sums have to tell. A sparse one is of edges.
    if all(each.keys() == content.keys() for each in content.values()):
        return (
            _labeled([[each[key] for key in content] for each in content.values()], content, content),
            "auto",
            False,
        )
    edges = [(source, target, weight) for source, each in content.items() for target, weight in each.items()]
    return [("source", "target", "weight"), *edges], "auto", False


def _list_rows(items: list[Any]) -> Iterable[Iterable[Any]]:
    if all(isinstance(item, dict) for item in items):
        names = list(dict.fromkeys(name for item in items for name in item))
        return [names, *([item.get(name) for name in names] for item in items)]
    return (
        items if all(isinstance(item, list) for item in items) else [["state"], *([item] for item in items)]
    )


def _labeled(rows: list[list[Any]], side: Any, head: Any) -> list[list[Any]]:
    if side is None:
        return [head, *rows]
    return [["", *head], *([label, *row] for label, row in zip(side, rows, strict=True))]
