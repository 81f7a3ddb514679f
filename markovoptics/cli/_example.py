"""markovoptics example"""

from difflib import get_close_matches
from importlib.resources import files
from typing import Annotated

import typer

from markovoptics._errors import MarkovOpticsError
from markovoptics.cli._output import JsonFlag, as_file, say, say_json


def examples() -> dict[str, str]:
    """The text of each example scene. Its first line is a comment that says what it is."""
    scenes = [file for file in (files("markovoptics") / "examples").iterdir() if file.name.endswith(".toml")]
    return dict(
        sorted((file.name.removesuffix(".toml"), file.read_text(encoding="utf-8")) for file in scenes)
    )


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Left out, the examples are listed.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Print an example scene, to start from: markovoptics example gaas > gaas.toml"""
    known = examples()
    if name is None:
        titles = {each: text.splitlines()[0].lstrip("# ") for each, text in known.items()}
        say_json(titles) if as_json else say(
            "\n".join(f"{each:<20}{title}" for each, title in titles.items())
        )
        return
    key = name.lower().removesuffix(".toml").replace("-", "_")
    if key not in known:
        hint = "".join(f"Did you mean {near}? " for near in get_close_matches(key, known, n=1))
        raise MarkovOpticsError(f"There is no example {name!r}. {hint}The examples are {', '.join(known)}.")
    as_file()
    say_json({"name": key, "scene": known[key]}) if as_json else say(known[key].rstrip("\n"))
