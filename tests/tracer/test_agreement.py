import numpy as np
import pytest
from scipy import stats

from markovoptics.tracer._agreement import LARGEST_DEVIATION, count_deviation


def deviation(counted, predicted, photons=1_000_000, allowance=0.0, **rest):
    return count_deviation(
        np.array(counted), np.array(predicted), photons=photons, allowance=allowance, **rest
    )


@pytest.mark.parametrize("errors", [-200, -38, -3, 2, 36, 200])
def test_large_counts_deviate_by_plain_standard_errors(errors):
    assert deviation(50_000_000 + 5000 * errors, 0.5, photons=10**8) == pytest.approx(errors, rel=1e-3)


@pytest.mark.parametrize("chance", [0, 1e-9, 1e-7, 1e-6, 2e-5, 0.3, 1 - 1e-6, 1])
def test_false_alarms_stay_rare_for_any_chance(chance):
    counts = np.clip(round(chance * 1e6) + np.arange(-3000, 3001), 0, 10**6)
    counts = np.unique(counts)
    alarms = counts[abs(deviation(counts, chance)) > LARGEST_DEVIATION]
    assert stats.binom.pmf(alarms, 10**6, chance).sum() <= 2 * stats.norm.sf(LARGEST_DEVIATION)


def test_fates_of_nothing_and_of_everything():
    assert np.all(deviation([0, 10**6, 0, 10**6], [0, 1, -1e-15, 1 + 1e-15]) == 0)
    assert np.all(abs(deviation([1, 10**6 - 1, 0, 10**6], [0, 1, 2e-5, 0])) > LARGEST_DEVIATION)
    assert abs(deviation(0, 5e-6)) < LARGEST_DEVIATION


def test_the_allowance_and_undecided_photons_speak_for_the_prediction():
    assert deviation(503_000, 0.5, allowance=0.002) == pytest.approx(2, abs=0.01)
    assert deviation(497_000, 0.5, undecided=2000) == pytest.approx(-2, abs=0.01)
    assert deviation(503_000, 0.5, undecided=2000) == pytest.approx(6, abs=0.01)


def test_a_prediction_that_is_no_number_never_passes():
    assert np.isnan(deviation(5, np.nan))
