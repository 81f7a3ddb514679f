import re
import runpy
from collections import Counter
from pathlib import Path

import markovoptics as mo

ROOT = Path(__file__).parent.parent


def test_every_public_name_loads():
    for module in (mo, mo.plots):
        for name in module.__all__:
            assert getattr(module, name) is not None


def test_one_command_draws_the_figures_of_the_manual(tmp_path):
    runpy.run_path(str(ROOT / "examples" / "figures.py"))["main"](tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        path.name for path in (ROOT / "docs" / "figures").iterdir()
    }


def test_the_manual_has_no_dead_link():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_no_two_classes_share_a_name():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "markovoptics").rglob("*.py"))
    names = Counter(name for source in sources for name in re.findall(r"^class (\w+)", source, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
