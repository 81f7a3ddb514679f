"""The attributes that mark a Dataset as ours, and the version of the stored format."""

from typing import Any

from markovoptics._version import __version__

FORMAT_VERSION = 1


def stamp(kind: str) -> dict[str, Any]:
    """The attributes that every Dataset of ours carries. `kind` says what it holds."""
    return {
        "Conventions": "CF-1.11",
        "source": f"markovoptics {__version__}",
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "markovoptics_version": __version__,
    }
