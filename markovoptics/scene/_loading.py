"""Scenes from TOML files."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from markovoptics._errors import SceneError
from markovoptics._terminal import printable
from markovoptics.files._rxt import is_rxt
from markovoptics.files._text import read_text
from markovoptics.scene._faults import prefixed
from markovoptics.scene._models import Scene
from markovoptics.scene._reading import Reading, reading
from markovoptics.scene._rxt import rxt_scene

MOST_BYTES = 10_000_000
_SLASHES = "Write a path with forward slashes, or between single quotes."
_ESCAPE_IN_PATH = re.compile(
    r"""(?m)^[^#\n']{0,500}?\b(?:file|database|cases|table)"? *= *\[? *"(?:[^"\\\n]|\\[\\uU])*+\\[btnfr]"""
)


def read_scene(path: str | os.PathLike[str], *, folder: Path | None = None) -> Scene:
    """The scene of a TOML or .rxt file. The files that it names are read now, from `folder` or beside it."""
    name = printable(path)
    keys = rxt_scene(Path(path)) if is_rxt(path) else _parsed(read_text(path, limit=MOST_BYTES), name)
    folder = folder or Path(path).expanduser().absolute().parent
    with prefixed(name), reading(Reading(folder=folder, prefix=f"{name}: ")):
        return Scene(**keys)


def _parsed(text: str, name: str) -> dict[str, Any]:
    # The parser's time grows with the square of a dotted key's length.
    if deep := re.search(r"^[ \t\[]*+(?:[\w\"' -]{1,200}\.){50}", text, re.MULTILINE):
        number = text.count("\n", 0, deep.start()) + 1
        raise SceneError(
            f"{name}, line {number}: the key is nested too deeply. Check that this is a scene file."
        )
    # TOML would turn the \t of "data\table.csv" into a tab, without a word.
    if path := _ESCAPE_IN_PATH.search(text):
        number = text.count("\n", 0, path.start()) + 1
        raise SceneError(f"{name}, line {number}: a backslash between double quotes is an escape. {_SLASHES}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SceneError(f"{name} is nested too deeply. Check that it is a scene file.") from None
    except ValueError as error:
        reason, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1].strip()
        where = f"{name}, line {number}: {printable(line[:100])}" if place else name
        raise SceneError(
            f"{where} is not valid TOML ({printable(reason[:200])}). {_remedy(line, reason)}"
        ) from None


def _remedy(line: str, reason: str) -> str:
    key, equals, value = (part.strip() for part in line[:200].partition("#")[0].partition("="))
    if "\\" in line and re.search(r"(?i)\\|hex|escape|unterminated|illegal|unclosed", reason):
        return _SLASHES
    if re.search("[“”„‘’«»]", line):
        return 'Use straight quotes (").'
    if re.search(r"[^\S \t]|\u200b", line):
        return "It holds a no-break or other special space: type plain spaces instead."
    if "twice" in reason or "overwrite" in reason:
        return "Give each key once; for several media, species or sources, use double brackets: [[medium]]."
    if "\\" in value:
        return _SLASHES
    if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", value):
        return f"Write the number with a decimal point: {value.replace(',', '.')}."
    if re.fullmatch(r"[-+]?(\.[0-9]+|[0-9]+\.)", value):
        return f"Write a digit on each side of the point: {float(value)}."
    if value.lower() in ("true", "false"):
        return f"Write it in lower case: {value.lower()}."
    if equals and value and not re.search(r"[\"'\[{]", value):
        return printable(f'Put words and quantities in quotes: {key} = "{value}".')
    return 'Each line is a [table] or a key = value, like thickness = "10 um".'
