import numpy as np
import pytest
from scipy.stats import exponnorm, norm

import markovoptics as mo

TIME = np.arange(0.05, 30, 0.1)
RESPONSE = np.c_[TIME, 500 * norm.pdf(TIME, 2, 0.2)]


def dilute(lifetime):
    dye = {"absorption": "1e-4 /cm", "quantum_yield": 0.01, "lifetime": lifetime}
    return mo.Scene(medium={"thickness": "1 cm", "refractive_index": 1.0, "fluorophore": dye})


@pytest.mark.parametrize(("lifetime", "delay"), [(4, 0), (0.05, 0), (1, 0.137)])
def test_a_gaussian_response_gives_the_exponentially_modified_gaussian(lifetime, delay):
    curve = 1e5 * exponnorm.pdf(TIME, lifetime / 0.2, 2 + delay, 0.2) + 5
    measured = {
        "decay": np.c_[TIME, curve],
        "response": RESPONSE,
        "noise": "poisson",
        "scale": "free",
        "background": "free",
    }
    found = mo.fit(dilute("1 ns"), vary="lifetime", measured=measured | ({"shift": "free"} if delay else {}))
    assert found.lifetime == pytest.approx(lifetime, rel=1e-3)
    assert found.get("shift", 0) == pytest.approx(delay, abs=1e-4)
    assert found.chi_square < 1  # where the noise of these million counts would give 300


def test_a_file_of_counts_is_read_in_its_own_unit_and_taken_for_poisson(tmp_path):
    lines = "\n".join(f"{1000 * time:.0f}\t{1e6 * np.exp(-time / 4):.0f}" for time in TIME)
    (tmp_path / "decay.txt").write_text(f"Sample 4\n\nTime [ps]\tCounts\n{lines}\n")
    (tmp_path / "bare.txt").write_text(lines)
    measured = {"decay": {"file": tmp_path / "decay.txt", "range": ["1 ns", "20 ns"]}, "scale": "free"}
    with pytest.warns(mo.MarkovOpticsWarning, match="taken for counts, with Poisson noise"):
        found = mo.fit(dilute("1 us"), vary="lifetime", measured=measured)
    assert (found.lifetime, found.sizes["point"]) == (pytest.approx(0.004, rel=1e-4), 190)
    (tmp_path / "swapped.csv").write_text(
        "counts,time (ns)\n" + "".join(f"{1e6 * np.exp(-time / 4)},{time}\n" for time in TIME)
    )
    swapped = measured | {"decay": {"file": tmp_path / "swapped.csv"}, "sigma": "1 %"}
    assert mo.fit(dilute("1 ns"), vary="lifetime", measured=swapped).lifetime == pytest.approx(4, rel=1e-4)
    with pytest.raises(mo.SceneError, match="time_unit is missing"):
        mo.fit(
            dilute("1 ns"), vary="lifetime", measured=measured | {"decay": {"file": tmp_path / "bare.txt"}}
        )
