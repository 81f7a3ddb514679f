"""The example scenes, and the data files that they name.

An example names a file as "data/…". That folder is at the top of the repository, and a wheel has it beside the scenes.
"""

import re
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

from markovoptics._errors import MarkovOpticsError

if TYPE_CHECKING:
    from markovoptics.scene._models import Scene

_SCENES = Path(__file__).parent / "examples"
_HOME = _SCENES if (_SCENES / "data").is_dir() else Path(__file__).parent.parent  # which holds "data"
_DATA_FILE = re.compile(rb"\bdata(?:/[\w-][\w.-]*)+\.\w+")


def example(name: str) -> "Scene":
    """One of the example scenes, which ``markovoptics example`` lists.

    Parameters
    ----------
    name : str
        Such as "gaas" or "concentrator". The error for an unknown name lists them all.

    Returns
    -------
    Scene
        The scene, with the numbers of any data files that it names.

    Examples
    --------
    >>> import markovoptics as mo
    >>> mo.example("concentrator").plate.width
    '5 cm'
    """
    from markovoptics.scene._loading import read_scene

    return read_scene(_SCENES / f"{known_name(name)}.toml", folder=_HOME)


def examples() -> dict[str, str]:
    """The text of each example scene. Its first line is a comment that says what it is."""
    return dict(sorted((path.stem, path.read_text(encoding="utf-8")) for path in _SCENES.glob("*.toml")))


def known_name(name: str) -> str:
    """The example that `name` means, in any letter case and with or without ".toml"."""
    known = examples()
    key = str(name).lower().removesuffix(".toml").replace("-", "_")
    if key not in known:
        hint = "".join(f"Did you mean {near}? " for near in get_close_matches(key, known, n=1))
        raise MarkovOpticsError(f"There is no example {name!r}. {hint}The examples are {', '.join(known)}.")
    return key


def example_files(name: str) -> dict[str, bytes]:
    """An example's scene, the data files that it names, and those that they name in turn, by relative path."""
    files = {f"{name}.toml": (_SCENES / f"{name}.toml").read_bytes()}
    unread = list(files.values())
    while unread:
        for named in map(bytes.decode, _DATA_FILE.findall(unread.pop())):
            if named not in files and (_HOME / named).is_file():
                files[named] = (_HOME / named).read_bytes()
                unread.append(files[named])
    return files


def data_files() -> dict[str, bytes]:
    """All the example data, by relative path."""
    paths = sorted(path for path in (_HOME / "data").rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(_HOME).as_posix(): path.read_bytes() for path in paths}
