"""Reading ahead the files, materials and standard spectra that a sweep's values refer to."""

import itertools
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from markovoptics._errors import MarkovOpticsError
from markovoptics.scene._keys import assign, find_field, parse_value
from markovoptics.scene._kinds import is_list
from markovoptics.scene._reading import reading
from markovoptics.scene._tables import SceneTables

_MOST_SWEPT_TABLES = 10_000


def swept_tables(
    scene: SceneTables, sweep: Mapping[str, Any], *, passing_over: type[Exception] = MarkovOpticsError
) -> dict[str, Any]:
    """The scene's library, with the tables that any point of `sweep` would read.

    A point that is invalid is passed over here, and reported when the sweep is expanded.
    """

    def reading_values(key: str, values: Iterable[Any]) -> list[Any]:
        with suppress(MarkovOpticsError):
            field = find_field(scene, key)
            return [value for value in values if field.reads_a_table(value)]
        return []

    axes = {key: reading_values(key, values) for key, values in sweep.items() if is_list(values)}
    axes = {key: values for key, values in axes.items() if values}
    cases = {}
    for row in sweep.get("cases") or [{}]:
        case: dict[str, Any] = {}
        for key, cell in row.items():
            with suppress(MarkovOpticsError):
                value = parse_value(cell, find_field(scene, key)) if isinstance(cell, str) else cell
                if reading_values(key, [value]):
                    case[key] = value
        cases[repr(case)] = case
    with reading(scene._reading()) as settings:
        points = itertools.product(cases.values(), *axes.values())
        for case, *values in itertools.islice(points, _MOST_SWEPT_TABLES):
            with suppress(passing_over):
                assign(scene, case | dict(zip(axes, values, strict=True)))
    return settings.tables
