"""What marks a file as NetCDF and a Dataset as ours. This imports nothing that is slow to load."""

import os
from pathlib import Path
from typing import Any

from markovoptics._version import __version__

# 1: the first release.
# 2: a sweep's journal has checksums, and a stored table of cases may have columns that are no keys.
#    Every NetCDF file of format 1 is one of format 2. `sweeps._journal` reads the journals of both.
FORMAT_VERSION = 2
_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def stamp(kind: str) -> dict[str, Any]:
    """The attributes that every Dataset of ours carries. `kind` says what it holds."""
    return {
        "Conventions": "CF-1.11",
        "source": f"markovoptics {__version__}",
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "markovoptics_version": __version__,
    }


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """Whether a file is NetCDF by its name or its first bytes. A path that cannot be read is not."""
    try:
        source = Path(path).expanduser()
        if not source.is_file():
            return False
        with source.open("rb") as file:
            return source.suffix.lower() == ".nc" or file.read(4) in _MARKS
    except (OSError, TypeError, ValueError, RuntimeError):
        return False
