"""A repaired chain as an edge list that `read_chain` reads back, and what the repair changed."""

import csv
import os
import re
from typing import Any

import numpy as np

from markovoptics.chain._chain import Chain
from markovoptics.chain._structure import sources, values_on
from markovoptics.files._text import read_head
from markovoptics.storage._atomic import replacing
from markovoptics.storage._csv import inert
from markovoptics.storage._labels import objects, plain

_MARK = "before_repair"
_SHOWN = 5
_UNCHANGED = 1e-12


def write_repair(chain: Chain, repaired: Chain, path: str | os.PathLike[str]) -> None:
    """Every digit is written. A state without an edge gets a rate of zero to itself, so that it is not lost."""
    weights, names = repaired._weights, objects(map(inert, chain.labels))
    source, target = sources(weights), weights.indices
    numbers = (each.tolist() for each in (weights.data, values_on(weights, chain._weights)))
    alone = names[np.bincount(np.append(source, target), minlength=len(chain)) == 0]
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["source", "target", "rate" if chain._transitions.continuous else "probability", _MARK]
        )
        writer.writerows(zip(names[source], names[target], *numbers, strict=True))
        writer.writerows((name, name, 0, 0) for name in alone)


def is_repair(path: str | os.PathLike[str]) -> bool:
    """Whether a file has the headings that `write_repair` gives it."""
    return re.match(rf"source,target,(rate|probability),{_MARK}\n".encode(), read_head(path, 100)) is not None


def largest_changes(chain: Chain, repaired: Chain) -> list[dict[str, Any]]:
    """The edges that `nearest_reversible` changed by the largest factor."""
    after = repaired._weights
    before, labels = values_on(after, chain._weights), chain.labels
    change = np.abs(after.data - before) / np.maximum(after.data, before)
    return [
        {
            "source": plain(labels[source]),
            "target": plain(labels[after.indices[edge]]),
            "before": float(before[edge]),
            "after": float(after.data[edge]),
        }
        for edge in np.argsort(-change, kind="stable")[:_SHOWN]
        for source in np.searchsorted(after.indptr, [edge], side="right") - 1
        if change[edge] > _UNCHANGED
    ]
