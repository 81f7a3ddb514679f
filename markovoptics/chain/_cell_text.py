"""What the text in a cell of a chain's table is: a weight, or the label of a state."""

import re
from collections.abc import Hashable

import pandas as pd

from markovoptics._typing import Array
from markovoptics.files._tables import is_number
from markovoptics.storage._labels import objects

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
# 1.000 is left out, as it may be a thousand.
_FORMATTED = re.compile(r"-?(0|[1-9][0-9]*)([.,](?!000$)0+|([.,][0-9]+)?[eE]\+[0-9]{2})")


def is_weight(cell: str) -> bool:
    return is_number(cell) or re.fullmatch(r"[0-9]+ ?/ ?[0-9]+|[-+]?(?i:nan|inf)", cell) is not None


def all_weights(cells: Array) -> bool:
    return all(not cell or is_weight(cell) for cell in cells.ravel())


def whole_number(cell: str) -> str | None:
    """The digits of a whole number, also if it was formatted as 2.0 or 2.00E+00. A padded 007 is a name."""
    if INTEGER.fullmatch(cell):
        return cell
    value = float(cell.replace(",", ".")) if _FORMATTED.fullmatch(cell) else 0.5
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else None


def as_labels(cells: Array) -> Array:
    """Labels stay text, unless every one is a whole number."""
    codes, texts = pd.factorize(cells.ravel())
    numbers = [whole_number(text) for text in texts]
    labels: list[Hashable] = [int(each or 0) for each in numbers] if all(numbers) else list(map(str, texts))
    found: Array = objects(labels)[codes]
    return found.reshape(cells.shape)


def is_counting(cells: Array) -> bool:
    """Whether cells number rows or columns as programs do: 0, 1, 2, or 1, 2, 3, or V1, V2, V3."""
    bare = [re.sub(r"^(V|X|Var|Column ?|\[,?)|,?\]$", "", cell) for cell in cells]
    return any(
        [whole_number(cell) for cell in bare] == list(map(str, range(first, first + len(bare))))
        for first in (0, 1)
    )
