import numpy as np
import pytest
from scipy import sparse

from markovoptics import Chain, ChainError, MarkovOpticsWarning
from tests.chain.oracles import SPINNING, assert_relative, rows

FORMS = [np.array, np.ndarray.tolist, sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.dok_array]


@pytest.mark.parametrize("form", FORMS)
def test_either_convention_is_detected(form):
    for given in (SPINNING, SPINNING.T):
        assert (Chain.from_matrix(form(given)).matrix.toarray() == SPINNING.T).all()


def test_a_matrix_that_fits_both_ways_is_asked_about_unless_symmetric():
    cycle = np.roll(np.eye(3), 1, axis=1)
    for doubtful in (cycle, [[1, 1e-17], [0, 1]]):
        with pytest.raises(ChainError, match=r'Both the rows and the columns.*sums="rows"'):
            Chain.from_matrix(doubtful)
    assert (Chain.from_matrix(cycle, sums="Columns").matrix.toarray() == cycle).all()
    assert Chain.from_matrix((cycle + cycle.T) / 2).is_reversible


def test_a_small_but_clear_difference_settles_the_convention():
    assert Chain.from_matrix([[1 - 1e-10, 1e-10], [0, 1]]).closed_classes == [[1]]


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[0.5, 0.5], [0.2, 0.7]], {}, r"Row 1 sums to 0\.9, not 1"),
        ([[0.5, 0.2], [0.5, 0.7]], {"labels": ["a", "b"]}, r"Column 'b' sums to 0\.9, not 1"),
        (SPINNING, {"sums": "columns"}, 'The rows do: pass sums="rows"'),
        ([[1, 0], [0, 0]], {}, "Row 1 sums to 0,"),
        ([[1.5, -0.5], [0, 1]], {}, r"row 0, column 1 is -0\.5"),
        ([[1, 0], [np.nan, 1]], {}, "row 1, column 0 is nan"),
        ([[1, np.inf], [0, 1]], {"weights": "counts"}, "is inf"),
        ([[-1, 1], [2, -2]], {}, 'pass weights="rates"'),
        ([[-1, 1], [2, -3]], {"weights": "rates", "sums": "rows"}, "Row 1 sums to -1, not 0"),
        ([[0, 1], [2, 0]], {"weights": "rates"}, "either way round"),
        ([[1, 1], [2, 0]], {"weights": "counts"}, "either way round"),
        ([[1, 0, 0], [0, 1, 0]], {}, r"shape \(2, 3\)"),
        ([], {}, r"shape \(0,\)"),
        ([[1], [0, 1]], {}, "square table of numbers"),
        ([["a"]], {}, "square table of numbers"),
        ([[1j]], {}, "real numbers"),
        ([[1]], {"sums": "row"}, "sums = 'row' is not known"),
        ([[1]], {"weights": "odds"}, "probabilities, counts, rates"),
    ],
)
def test_bad_matrices_are_explained(matrix, options, message):
    with pytest.raises(ChainError, match=message):
        Chain.from_matrix(matrix, **options)


def test_single_precision_is_judged_by_its_own_rounding():
    assert_relative(Chain.from_matrix(SPINNING.astype("f4")).stationary(), np.array([20, 21, 23]) / 64, 1e-6)


def test_counts_are_normalised():
    assert_relative(rows([[3, 1], [1, 1]], weights="counts").matrix.toarray(), [[0.75, 0.5], [0.25, 0.5]])
    with pytest.warns(MarkovOpticsWarning, match="Nothing leaves 1"):
        assert rows([[3, 1], [0, 0]], weights="counts").closed_classes == [[1]]


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_generators_of_any_scale_either_way_round(scale):
    generator = np.array([[-1, 1], [3, -3]]) * scale
    for given in (generator, generator.T):
        chain = Chain.from_matrix(given, weights="rates")
        assert_relative(chain.stationary(), [0.75, 0.25])
        assert_relative(chain.hitting_time(1), [1 / scale, 0])
        assert_relative(chain.matrix @ [0.75, 0.25], [0.75, 0.25])


def test_memory_is_shared_only_on_request():
    given = sparse.csc_array(SPINNING.T)
    assert np.shares_memory(Chain.from_matrix(given, copy=False).matrix.data, given.data)
    chain = Chain.from_matrix(given)
    given.data[:], given.indices[:] = 0, 0
    assert (chain.matrix.toarray() == SPINNING.T).all()
