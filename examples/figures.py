"""Run the example scenes and draw the figures of docs/studies.md.

python examples/figures.py [FOLDER]
"""

import sys
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

import markovoptics as mo
from markovoptics import plots

BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 3, "frameon": False}


def kirchhoff(figure: Figure) -> None:
    figure.set_size_inches(10, 8.4)
    grid = figure.subplots(2, 2, subplot_kw={"projection": "polar"})
    for row, (name, title) in zip(
        grid, [("kirchhoff_gaas", "GaAs"), ("kirchhoff_rods", "Aligned rods")], strict=True
    ):
        study = mo.sweep(mo.example(name))
        for ax, (kind, light) in zip(
            row, [("lambertian", "in equilibrium"), ("solar", "in sunlight")], strict=True
        ):
            plots.plot_angles(study.sel(kind=kind), ax=ax).set_title(f"{title} {light}", y=0.86)


def rods_polarized(figure: Figure) -> None:
    figure.set_size_inches(11, 4.4)
    equilibrium = mo.example("kirchhoff_rods").with_values(
        {"kind": "lambertian", "solver.polarization": True}
    )
    radiance, occupied = figure.subplots(1, 2)
    result = mo.solve(equilibrium, pairs=False).sel(face="top")
    published = mo.solve(equilibrium.with_values({"solver.polarization": False}), pairs=False).sel(face="top")
    for each, dashes, label in ((published, "--", "as published"), (result, "-", "s and p apart")):
        share = 1 - each["flow_out_direct"] / each["flow_in"]
        radiance.plot(each["outside_angle"], share, dashes, color="C0", label=label)
    radiance.set(xlabel="outside angle (°)", ylabel="share absorbed, and emissivity", title="Kirchhoff's law")
    radiance.legend(**BELOW)
    for polarization, dashes, word in ((False, "--", "as published"), (True, "-", "s and p apart")):
        study = mo.sweep(mo.example("occupation").with_values({"solver.polarization": polarization}))
        for colour, (pattern, name) in enumerate((("dipole", "rods"), ("isotropic", "dots"))):
            curve = study["occupation_factor"].sel(quantum_yield=1, pattern=pattern)
            if polarization or name == "rods":
                label = f"rods, {word}" if name == "rods" else name
                occupied.loglog(curve["concentration"], curve, dashes, color=f"C{colour}", label=label)
    occupied.set(xlabel="concentration (mol/L)", ylabel="occupation factor", title="Guided modes, at yield 1")
    occupied.legend(**BELOW)


def inner_filter(figure: Figure) -> None:
    ax = figure.add_subplot(
        xlabel="wavelength (nm)", ylabel="luminescence, scaled to its peak", xlim=(500, 630)
    )
    for concentration in ("0.2 µM", "2 µM", "20 µM", "200 µM"):
        scene = mo.example("cuvette").with_values({"concentration": concentration, "tolerance": 3e-3})
        result = mo.solve(scene, keep=["edge_spectrum", "apparent_lifetime"])
        spectrum = result["edge_spectrum"].sel(edge="left")
        label = f"{concentration}: {float(result['apparent_lifetime']):.1f} ns"
        ax.plot(spectrum["wavelength"], spectrum / spectrum.max(), label=label)
    ax.set_title("Emission from the side of the cuvette")
    ax.legend(title="apparent lifetime", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def concentrator_film(figure: Figure) -> None:
    figure.set_size_inches(10, 4)
    result, (left, right) = mo.solve(mo.example("concentrator_film"), pairs=False), figure.subplots(1, 2)
    plots.plot_quantum_efficiency(result, ax=left).set_title("Response to each wavelength")
    plots.plot_edge_angles(result, ax=right).set_title("Light at the edges against angle")


def summary_of(name: str) -> Callable[[Figure], object]:
    """The figure of `markovoptics run --plot`."""

    def draw(figure: Figure) -> None:
        scene = mo.example(name)
        plots.plot_summary(mo.sweep(scene) if scene.sweep else mo.solve(scene, pairs=False), figure=figure)

    return draw


FIGURES: dict[str, Callable[[Figure], object]] = {
    "gaas": summary_of("gaas_yields"),
    "gold": summary_of("gold"),
    "kirchhoff": kirchhoff,
    "occupation": summary_of("occupation"),
    "rods_polarized": rods_polarized,
    "gold_mie": summary_of("gold_mie"),
    "inner_filter": inner_filter,
    "recycling_film": summary_of("recycling_film"),
    "gaas_coated": summary_of("gaas_coated"),
    "phosphor": summary_of("phosphor"),
    "tandem": summary_of("tandem"),
    "down_shifter": summary_of("down_shifter"),
    "window": summary_of("window"),
    "concentrator_film": concentrator_film,
    "concentrator_size": summary_of("concentrator_size"),
    "concentrator_rods": summary_of("concentrator_rods"),
}


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in FIGURES.items():
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(folder / f"{name}.png", dpi=90)
        print(folder / f"{name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "docs" / "figures")
