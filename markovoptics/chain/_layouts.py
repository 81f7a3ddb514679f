"""Tables that hold a chain's weights: matrices, crosstabs and edge lists."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from markovoptics._errors import ChainError, FileError
from markovoptics._typing import Array
from markovoptics.chain._cell_text import (
    INTEGER,
    all_weights,
    as_labels,
    is_counting,
    is_weight,
    whole_number,
)
from markovoptics.chain._digits import half_units
from markovoptics.chain._frames import (
    check_left_over,
    find_uncertainty,
    from_any_matrix,
    from_edge_frame,
    from_square_frame,
    layout_of,
    meaning,
    role,
    without_direction,
)
from markovoptics.chain._messages import warn
from markovoptics.chain._weights import GivenMatrix, Sums, Transitions, Weights, interpret, square
from markovoptics.files._tables import CellTable
from markovoptics.storage._labels import objects

_TOTAL = re.compile(r"(?i)(row |column |grand )?(totals?|sums?|all|Σ)")
_NOT_OF_A_NUMBER = re.compile(r"^(±|\+/?-)\s*|^(NA|N/A|-)$")

Interpreted = tuple[Transitions, pd.Index]


def has_ends(table: CellTable) -> bool:
    """Whether the headings name a source and a target."""
    return {"source", "target"} <= {role(cell) for cell in table.cells[:1, :100].ravel()}


def from_labeled_table(table: CellTable, sums: Sums, weights: Weights) -> Interpreted | None:
    """A table whose headings show its layout: they repeat the labels of the rows, or name a source and a target."""
    if table.cells.shape[1] == 1:
        return None
    if has_ends(table.take(slice(1, 2))) and not has_ends(table) and not any(map(is_weight, table.cells[1])):
        table = table.take(slice(1, None))  # the first row only names groups of columns
    if len(table.cells) > 2 and _holds_units(table):
        table = table.take(np.arange(len(table.cells)) != 1)
    for turned in (
        table,
        table.take(slice(None), np.roll(np.arange(table.cells.shape[1]), 1)),
    ):  # labels first, or last
        if found := _from_labeled_matrix(turned, _find_matrix, sums, weights):
            return found
    if has_ends(table):
        return _edges(table.take(slice(1, None)), list(table.cells[0]), weights)
    return _from_labeled_matrix(table, partial(_find_crosstab, weights=weights), sums, weights)


def _holds_units(table: CellTable) -> bool:
    """Whether the second row has neither a label nor a number, above rows that have both."""
    second, third = table.cells[1:3]
    return (
        not second[0]
        and not any(map(is_weight, second))
        and bool(third[0])
        and any(map(is_weight, third[1:]))
    )


def _from_labeled_matrix(
    table: CellTable,
    find: Callable[[Array], tuple[list[int], list[int]] | None],
    sums: Sums,
    weights: Weights,
) -> Interpreted | None:
    cells = table.cells.copy()
    cells[1:, 0], cells[0, 1:], directed = without_direction(list(cells[1:, 0]), list(cells[0, 1:]))
    if (layout := find(cells)) is None:
        return None
    rows, columns = layout
    if find is _find_matrix:
        side = head = as_labels(cells[rows, 0])
    else:
        side, head = _crosstab_labels(cells[rows, 0], cells[0, columns])
    return _matrix(
        table.take(rows, columns), side, head, _stated(sums, directed, cells[0, 0]), weights, cells[0, 0]
    )


def _crosstab_labels(side: Array, head: Array) -> list[Array]:
    """Headings in another letter case throughout take the spelling of the rows."""
    if not set(side) & set(head):
        spelled = {cell.casefold(): cell for cell in side}
        head = objects(spelled.get(cell.casefold(), cell) for cell in head)
    return np.split(as_labels(np.concatenate([side, head])), [len(side)])


def from_bare_table(table: CellTable, sums: Sums, weights: Weights) -> Interpreted | None:
    """A table whose layout follows from its shape."""
    cells = table.cells
    height, width = cells.shape
    head, rest = list(cells[0]), slice(1, None)
    numeric, roles = all_weights(cells[0]), [role(cell) for cell in head[:5]]
    cornered = height == width > 1 and not head[0] and all(head[1:]) and all_weights(cells[1:, 1:])
    if cornered and (labels := _generated_names(cells[1:, 0], cells[0, 1:])) is not None:
        return _matrix(table.take(rest, rest), labels, labels, sums, weights)
    if numeric and height == width:
        try:
            return _matrix(table, None, None, sums, weights)
        except ChainError as error:
            if width == 3 and all(INTEGER.fullmatch(cell) for cell in cells[:, :2].ravel()):
                raise ChainError(
                    f"{error} If these are three edges, add the header source,target,weight."
                ) from None
            raise
    headings = not numeric or is_counting(cells[0])
    if height == width + 1 and headings and roles[2:] != ["weight"] and all_weights(cells[1:, :2]):
        return _matrix(table.take(rest), as_labels(cells[0]), as_labels(cells[0]), sums, weights)
    if width == height + 1 and not any(map(is_weight, cells[:, 0])) and all_weights(cells[:, 1:3]):
        return _matrix(
            table.take(slice(None), rest), as_labels(cells[:, 0]), as_labels(cells[:, 0]), sums, weights
        )
    if (
        width == 4 and not head[0] and all(head[1:]) and is_counting(cells[1:1000, 0])
    ):  # a data frame's row numbers
        return _edges(table.take(rest, rest), head[1:], weights)
    if width == 3 and head[0]:
        headed = not is_weight(head[2]) and bool(head[2]) and not set(head[:2]) & set(cells[1:, :2].ravel())
        names = head if headed else ["source", "target", "weight"]
        return _edges(table.take(slice(int(headed), None)), names, weights)
    return None


def _find_matrix(cells: Array) -> tuple[list[int], list[int]] | None:
    """The rows and matching columns of a matrix whose headings repeat the labels in its first column.

    Totals and columns of notes are left out. A number in the corner shows that the first row is data.
    """
    height, width = cells.shape
    if not 1 < height <= width + 1 or is_weight(cells[0, 0]):
        return None
    others = range(1, width)
    for spelling in (str, lambda cell: str(whole_number(cell) or cell).casefold(), _as_in_r):
        headed = {spelling(cells[0, column]): column for column in others}
        found = {row: headed.get(spelling(cells[row, 0])) for row in range(1, height)}
        matched = {row: column for row, column in found.items() if column is not None}
        spare = set(others) - set(matched.values())
        if (
            0 < len(matched) == len(others) - len(spare)
            and all(row in matched or _TOTAL.fullmatch(cells[row, 0]) for row in found)
            and all(_is_aside(cells[:, column]) for column in spare)
        ):
            return list(matched), list(matched.values())
    return None


def _is_aside(column: Array) -> bool:
    return bool(_TOTAL.fullmatch(column[0])) or not any(map(is_weight, column))


def _as_in_r(label: str) -> str:
    """R turns the heading 0-49 into X0.49."""
    return re.sub(r"\W", ".", label if label[:1].isalpha() else f"X{label}")


def _find_crosstab(cells: Array, weights: Weights) -> tuple[list[int], list[int]] | None:
    """The rows and columns of a labeled matrix in which some states have only one of the two."""
    height, width = cells.shape
    corner, side, head = cells[0, 0], cells[1:, 0], cells[0, 1:]
    an_edge = width == 3 and is_weight(head[1]) and not whole_number(head[1])
    if is_weight(corner) or (corner and an_edge):
        return None
    if (
        height < 2
        or len(set(side)) < len(side)
        or not all(side)
        or not any(map(is_weight, cells[1:, 1:3].ravel()))
    ):
        return None
    rows = [row for row in range(1, height) if not _TOTAL.fullmatch(cells[row, 0])]
    columns = [column for column in range(1, width) if not _is_aside(cells[:, column])]
    shared = set.intersection(*map(set, _crosstab_labels(cells[rows, 0], cells[0, columns])))
    if not shared or not all(cells[0, columns]):
        return None
    # Rows and columns that a program numbered share numbers by chance: 1, 2, 3 against 0, 1, 2, or histories by steps.
    numbered = not corner and is_counting(side) and is_counting(head)
    whole = numbered and all(whole_number(cell) or not is_weight(cell) for cell in set(cells[1:, 1:].ravel()))
    return None if (numbered and height == width) or (whole and weights == "auto") else (rows, columns)


def _generated_names(side: Array, head: Array) -> Array | None:
    """The labels of a matrix of which a program numbered the rows, the columns or both, as R's write.csv does."""
    if is_counting(head):
        return as_labels(side)
    return (
        as_labels(head)
        if is_counting(side) and role(head[-1]) != "weight" and meaning(head[-1]) == "auto"
        else None
    )


def _stated(sums: Sums, directed: Sums, corner: str) -> Sums:
    """The layout that the user, the labels or a corner such as "from\\to" states. Its first word is for the rows."""
    words = re.split(r"[\\/]", corner)
    both = len(words) == 2 and all(map(role, words))
    return next(
        (each for each in (sums, directed, layout_of(*words) if both else "auto") if each != "auto"), "auto"
    )


def _matrix(
    block: CellTable,
    rows: Array | None,
    columns: Array | None,
    sums: Sums,
    weights: Weights,
    corner: str = "",
) -> Interpreted:
    values = block.numbers(slice(None), slice(None), empty=0.0)
    rounding = _rounding(block.cells, values, weights)
    if rows is None:
        given = from_any_matrix(values, None)._replace(
            rounding=None if rounding is None else square(rounding).matrix
        )
    else:
        frame = pd.DataFrame(
            values, pd.Index(rows, dtype=object, name=corner), pd.Index(columns, dtype=object)
        )
        given = from_square_frame(frame, None, rounding)
    return _interpreted(given, sums, weights)


def _rounding(cells: Array, values: Array, weights: Weights) -> Array | None:
    return None if weights == "counts" else half_units(cells, values, probabilities=weights != "rates")


def _interpreted(given: GivenMatrix, sums: Sums, weights: Weights) -> Interpreted:
    return interpret(given, sums=sums, weights=weights), given.states


def _edges(table: CellTable, names: list[str], weights: Weights) -> Interpreted:
    roles = [role(name) for name in names]
    # A data frame's row numbers have no heading.
    spare = [column for column, name in enumerate(names) if name and roles[column] is None]
    sigma = find_uncertainty(names[column] for column in spare) if len(names) > 3 else None
    spare = [column for column in spare if names[column] != sigma]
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
    last = table.cells[-1:, picked[:2]].ravel()
    if "" in last and _TOTAL.fullmatch("".join(last)):
        table = table.take(slice(-1))
    ends = table.cells[:, picked[:2]]
    if (ends == "").any():
        row, end = np.argwhere(ends == "")[0]
        raise FileError(f"{table.where(row, picked[end])}: the cell is empty. Name a state.")
    labels, name, values = as_labels(ends), names[picked[2]], table.numbers(slice(None), picked[2])
    columns = {"source": labels[:, 0], "target": labels[:, 1], name: values}
    if sigma is not None:
        columns |= _uncertainties(table, names.index(str(sigma)), str(sigma), picked[2], values)
    rounding = _rounding(table.cells[:, picked[2]], values, meaning(name) if weights == "auto" else weights)
    return _interpreted(from_edge_frame(pd.DataFrame(columns), rounding=rounding), "rows", weights)


def _uncertainties(
    table: CellTable, column: int, name: str, weight_column: int, values: Array
) -> dict[str, Array]:
    """A cell such as 5% is relative to its weight, unless that is in percent too."""
    cells = table.cells.copy()
    cells[:, column] = [
        _NOT_OF_A_NUMBER.sub("", cell) if _NOT_OF_A_NUMBER.match(cell) else cell for cell in cells[:, column]
    ]
    try:
        sigma = replace(table, cells=cells).numbers(slice(None), column, empty=0.0)
    except FileError as error:
        warn(f"The column {name!r} is not read as uncertainties. {error}")
        return {}
    relative = np.array(
        ["%" in own and "%" not in weight for own, weight in cells[:, [column, weight_column]]]
    )
    return {"sigma": np.where(relative, sigma * np.abs(values), sigma)} if relative.any() else {name: sigma}
