import re
from pathlib import Path

import pytest

from markovoptics import Scene, load_scene
from markovoptics.scene._kinds import Nested

PAGE = (Path(__file__).parents[2] / "docs" / "scenes.md").read_text(encoding="utf-8")


def keys_of(model):
    for key, kind in model._kinds().items():
        yield key
        if isinstance(kind, Nested):
            yield from keys_of(kind.model)


def test_every_key_is_described():
    written = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE))))
    assert set(keys_of(Scene)) - written == set()


@pytest.mark.parametrize(
    "text", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL), ids=lambda text: str(len(text))
)
def test_every_scene_loads(tmp_path, text):
    if "diameter" in text:
        pytest.importorskip("miepython")
    (tmp_path / "scene.toml").write_text(text, encoding="utf-8")
    scene = load_scene(tmp_path / "scene.toml")
    assert len(scene.medium) == text.count("[medium]")


def test_the_python_example_builds_the_first_scene(tmp_path):
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    (tmp_path / "scene.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert names["scene"] == load_scene(tmp_path / "scene.toml")
