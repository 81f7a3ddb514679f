"""Messages that name the key, the value and the remedy.

A fault is raised where it is found, and each table it passes on the way out puts its own key in front.
"""

import difflib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from markovoptics._errors import LimitError, MarkovOpticsError, SceneError
from markovoptics._terminal import printable

Steps: TypeAlias = tuple[str | int, ...]

_NO_VALUE: Any = object()
_LONGEST_SHOWN = 80


class SceneLimitError(SceneError, LimitError):
    """A scene asks for more than a stated limit."""


@dataclass(frozen=True)
class _Fault:
    steps: Steps
    rest: str  # what follows the key

    def raised_as(self, kind: type[MarkovOpticsError]) -> MarkovOpticsError:
        error = kind(f"{dotted(self.steps)}{self.rest}" if self.steps else f"The scene{self.rest}")
        vars(error)["fault"] = self
        return error


def fault(*steps: str | int, value: Any = _NO_VALUE, problem: str, limit: bool = False) -> MarkovOpticsError:
    """The error `key = value problem`, to be raised. `problem` goes on to give the remedy."""
    rest = f" {problem}" if value is _NO_VALUE else f" = {shown(value)} {problem}"
    return _Fault(steps, rest).raised_as(SceneLimitError if limit else SceneError)


def under(error: MarkovOpticsError, *steps: str | int) -> MarkovOpticsError:
    """`error` as seen from further out."""
    found = getattr(error, "fault", None) or _Fault((), f": {error}")
    return replace(found, steps=steps + found.steps).raised_as(type(error))


@contextmanager
def within(*steps: str | int) -> Iterator[None]:
    try:
        yield
    except MarkovOpticsError as error:
        raise under(error, *steps) from None


def entry(key: str, position: int, count: int) -> Steps:
    """The steps to an entry of a list, as a message names it: a lone one needs no position."""
    return (key, position) if count > 1 else (key,)


def dotted(steps: Steps) -> str:
    return _shortened(".".join(map(str, steps)), 2 * _LONGEST_SHOWN)


def shown(value: Any) -> str:
    """A value as it would stand in a scene file."""
    return _shortened(_written(value, depth=2), _LONGEST_SHOWN)


def nearest(word: str, options: Iterable[str]) -> str:
    """A sentence that suggests the option closest to `word`, or nothing."""
    folded = {option.casefold(): option for option in options}
    word = word[:_LONGEST_SHOWN].casefold()
    close = difflib.get_close_matches(word, folded, n=1, cutoff=0.65)
    close = close or [option for option in folded if len(word) > 3 and word in option]
    return f" Did you mean {printable(folded[close[0]])}?" if close else ""


def listed(options: Iterable[str], last: str = "or") -> str:
    *most, final = options
    return f"{', '.join(most)} {last} {final}" if most else final


def _shortened(text: str, length: int) -> str:
    return printable(text if len(text) <= length else text[: length - 1] + "…")


def _written(value: Any, *, depth: int) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str):
        return json.dumps(value[: 2 * _LONGEST_SHOWN], ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > 10**40:
        return "a huge number"
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if isinstance(value, Mapping):
        pairs = (f"{key} = {_written(item, depth=depth - 1)}" for key, item in list(value.items())[:20])
        return f"{{ {', '.join(pairs)} }}" if depth else "{ … }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_written(item, depth=depth - 1) for item in value[:30])}]" if depth else "[…]"
    return " ".join(str(value).split())


@contextmanager
def prefixed(place: str) -> Iterator[None]:
    """Say in which file, or where in a sweep, a fault lies."""
    try:
        yield
    except MarkovOpticsError as error:
        raise type(error)(f"{place}: {error}") from None
