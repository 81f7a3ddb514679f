import numpy as np
import pytest

from markovoptics import SceneError
from tests.scene.building import scene, solved

# Only the first absorbs light, and none emits.
DYES = [{"name": name, "absorption": f"{int(name == 'a')} /cm", "quantum_yield": 0} for name in "abc"]


def link(donor, acceptor, efficiency=None, **keys):
    return {"donor": donor, "acceptor": acceptor, "efficiency": efficiency} | keys


def excitations_per_absorption(dyes, links):
    result = solved(dyes, None, links)
    return (result.population_by_species / result.fate.sel(outcome="nonradiative")).values


def test_competing_acceptors_against_random_ensembles():
    """Each donor sees acceptors at random places, and transfers at the rate (R₀/r)⁶ to each."""
    densities, radii, reach = (1.2e-3, 6.02214076e-4), (4.0, 6.0), 25.0  # in nm
    random = np.random.default_rng(1)
    rates = []
    for density, radius in zip(densities, radii, strict=True):
        counts = random.poisson(density * 4 / 3 * np.pi * reach**3, 40_000)
        distance = reach * random.random(counts.sum()) ** (1 / 3)
        near = np.bincount(np.repeat(np.arange(counts.size), counts), (radius / distance) ** 6, counts.size)
        rates.append(near + 4 / 3 * np.pi * density * radius**6 / reach**3)
    expected = (rates / (1 + sum(rates))).mean(axis=1)
    dyes = [DYES[0], DYES[1] | {"number_density": "1.2e18 /cm^3"}, DYES[2] | {"concentration": "1 mM"}]
    links = [link("a", "b", forster_radius="4 nm"), link("a", "c", forster_radius="6 nm")]
    assert excitations_per_absorption(dyes, links)[1:] == pytest.approx(expected, abs=5e-3)


def test_a_loop_that_leaks_is_allowed():
    links = [link("a", "b", 1), link("b", "a", 0.5), link("b", "c", 0.5)]
    assert excitations_per_absorption(DYES, links) == pytest.approx([2, 2, 1])


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([link("a", "b", 1), link("b", "a", 1), link("b", "c", 0)], '"a" and "b" is a closed loop'),
        ([link("a", "b", 0.7), link("a", "c", 0.7)], "sum to 1.4"),
        ([link("a", "b", 0.1), link("a", "b", 0.1)], "repeats"),
        ([link("a", "d", 0.1)], 'acceptor = "d" is not a fluorophore of this medium'),
        ([link("a", "a", 0.1)], "is also the donor"),
        ([link("a", "b")], "efficiency is missing"),
        ([link("a", "b", forster_radius="5 nm")], "needs the number_density or concentration"),
        ([link("a", "b", 0.1), link("a", "c", forster_radius="5 nm")], "cannot compete"),
    ],
)
def test_bad_transfers(links, message):
    with pytest.raises(SceneError, match=message):
        scene(DYES, None, links)
