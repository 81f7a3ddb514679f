"""Programs written for release 0.1 keep working, and its files keep opening. Anything may be added."""

import json
from pathlib import Path

import pytest
import xarray as xr

import markovoptics as mo
from tests.released import summaries
from tests.released.scenes import SCENES

DATA = Path(__file__).parent / "data"
INTERFACE, FILES, STORED_SCENES = (
    json.loads((DATA / f"{name}.json").read_text()) for name in ("interface", "files", "scenes")
)
OPTIONAL = ("VAR_POSITIONAL", "VAR_KEYWORD")


def test_every_name_is_still_public():
    assert INTERFACE["names"].keys() <= set(mo.__all__)
    assert all(getattr(mo, name) is not None for name in INTERFACE["names"])


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_a_released_call_still_fits(name):
    released, today = INTERFACE["functions"][name], summaries.functions()[name]
    if released is None:
        assert today is None, "a property became a method"
        return
    by_name = {
        parameter: (position, kind, default) for position, (parameter, kind, default) in enumerate(today)
    }
    for position, (parameter, kind, default) in enumerate(released):
        new_position, new_kind, new_default = by_name.pop(parameter)
        assert new_kind == kind or (new_kind == "POSITIONAL_OR_KEYWORD" and kind not in OPTIONAL), parameter
        assert new_position == position or not kind.startswith("POSITIONAL"), parameter
        assert default in (None, new_default), parameter
    assert all(default is not None or kind in OPTIONAL for _, kind, default in by_name.values())


def test_every_error_is_caught_as_before():
    today = summaries.exceptions()
    for name, bases in INTERFACE["exceptions"].items():
        assert set(bases) <= set(today[name]), name


@pytest.mark.parametrize("name", INTERFACE["commands"])
def test_a_command_keeps_its_arguments_flags_and_defaults(name):
    released, today = INTERFACE["commands"][name], summaries.commands()[name]
    assert {flag for flag in released if flag.startswith("argument")} <= today.keys()
    assert {flag: default for flag, default in released.items() if flag[0] == "-"}.items() <= today.items()
    required = [argument for argument, is_required in today.items() if is_required is True]
    assert all(released.get(argument) for argument in required)


def test_every_scene_key_keeps_its_default():
    released, today = INTERFACE["scene keys"], summaries.scene_keys()
    assert released.keys() <= today.keys()
    assert {key: value for key, value in released.items() if value != "required"}.items() <= today.items()
    old_tables = {key.rpartition(".")[0] for key in released}
    required = [key for key, value in today.items() if value == "required"]
    assert all(released.get(key) == "required" for key in required if key.rpartition(".")[0] in old_tables)


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_is_stored_as_before_so_that_released_sweeps_resume(name):
    scene, text = mo.Scene(**SCENES[name]), STORED_SCENES["stored"][name]
    assert mo.load_scene(xr.Dataset(attrs={"scene": text})) == scene
    assert scene._json() == text


@pytest.mark.parametrize("name", FILES)
def test_a_file_of_format_1_opens_whole(name):
    opened = mo.load(DATA.parents[1] / name)
    assert FILES[name].items() <= summaries.file_summary(opened).items()
    if "scene" in opened.attrs:
        assert isinstance(mo.load_scene(DATA.parents[1] / name), mo.Scene)
