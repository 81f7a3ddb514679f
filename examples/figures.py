"""Run the example scenes and draw the figures of docs/studies.md.

python examples/figures.py [FOLDER]
"""

import sys
from collections.abc import Callable
from importlib.resources import as_file, files
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import markovoptics as mo
from markovoptics import plots


def example(name: str) -> mo.Scene:
    with as_file(files("markovoptics") / "examples" / f"{name}.toml") as path:
        return mo.load_scene(path)


def profiles(figure: Figure, study: xr.Dataset, key: str, word: str) -> None:
    ax = figure.add_subplot()
    for value in study[key].values[::-1]:
        plots.plot_population(study.sel({key: value}), label=f"{word} {value:g}", ax=ax)


def gaas(figure: Figure) -> None:
    profiles(figure, mo.sweep(example("gaas_yields")), "quantum_yield", "yield")


def gold(figure: Figure) -> None:
    profiles(figure, mo.sweep(example("gold")), "albedo", "albedo")


def kirchhoff(figure: Figure) -> None:
    figure.set_size_inches(10, 8.4)
    grid = figure.subplots(2, 2, subplot_kw={"projection": "polar"})
    for row, (name, title) in zip(
        grid, [("kirchhoff_gaas", "GaAs"), ("kirchhoff_rods", "Aligned rods")], strict=True
    ):
        study = mo.sweep(example(name))
        for ax, (kind, light) in zip(
            row, [("lambertian", "in equilibrium"), ("solar", "in sunlight")], strict=True
        ):
            plots.plot_angles(study.sel(kind=kind), ax=ax).set_title(f"{title} {light}", y=0.86)


def rods_and_dots(figure: Figure, data: xr.DataArray, label: str) -> Axes:
    ax = figure.add_subplot(xlabel="concentration (mol/L)", ylabel=label)
    for colour, value in enumerate(data["quantum_yield"].values[::-1]):
        for pattern, dashes in (("dipole", "-"), ("isotropic", "--")):
            curve = data.sel(quantum_yield=value, pattern=pattern)
            ax.loglog(
                curve["concentration"], curve, dashes, color=f"C{colour}", label=f"{pattern}, yield {value:g}"
            )
    ax.legend(fontsize="small")
    return ax


def occupation(figure: Figure) -> None:
    factor = mo.sweep(example("occupation"))["occupation_factor"]
    rods_and_dots(figure, factor, "occupation factor (per incident photon)")


def rods_polarized(figure: Figure) -> None:
    figure.set_size_inches(11, 4.4)
    equilibrium = example("kirchhoff_rods").with_values({"kind": "lambertian", "solver.polarization": True})
    radiance, occupied = figure.subplots(1, 2)
    result = mo.solve(equilibrium, pairs=False).sel(face="top")
    published = mo.solve(equilibrium.with_values({"solver.polarization": False}), pairs=False).sel(face="top")
    for each, dashes, label in ((published, "--", "as published"), (result, "-", "s and p apart")):
        share = 1 - each["flow_out_direct"] / each["flow_in"]
        radiance.plot(each["outside_angle"], share, dashes, color="C0", label=label)
    radiance.set(xlabel="outside angle (°)", ylabel="share absorbed, and emissivity", title="Kirchhoff's law")
    radiance.legend()
    for polarization, dashes, word in ((False, "--", "as published"), (True, "-", "s and p apart")):
        study = mo.sweep(example("occupation").with_values({"solver.polarization": polarization}))
        for colour, (pattern, name) in enumerate((("dipole", "rods"), ("isotropic", "dots"))):
            curve = study["occupation_factor"].sel(quantum_yield=1, pattern=pattern)
            if polarization or name == "rods":
                label = f"rods, {word}" if name == "rods" else name
                occupied.loglog(curve["concentration"], curve, dashes, color=f"C{colour}", label=label)
    occupied.set(xlabel="concentration (mol/L)", ylabel="occupation factor", title="Guided modes, at yield 1")
    occupied.legend()


def gold_mie(figure: Figure) -> None:
    figure.set_size_inches(10, 4)
    study = mo.sweep(example("gold_mie"))
    for ax, case in zip(figure.subplots(1, 2), study["case"].values, strict=True):
        for phase, dashes in (("mie", "-"), ("isotropic", "--")):
            point = study.sel(case=case, phase=phase)
            radiance = (point["flow_out"] - point["flow_out_direct"]) / point["projected_solid_angle"]
            for colour, face in enumerate(("top", "bottom")):
                curve = radiance.sel(face=face)
                ax.plot(curve["outside_angle"], curve, dashes, color=f"C{colour}", label=f"{face}, {phase}")
        ax.set(
            title=f"{float(point['diameter']):g} nm spheres",
            xlabel="outside angle (°)",
            ylabel="scattered radiance (1/sr)",
            ylim=(0, None),
        )
    ax.legend()


def inner_filter(figure: Figure) -> None:
    ax = figure.add_subplot(
        xlabel="wavelength (nm)", ylabel="luminescence, scaled to its peak", xlim=(500, 630)
    )
    for concentration in ("0.2 µM", "2 µM", "20 µM", "200 µM"):
        result = mo.solve(
            example("cuvette").with_values({"concentration": concentration, "tolerance": 1e-4}), pairs=False
        )
        spectrum = result["emitted_spectrum"].sel(face="bottom")
        label = f"{concentration}: {float(result['apparent_lifetime']):.1f} ns"
        ax.plot(spectrum["wavelength"], spectrum / spectrum.max(), label=label)
    ax.legend(title="apparent lifetime")


def concentrator_size(figure: Figure) -> None:
    plots.plot_sweep(
        mo.sweep(example("concentrator_size")), "external_photon_efficiency", ax=figure.add_subplot()
    )


def concentrator_rods(figure: Figure) -> None:
    efficiency = mo.sweep(example("concentrator_rods"))["external_photon_efficiency"]
    rods_and_dots(figure, efficiency, "external photon efficiency").set_yscale("linear")


def concentrator_film(figure: Figure) -> None:
    figure.set_size_inches(10, 4)
    result, (left, right) = mo.solve(example("concentrator_film"), pairs=False), figure.subplots(1, 2)
    plots.plot_quantum_efficiency(result, ax=left)
    plots.plot_edge_angles(result, ax=right)


def summary_of(name: str) -> Callable[[Figure], object]:
    return lambda figure: plots.plot_summary(mo.solve(example(name), pairs=False), figure=figure)


FIGURES: dict[str, Callable[[Figure], object]] = {
    "gaas": gaas,
    "gold": gold,
    "kirchhoff": kirchhoff,
    "occupation": occupation,
    "rods_polarized": rods_polarized,
    "gold_mie": gold_mie,
    "inner_filter": inner_filter,
    "recycling_film": summary_of("recycling_film"),
    "gaas_coated": summary_of("gaas_coated"),
    "phosphor": summary_of("phosphor"),
    "window": summary_of("window"),
    "concentrator_film": concentrator_film,
    "concentrator_size": concentrator_size,
    "concentrator_rods": concentrator_rods,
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
