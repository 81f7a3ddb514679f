"""Make up the example data. Nothing here was measured.

    python data/make.py [FOLDER]

The constants below are the truth that the tutorials try to recover.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import markovoptics as mo

Array = NDArray[np.float64]
# RandomState promises the same numbers in every release of NumPy, which Generator does not.
Random = np.random.RandomState

NOTICE = "MADE-UP DATA for the markovoptics tutorials"

PEAK_ABSORPTIVITY = 4.5e4  # L/mol/cm
QUANTUM_YIELD = 0.92
HOST_ABSORPTION = 0.03  # 1/cm
ENERGIES = {"open": 0.0, "bound": -1.0, "closed": -1.5, "empty": 0.5}  # of the enzyme's states, in kT
FUEL = 2.0  # the free energy that one turn of the enzyme spends, in kT
DRIVE = 3.0  # light makes the emitter's step from bright to grey this many times as likely


def vibronic_band(wavelength: Array, *, origin: float, spacing: float) -> Array:
    """Three Gaussians in photon energy, `spacing` eV apart from the one at `origin` nm. The peak is 1."""
    shift = 1239.84 / wavelength - 1239.84 / origin
    peaks = [(1.0, 0.062), (0.55, 0.075), (0.2, 0.09)]  # height, and standard deviation in eV
    band = sum(h * np.exp(-0.5 * ((shift - k * spacing) / w) ** 2) for k, (h, w) in enumerate(peaks))
    return band / np.max(band)


def molar_absorptivity(wavelength: Array) -> Array:
    blue_band = 0.3 * np.exp(-0.5 * ((wavelength - 440) / 20) ** 2)
    red_tail = 0.1 / np.cosh((wavelength - 580) / 12)
    shape = vibronic_band(wavelength, origin=572, spacing=0.165) + blue_band + red_tail
    return PEAK_ABSORPTIVITY * shape / np.max(shape)


def emission(wavelength: Array) -> Array:
    return vibronic_band(wavelength, origin=602, spacing=-0.15) * (602 / wavelength) ** 4


def absorbance_export(random: Random) -> str:
    """A blank and 10 µM of the dye in a 1 cm cuvette, scanned from red to blue, with an offset and noise."""
    wavelength = np.arange(800.0, 349, -1)
    blank = 0.004 + random.normal(0, 5e-5, wavelength.size)
    dye = 0.004 + 10e-6 * molar_absorptivity(wavelength) + random.normal(0, 5e-5, wavelength.size)
    rows = [f"{w:.1f},{b:.5f},{w:.1f},{d:.5f}," for w, b, d in zip(wavelength, blank, dye, strict=True)]
    header = ["blank,,dye,,", "Wavelength (nm),Abs,Wavelength (nm),Abs,"]
    log = ["", NOTICE, "Sample: red dye 10 uM", "Path length: 10 mm", "Slit width: 2 nm"]
    return "\n".join(header + rows + log)


def emission_export(random: Random) -> str:
    """A dilute solution, with Poisson noise on top of dark counts."""
    wavelength = np.arange(520.0, 851)
    counts = random.poisson(2e5 * emission(wavelength) + 150)
    header = [
        f"Title\t{NOTICE}",
        "Sample\tred dye 0.2 uM",
        "Excitation\t500 nm",
        "Response corrected\tyes",
        "",
        "Wavelength (nm)\tIntensity (counts)",
    ]
    return "\n".join(header + [f"{w:.1f}\t{c}" for w, c in zip(wavelength, counts, strict=True)])


def sphere_yields(random: Random) -> str:
    """The external yields of bare tiles, 2 cm × 2 cm × 3 mm, solved with the true spectra and given noise."""
    wavelength = np.arange(350.0, 851, 2)
    dye = mo.Fluorophore(
        molar_absorptivity={"data": np.c_[wavelength, molar_absorptivity(wavelength)], "unit": "L/mol/cm"},
        concentration="10 uM",
        emission={"data": np.c_[wavelength, emission(wavelength)]},
        quantum_yield=QUANTUM_YIELD,
    )
    sheet = mo.Medium(
        thickness="3 mm", refractive_index=1.49, host_absorption=f"{HOST_ABSORPTION} /cm", fluorophore=dye
    )
    tile = mo.Scene(
        plate=mo.Plate(width="2 cm", length="2 cm"), medium=sheet, source=mo.Source(wavelength="530 nm")
    )
    rows = [f"# {NOTICE}", "sample,dye.concentration (uM),external_yield,sigma"]
    for name, concentration in {"pale": 10, "medium": 100, "dark": 1000}.items():
        solved = mo.solve(tile.with_values({"concentration": f"{concentration} uM"}), keep=["external_yield"])
        rows.append(f"{name},{concentration},{solved.external_yield + random.normal(0, 0.008):.3f},0.008")
    return "\n".join(rows)


def enzyme_rates(random: Random) -> str:
    """A ring of four states with rates in 1/s, each known to 5%. The fuel speeds up binding."""
    rows = [f"# {NOTICE}", "source,target,rate,sigma"]
    states = list(ENERGIES)
    for here, there, speed in zip(states, states[1:] + states[:1], (100, 40, 150, 300), strict=True):
        half_step = np.exp((ENERGIES[here] - ENERGIES[there]) / 2)
        forward = speed * half_step * (np.exp(FUEL) if there == "bound" else 1)
        for source, target, rate in ((here, there, forward), (there, here, speed / half_step)):
            measured = rate * np.exp(random.normal(0, 0.05))
            rows.append(f"{source},{target},{measured:.1f},{0.05 * measured:.1f}")
    return "\n".join(rows)


def blinking_record(random: Random, *, drive: float) -> str:
    """An emitter's level of brightness in 20,000 time bins. With a drive of 1 it is in detailed balance."""
    moves = np.array([[0, 0.04 * drive, 0.02], [0.16, 0, 0.04], [0.04, 0.02, 0]])
    thresholds = (moves + np.diag(1 - moves.sum(axis=1))).cumsum(axis=1)[:, :-1]
    record = [0]
    for draw in random.random_sample(19_999):
        record.append(int(np.searchsorted(thresholds[record[-1]], draw)))
    return "\n".join([f"# {NOTICE}", "state", *np.array(["bright", "grey", "dark"])[record]])


def main(folder: Path) -> None:
    files = {
        "spectra/dye_absorbance.csv": absorbance_export(Random(0)),
        "spectra/dye_emission.txt": emission_export(Random(1)),
        "measurements/tile_yields.csv": sphere_yields(Random(2)),
        "chains/enzyme_rates.csv": enzyme_rates(Random(3)),
        "chains/blinking_weak_light.csv": blinking_record(Random(4), drive=1),
        "chains/blinking_strong_light.csv": blinking_record(Random(5), drive=DRIVE),
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
