import numpy as np
import pytest
from matplotlib.figure import Figure

import markovoptics as mo
from tests.devices import absorber, cell, sheet


@pytest.fixture(scope="module")
def tandem():
    return mo.solve(cell(absorber(720, name="$upper$"), absorber(900, name="_lower"), bottom="cell"))


def drawn(plot, result):
    return plot(result, ax=Figure().add_subplot())


def test_the_curve_is_marked_at_its_maximum_power(tandem):
    (voltage,), (current,) = drawn(mo.plots.plot_current_voltage, tandem).lines[1].get_data()
    assert voltage * current == pytest.approx(float(tandem.maximum_power_density))


def test_the_losses_step_down_to_the_open_circuit_voltage(tandem):
    bars = drawn(mo.plots.plot_voltage_losses, tandem).patches
    starts, ends = np.transpose([(bar.get_x(), bar.get_x() + bar.get_width()) for bar in bars])
    assert starts[:-1] == pytest.approx(ends[1:]) and starts[-1] == pytest.approx(
        float(tandem.open_circuit_voltage)
    )
    assert starts[0] == pytest.approx(float(tandem.radiative_open_circuit_voltage))


def test_a_cells_summary_leads_with_its_curve_and_keeps_names_as_text(tandem):
    curve, losses, efficiency, *_ = mo.plots.plot_summary(tandem, figure=Figure()).axes
    assert (curve.get_xlabel(), losses.get_xlabel()) == ("voltage (V)", "open-circuit voltage (V)")
    assert [text.get_text() for text in efficiency.get_legend().get_texts()] == [r"\$upper\$", " _lower"]


def test_a_covered_cell_is_drawn_beside_the_bare_one():
    result = mo.solve(sheet(bottom="cell", cell={"eqe": 0.8}))
    device, bare = drawn(mo.plots.plot_device_efficiency, result).lines
    assert (device.get_ydata() == result.device_quantum_efficiency.values).all() and set(
        bare.get_ydata()
    ) == {0.8}
    *_, top, bottom = drawn(mo.plots.plot_chromaticity, result).lines
    assert np.ravel([top.get_xydata(), bottom.get_xydata()]) == pytest.approx(
        result.chromaticity.values.ravel()
    )
    with pytest.raises(mo.MarkovOpticsError, match="needs junction = true"):
        mo.plots.plot_voltage_losses(result)
