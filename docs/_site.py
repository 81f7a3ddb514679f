"""MkDocs hooks that make a site of the manual.

The site has the repository's own layout, so a relative link works both there and in the plain files. Each notebook in
examples/ becomes a page, with the outputs that are stored in it.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

import markovoptics as mo

ROOT = Path(__file__).parent.parent
OUTSIDE_DOCS = (
    "README.md",
    "CHANGELOG.md",
    "CITATION.cff",
    "data/README.md",
    "examples/*.ipynb",
    "examples/*.py",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    paths = [path for pattern in OUTSIDE_DOCS for path in sorted(ROOT.glob(pattern))]
    for file in list(files):
        if file.src_dir == config.docs_dir:
            files.remove(file)
            if file.inclusion.is_included():
                paths.append(Path(file.abs_src_path))
    for path in paths:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
        if path.suffix == ".ipynb":
            for part, content in _page_and_figures(path).items():
                files.append(File.generated(config, f"examples/{part}", content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to notebooks at their pages, unless the link has a title, and fill in the Python reference."""
    markdown = markdown.replace(".ipynb)", ".md)")
    return re.sub(r"<!-- docstrings: (\w+) -->", lambda mark: _docstrings(mark[1]), markdown)


def _docstrings(section: str) -> str:
    names = [f"markovoptics.{name}" for name in mo.__all__ if _section(getattr(mo, name)) == section]
    if section == "plots":
        names = [f"markovoptics.plots.{name}" for name in mo.plots.__all__]
    return "\n\n".join(f"::: {name}" for name in names)


def _section(public: object) -> str | None:
    if public is mo.Chain:
        return "chains"
    if isinstance(public, type):
        return "errors" if issubclass(public, Exception) else "scenes"
    return "functions" if callable(public) else None


def _page_and_figures(notebook: Path) -> dict[str, str | bytes]:
    page, resources = MarkdownExporter().from_filename(str(notebook), resources={"unique_key": notebook.stem})
    page = page.replace(
        '<table border="1" class="dataframe">', "<table>"
    )  # the theme styles only plain tables
    page += f'\n\n[Download this notebook]({notebook.name} "Jupyter notebook")\n'
    return {f"{notebook.stem}.md": page, **resources["outputs"]}
