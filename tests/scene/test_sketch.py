"""A scene in a notebook."""

import re
from xml.etree import ElementTree

import pytest

import markovoptics as mo
from markovoptics._examples import examples

GLASS = {"thickness": "30 um", "refractive_index": 1.5}


def words(scene):
    """The text that is shown. The HTML is well formed, so that it cannot disturb the rest of a notebook."""
    return " ".join(ElementTree.fromstring(scene._repr_html_()).itertext())


@pytest.mark.parametrize("name", examples())
def test_every_example_is_short_and_names_its_thickness(name):
    scene = mo.example(name)
    assert len(scene._repr_html_()) < 30_000
    assert scene.medium[0].thickness.replace("um", "µm") in words(scene)


def test_users_text_stays_text():
    name = "<b>2 um</b> & {{1}}"
    scene = mo.Scene(
        medium=GLASS | {"name": name}, sweep={"cases": [{"thickness": "1 mm", "<i>": "<u>\x1b"}]}
    )
    assert not re.search("<[biu]>", scene._repr_html_())
    assert f"{name}: 30 µm, n = 1.5" in words(scene)
    assert r"<i> = <u>\x1b" in words(scene)


def test_long_tables_and_many_media_are_summarised():
    table = {"data": [[400 + step, 1] for step in range(301)], "unit": "/cm"}
    scene = mo.Scene(
        medium=[GLASS | {"host_absorption": table}, *[GLASS] * 99], source={"wavelength": "500 nm"}
    )
    assert "301 points from 400 to 700 nm" in words(scene)
    assert "93 more media" in words(scene)
    assert len(scene._repr_html_()) < 50_000


def test_completion_offers_our_keys_and_nothing_of_pydantic():
    scene = mo.Scene(medium=GLASS)
    offered = {*dir(scene), *dir(mo.Scene)}  # IPython asks both
    assert offered == {*mo.Scene.model_fields, "to_toml", "with_values"}
    assert dir(scene.source[0]) == sorted(mo.Source.model_fields)
