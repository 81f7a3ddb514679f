"""markovoptics example"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from markovoptics._errors import FileError, MarkovOpticsError
from markovoptics._examples import data_files, example_files, examples, known_name
from markovoptics.cli._guard import spare
from markovoptics.cli._output import JsonFlag, OverwriteFlag, as_file, note, say, say_json
from markovoptics.storage._atomic import replacing


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Left out, the examples are listed.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="Write the scene there, with its data files. The name 'data' writes all the example data.",
        ),
    ] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Print an example scene, to start from: markovoptics example gaas > gaas.toml"""
    if output is not None:
        if name is None:
            raise MarkovOpticsError("Name the example to write. 'markovoptics example' lists them.")
        files = data_files() if name.lower() == "data" else example_files(known_name(name))
        written = [str(path) for path in _write(files, output.expanduser(), overwrite)]
        say_json({"files": written}) if as_json else say("\n".join(f"Wrote {path}" for path in written))
        return
    known = examples()
    if name is None:
        titles = {each: text.splitlines()[0].lstrip("# ") for each, text in known.items()}
        width = max(map(len, titles)) + 3
        say_json(titles) if as_json else say(
            "\n".join(f"{each:<{width}}{title}" for each, title in titles.items())
        )
        return
    key = known_name(name)
    as_file()
    say_json({"name": key, "scene": known[key]}) if as_json else say(known[key].rstrip("\n"))
    if len(example_files(key)) > 1:
        note(f"This scene names data files. To get them too: markovoptics example {key} -o FOLDER")


def _write(files: dict[str, bytes], folder: Path, overwrite: bool) -> list[Path]:
    """No file is written if one that the user has changed would be lost."""
    if folder.suffix.lower() == ".toml" and not folder.is_dir():
        raise FileError(f"{folder} names a file, but -o takes a folder. For the current folder, write -o .")
    targets = {folder / name: content for name, content in files.items()}
    for path, content in targets.items():
        if path.exists():
            spare(path, partial(_loss, content), overwrite=overwrite)
    for path in targets:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
            raise FileError(f"The folder {path.parent} cannot be made ({reason}). Write elsewhere.") from None
    for path, content in targets.items():
        with replacing(path) as unfinished:
            unfinished.write_bytes(content)
    return list(targets)


def _loss(content: bytes, path: Path) -> str:
    return "" if path.read_bytes() == content else "differs from the example's file"
