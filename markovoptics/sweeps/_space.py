"""Refuse a sweep whose results would not fit on the disk, or in memory."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import psutil

from markovoptics._errors import LimitError
from markovoptics.optics._sample import Sample
from markovoptics.results._catalogue import ALL, PAIRS

_COPIES = 2  # the journal, and the Dataset that is made from it
_FEWEST_LAYERS = 16
_ROW_BYTES = 32


def least_bytes(samples: Iterable[Sample], keep: tuple[str, ...]) -> float:
    """The mean size of a point, as far as it can be told without solving one."""
    total, count = 0.0, 0
    for sample in samples:
        layers = sum(medium.layers or _FEWEST_LAYERS for medium in sample.media)
        sizes = dict.fromkeys(("population", "environment_residual"), layers)
        sizes |= dict.fromkeys(("flow_in", "flow_out", "kirchhoff_residual"), 2 * sample.settings.angle_bins)
        numbers = sum(size for name, size in sizes.items() if name in keep or ALL in keep)
        total += 8 * (numbers + (PAIRS in keep) * (layers + 1) ** 2)
        count += 1
    return total / count


def check_free_space(points: int, point_bytes: float, folder: Path | None) -> None:
    needed = _COPIES * points * (_ROW_BYTES + point_bytes)
    free = psutil.virtual_memory().total if folder is None else shutil.disk_usage(folder).free
    if needed > free:
        available, remedy = (
            ("this machine's memory is", "Give an output file, keep")
            if folder is None
            else (f"the free disk space in {folder} is", "Free some space, keep")
        )
        raise LimitError(
            f"The {points:,} points to solve need about {_size(needed)}, and {available} {_size(free)}. "
            f'{remedy} fewer variables (keep = ["fate"]), or sweep fewer values.'
        )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"
