import numpy as np
import pytest
from scipy import stats

from markovoptics import LimitError, SceneError, SizeDistribution
from tests.scene.building import DYE, LINE, at, medium, sample, scene, write_table

miepython = pytest.importorskip("miepython")

COSINES = np.linspace(-1, 1, 31)


def spheres(index, diameter=400):
    return {"diameter": f"{diameter} nm", "refractive_index": index, "number_density": "1e9 /cm^3"}


def expected(index, diameter, wavelength):
    extinction, scattering, _, g = miepython.efficiencies(index, diameter, wavelength, n_env=1.5)
    return extinction * np.pi * (diameter * 0.5e-7) ** 2 * 1e9, scattering / extinction, g


@pytest.mark.parametrize(
    ("given", "index", "diameter"),
    [
        (1.59, 1.59, 400),
        (1, 1.0, 9000),
        ({"n": 0.47, "k": 2.4}, 0.47 - 2.4j, 50),
        ("0.47 + 2.4i", 0.47 - 2.4j, 50),
        (2 - 0.1j, 2 - 0.1j, 1000),
    ],
)
def test_spheres_at_a_line(given, index, diameter):
    (found,) = sample(None, spheres(given, diameter), source=LINE).species
    assert (found.extinction.value, found.albedo.value, found.phase.g) == pytest.approx(
        expected(index, diameter, 555), rel=1e-9
    )
    phase = miepython.i_unpolarized(index / 1.5, np.pi * diameter * 1.5 / 555, COSINES, norm="4pi")
    assert found.phase(COSINES) == pytest.approx(phase, rel=1e-6)


def test_tiny_spheres_are_rayleigh_and_matched_ones_vanish():
    (tiny,) = sample(None, spheres(2, 0.1), source=LINE).species
    assert (tiny.albedo.value, *tiny.phase.moments[:3]) == pytest.approx((1, 1, 0, 0.1), abs=1e-5)
    (matched,) = sample(None, spheres(1.5), source=LINE).species
    assert matched.extinction.value == 0
    assert np.isfinite(matched.phase.moments).all()


def test_spheres_across_a_spectrum(tmp_path):
    file = write_table(tmp_path / "nk.csv", "Wavelength (um),n,k", [0.4, 0.9], [2.0, 2.5], [0.1, 0.0])
    found = sample(DYE, spheres({"file": file}), source=LINE).species[1]
    for wavelength in (555, 541.3, 615.7, 700.1):
        share = (wavelength - 400) / 500
        truth = expected(2 + 0.5 * share - 0.1j * (1 - share), 400, wavelength)
        values = at(found.extinction, wavelength), at(found.albedo, wavelength), found.phase.at(wavelength).g
        assert values == pytest.approx(truth, rel=1e-12 if wavelength == 555 else 1e-4)
    assert at(found.extinction, 765) > 0


def test_a_stated_phase_replaces_mies():
    real, even = (
        sample(None, spheres(2) | keys, source=LINE).species[0] for keys in ({}, {"phase": "isotropic"})
    )
    assert (even.extinction, even.phase.g) == (real.extinction, 0)


def test_bad_spheres():
    narrow = {"n": [[400, 2], [500, 2]]}
    for scatterer, source, message in (
        (spheres(2), {}, "diameter depends on wavelength"),
        (spheres(2) | {"albedo": 0.5}, LINE, "follows from Mie theory"),
        (spheres(None), LINE, "refractive_index is missing"),
        (spheres("gold"), LINE, "is not a complex index"),
        (spheres(narrow), LINE, "is known from 400 to 500 nm, but the light lies at 555 nm"),
    ):
        with pytest.raises(SceneError, match=message):
            scene(None, scatterer, source=source)
    with pytest.raises(LimitError, match="size parameter"):
        scene(None, spheres(2, 1e6), source=LINE)


def spread(index, sizes):
    return spheres(index) | {"diameter": sizes}


def averaged(index, diameters, shares, wavelength, host=1.5):
    """Extinction, albedo, g and the phase function, summed from miepython's own efficiencies and intensities."""
    x = np.pi * diameters * host / wavelength
    extinction, scattering, _, g = miepython.efficiencies_mx(np.full(x.size, index / host), x)
    area = shares / shares.sum() * np.pi * (diameters * 0.5e-7) ** 2 * 1e9
    phases = np.array([miepython.i_unpolarized(index / host, each, COSINES, norm="4pi") for each in x])
    scattered = area * scattering / (area @ scattering)
    return (area @ extinction, area @ scattering / (area @ extinction), scattered @ g), scattered @ phases


def log_normal(median, geometric_sd):
    """Gauss-Legendre nodes in the diameter itself, weighted by scipy's density."""
    law = stats.lognorm(np.log(geometric_sd), scale=median)
    low, high = law.ppf(1e-8), law.isf(1e-13)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    diameters = low + (high - low) * (nodes + 1) / 2
    return diameters, weights * law.pdf(diameters)


@pytest.mark.parametrize(
    ("index", "median", "geometric_sd"),
    [(1.59, 400, 1.3), (0.47 - 2.4j, 60, 1.2), (2.5 - 0.05j, 20, 1.6), (1.0, 900, 1.01)],
)
def test_a_log_normal_spread_against_an_independent_average(index, median, geometric_sd):
    sizes = {"median": f"{median} nm", "geometric_sd": geometric_sd}
    (found,) = sample(None, spread(index, sizes), source=LINE).species
    totals, phase = averaged(index, *log_normal(median, geometric_sd), 555)
    assert (found.extinction.value, found.albedo.value, found.phase.g) == pytest.approx(totals, rel=2e-5)
    assert found.phase(COSINES) == pytest.approx(phase, rel=1e-3)


def test_a_spread_across_a_spectrum_in_a_dispersive_host():
    sheet = medium(
        refractive_index={"data": [[400, 1.54], [800, 1.46]]},
        scatterer=spread(1.8, {"median": "200 nm", "geometric_sd": 1.2}),
    )
    (found,) = sample(medium=sheet, source={"spectrum": {"data": [[450, 1], [700, 1]]}}).species
    for wavelength in (461.3, 688.1):
        totals, _ = averaged(1.8, *log_normal(200, 1.2), wavelength, host=1.62 - wavelength / 5000)
        values = at(found.extinction, wavelength), at(found.albedo, wavelength), found.phase.at(wavelength).g
        assert values == pytest.approx(totals, rel=1e-4)


def test_a_table_of_sizes_by_number_by_volume_and_from_a_file(tmp_path):
    diameters, counts = np.array([100.0, 300, 800]), np.array([50.0, 10, 1])
    file = write_table(tmp_path / "sizes.csv", "Size,Volume (%)", diameters / 1e3, counts * diameters**3)
    totals, phase = averaged(2 - 0.01j, diameters, counts, 555)
    rows = [*zip(diameters, counts, strict=True), (1e6, 0)]
    for sizes in ({"data": rows}, rows, {"file": file, "unit": "µm", "by": "volume"}):
        (found,) = sample(None, spread(2 - 0.01j, sizes), source=LINE).species
        assert (found.extinction.value, found.albedo.value, found.phase.g) == pytest.approx(totals, rel=1e-9)
        assert found.phase(COSINES) == pytest.approx(phase, rel=1e-6)


def test_a_median_by_volume_and_a_spread_that_narrows_to_one_size():
    def extinction(sizes):
        return sample(None, spread(1.59, sizes), source=LINE).species[0].extinction.value

    diameters, shares = log_normal(400, 1.3)
    totals, _ = averaged(1.59, diameters, shares / diameters**3, 555)
    assert extinction({"median": "400 nm", "geometric_sd": 1.3, "by": "volume"}) == pytest.approx(
        totals[0], rel=1e-4
    )
    for geometric_sd in (1, 1 + 1e-7, 1.0001):
        narrow = extinction({"median": "400 nm", "geometric_sd": geometric_sd})
        assert narrow == pytest.approx(extinction("400 nm"), rel=2e-6)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"median": "80 nm"}, "diameter.geometric_sd is missing"),
        ({"median": "80 nm", "geometric_sd": 0.2}, "geometric_sd = 0.2 is not between 1 and 4"),
        ({"geometric_sd": 1.2}, "Add median"),
        ({"median": "80 nm", "geometric_sd": 1.2, "data": [[1, 1]]}, "median makes this log-normal"),
        ({"median": "50 um", "geometric_sd": 2}, "size parameter of .* and the limit is 1000"),
        ({}, "has no sizes"),
        ({"file": "sizes.csv"}, "diameter.unit is missing"),
        ({"data": [[80, 1]], "unit": "s"}, "is not a length"),
        ([[80, 1], [90, -1]], "has a negative share"),
        ([[80, 0]], "none above zero"),
        ([[0, 1]], "has a diameter of 0 nm"),
        ([80, 90], "is not rows of 2 numbers"),
    ],
)
def test_bad_sizes(sizes, message):
    with pytest.raises(SceneError, match=message):
        scene(None, spread(2, sizes), source=LINE)


def test_the_headings_of_a_file_of_sizes_are_believed(tmp_path):
    def read(header, *columns, **keys):
        file = write_table(tmp_path / "sizes.csv", header, *(columns or ([1, 2], [30, 70])))
        return SizeDistribution(file=file, **{"unit": "um"} | keys).data

    expected = ((1, 30), (2, 70))
    assert read("Diameter (µm),Number (%)") == read("d_um,Volume", by="volume") == expected
    assert read("Number (%),Diameter (um)", [30, 70], [1, 2]) == read("d,Size distribution") == expected
    for header, message in (
        ("Diameter (nm),Number", 'unit = "um" goes against the file\'s heading'),
        ("Radius (um),Number", "Convert it to diameters"),
        ("Size (um),Volume (%)", "by is missing"),
        ("Size (um),Intensity (%)", "by intensity must be exported"),
    ):
        with pytest.raises(SceneError, match=message):
            read(header)
