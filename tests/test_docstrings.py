"""The public interface explains itself, and every example in a docstring runs."""

import doctest
import importlib
import inspect
import pydoc
import re
from pathlib import Path

import pydantic
import pytest
from matplotlib import pyplot

import markovoptics as mo

PACKAGE = Path(mo.__file__).parent
MODULES_WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def public_callables():
    found = {name: getattr(mo, name) for name in mo.__all__}
    found |= {f"plots.{name}": getattr(mo.plots, name) for name in mo.plots.__all__}
    for name, each in list(found.items()):
        if inspect.isclass(each) and not issubclass(each, Exception):
            found |= {f"{name}.{method}": getattr(each, method) for method in dir(each) if method[0] != "_"}
    return {name: each for name, each in found.items() if callable(each)}


CALLABLES = public_callables()
TABLES = [
    name for name, each in CALLABLES.items() if inspect.isclass(each) and issubclass(each, pydantic.BaseModel)
]


def sections(thing):
    """The text under each numpydoc heading."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    for found in doctest.DocTestFinder().find(importlib.import_module(module), globs={}):
        (folder := tmp_path / found.name).mkdir()
        monkeypatch.chdir(folder)
        runner.run(found, out=report.append)
        pyplot.close("all")
    assert runner.tries and not runner.failures, "".join(report)


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_has_parameters_returns_and_an_example(name):
    thing = CALLABLES[name]
    found = sections(thing)
    assert ">>> " in found.get("Examples", "")
    assert "Returns" in found or inspect.isclass(thing)
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        headings = re.findall(r"^(\S.*?)(?: :.*)?$", found.get("Parameters", ""), flags=re.MULTILINE)
        described = {word.lstrip("*") for heading in headings for word in heading.split(", ")}
        expected = {each for each in inspect.signature(thing).parameters if each != "self" and each[0] != "_"}
        assert described == expected or (inspect.isclass(thing) and name not in TABLES)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_of_a_scene_shows_its_keys_and_nothing_of_pydantic(name):
    table = CALLABLES[name]
    assert list(inspect.signature(table).parameters) == list(table.model_fields)
    page = pydoc.render_doc(table, renderer=pydoc.plaintext)
    assert "model_" not in page
    assert len(page.splitlines()) < 110


def test_a_signature_tells_required_keys_from_defaults():
    mo.Fluorophore(absorption="1 /cm", quantum_yield=1)  # its first use is when pydantic completes a class
    keys = inspect.signature(mo.Fluorophore).parameters
    assert keys["quantum_yield"].default is inspect.Parameter.empty
    assert (keys["pump_ratio"].default, keys["lifetime"].default) == (1, None)
