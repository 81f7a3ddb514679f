"""The columns of a table of cases that are no keys, such as a date. They become coordinates of the cases."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np

from markovoptics.results._fields import Field
from markovoptics.scene import _units
from markovoptics.scene._base import Model
from markovoptics.scene._kinds import Nested
from markovoptics.scene._models import Scene

# Of difflib's ratio. One slip in a key of five letters gives 0.8, and "date" for "data" gives 0.75.
_ALIKE = 0.8
_NOTES = re.compile(
    r"(note|remark|comment|description)s?(_.*)?|(measured|observed|expected)_.*|.*_(measured|error|sigma|std)"
)
_BOOKKEEPING = re.compile(
    r"^$|(?<![a-z])(date|year|batch|lot|run|no|nr|number|id|sample|label|unnamed)(?![a-z])"
)


def looks_like_key(heading: str, cells: Sequence[Any]) -> bool:
    """Whether a heading that is no key of the scene was probably meant as one."""
    word = _word(heading)
    if _NOTES.fullmatch(word):
        return False
    keys = _all_keys()
    if any(get_close_matches(each, keys, 1, _ALIKE) for each in (word, heading.rpartition(".")[2].lower())):
        return True
    # Over numbers, "thick", "yield" and "film thickness" are more likely keys than remarks.
    return _holds_numbers(cells) and any(
        (len(word) > 3 and (key.startswith(word) or word in key.split("_")))
        or (len(key) > 5 and f"_{key}_" in f"_{word}_")
        for key in keys
    )


def may_be_a_setting(heading: str, cells: Sequence[Any]) -> bool:
    """Whether a column that is carried along could have been meant to change the scene, as "PLQY" could."""
    return (
        _holds_numbers(cells)
        and not _NOTES.fullmatch(_word(heading))
        and not _BOOKKEEPING.search(_word(heading))
    )


def _word(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub(r"[(\[].*", "", heading).lower()).strip("_")


def _holds_numbers(cells: Sequence[Any]) -> bool:
    """Whether a column holds numbers or quantities, and so could be meant to change the scene."""
    filled = [str(cell) for cell in cells if cell not in ("", "none")]
    return bool(filled) and all(
        re.fullmatch(rf"{_units.NUMBER}(?: ?[%/°]| [^\W\d]\S*|/\D\S*)?", cell) for cell in filled
    )


def remark_coordinate(dim: str, heading: str, cells: Sequence[Any]) -> Field:
    """Numbers if all are plain ones, and otherwise text: 007 is a name."""
    texts = ["" if cell == "none" else str(cell) for cell in cells]
    numeric = any(texts) and all(re.fullmatch(rf"(?!0\d|\d{{16}}){_units.NUMBER}|", text) for text in texts)
    values = np.array([float(text or "nan") for text in texts] if numeric else texts)
    return Field((dim,), values, "1", heading, coordinate=True)


@cache
def _all_keys() -> list[str]:
    def within(model: type[Model]) -> Iterator[str]:
        for key, kind in model._kinds().items():
            yield key
            if isinstance(kind, Nested) and key not in model._embedded:
                yield from within(kind.model)

    return sorted(set(within(Scene)))
