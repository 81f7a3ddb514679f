import warnings

import pytest

import markovoptics as mo
from tests.scenes import LAMBERTIAN, beam, dye, gaas, haze, medium, scene

GLAZING = [medium(1.52), medium(1), medium(1.52)]
RODS = medium(fluorophore=dye(5, 0.9, pattern="dipole"))


@pytest.mark.parametrize(
    ("media", "source", "words"),
    [(GLAZING, beam(60), r"fate (top by -|bottom by \+)0\.05"), (RODS, LAMBERTIAN, "would move the fate")],
)
def test_leaving_the_key_out_warns_once_where_it_matters(media, source, words):
    with pytest.warns(mo.MarkovOpticsWarning, match=f"{words}.*solver.polarization = true") as caught:
        result = mo.solve(scene(media, source))
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        assert mo.solve(scene(media, source, polarization=False))["fate"].equals(result["fate"])
        mo.solve(scene(media, source, polarization=True))


def test_a_sweep_warns_once():
    with pytest.warns(mo.MarkovOpticsWarning, match="solver.polarization") as caught:
        mo.sweep(scene(GLAZING, beam()), {"angle": ["0 deg", "50 deg", "60 deg", "70 deg"]}, keep="fate")
    assert len(caught) == 1


@pytest.mark.parametrize(
    "built",
    [
        gaas(0.9, LAMBERTIAN),
        scene(GLAZING, beam(10)),
        scene(medium(scatterer=haze(3, 0.9)), beam(60)),
        scene(RODS),
    ],
)
def test_it_is_quiet_where_it_does_not_matter(built):
    with warnings.catch_warnings(action="error"):
        result = mo.solve(built)
    apart = mo.solve(built.with_values({"solver.polarization": True}))
    assert abs(apart["fate"] - result["fate"]).max() < 0.01
