"""Writes ``data/``. Run it with the release to be pinned, and never to make a failing test pass:

git worktree add ../release 73c3442
PYTHONPATH=../release python tests/released/record.py
"""

import json
from pathlib import Path

import summaries
from scenes import CHAINS, DIAGNOSED, SCENES

import markovoptics as mo

DATA = Path(__file__).parent / "data"


def write(name, content):
    """JSON with one line for each inner entry, and ten significant digits."""
    content = json.loads(json.dumps(content), parse_float=lambda text: float(f"{float(text):.10g}"))
    blocks = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in block.items())
        + "\n}"
        for title, block in content.items()
    )
    (DATA / f"{name}.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def main():
    DATA.mkdir(exist_ok=True)
    scenes = {name: mo.Scene(**keys) for name, keys in SCENES.items()}
    results = {name: mo.solve(scene) for name, scene in scenes.items()}
    write("results", {name: summaries.summary(result) for name, result in results.items()})
    write("diagnoses", {name: summaries.summary(mo.diagnose(scenes[name])) for name in DIAGNOSED})
    chains = {name: mo.build_chain(mo.Scene(**keys)) for name, keys in CHAINS.items()}
    write("chains", {name: summaries.chain_summary(chain) for name, chain in chains.items()})
    write("scenes", {"stored": {name: result.attrs["scene"] for name, result in results.items()}})
    interface = {
        "names": dict.fromkeys(mo.__all__),
        "functions": summaries.functions(),
        "exceptions": summaries.exceptions(),
        "commands": summaries.commands(),
        "scene keys": summaries.scene_keys(),
    }
    write("interface", interface)

    mo.save(results["plate_spectral"], DATA / "plate_format_1.nc")
    mo.save(mo.diagnose(scenes["slab_center_emission"]), DATA / "diagnosis_format_1.nc")
    mo.save(mo.verify(scenes["slab_dipoles"], photons=10_000), DATA / "verification_format_1.nc")
    mo.save(chains["plate"].analyze(), DATA / "chain_format_1.nc")
    files = sorted(DATA.parents[1].rglob("*_format_1.nc"))
    write(
        "files",
        {
            path.relative_to(DATA.parents[1]).as_posix(): summaries.file_summary(mo.load(path))
            for path in files
        },
    )


if __name__ == "__main__":
    main()
