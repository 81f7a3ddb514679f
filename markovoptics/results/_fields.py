"""Result variables before they are labeled: plain arrays that know their dimensions and units."""

from typing import NamedTuple

from markovoptics._typing import Array


class Field(NamedTuple):
    dims: tuple[str, ...]
    values: Array | float
    units: str
    long_name: str
    coordinate: bool = False
