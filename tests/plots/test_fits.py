import pytest
from matplotlib.figure import Figure

import markovoptics as mo
from tests.fitting.samples import glass, quietly, rows


def test_a_fit_shows_data_model_and_residuals_with_labels_as_text():
    table = rows(sample=["$x$", "_b"], thickness=["1 cm", "2 cm"], transmittance=[0.56, 0.34])
    found = mo.fit(glass(), vary="host_absorption", measured={"table": table, "sigma": 0.002})
    data, residuals = mo.plots.plot_summary(found, figure=Figure()).axes
    drawn = [list(line.get_ydata()) for line in (*data.lines, *residuals.lines)]
    assert all(list(found[name].values) in drawn for name in ("measured", "model", "residual"))
    assert [label.get_text() for label in residuals.get_xticklabels()] == [r"\$x\$", " _b"]
    with pytest.raises(mo.MarkovOpticsError, match="Choose from 0 to 0"):
        mo.plots.plot_fit(found, 1)
    with pytest.raises(mo.MarkovOpticsError, match="not the result of optimize"):
        mo.plots.plot_design(found)


def test_a_design_shows_a_curve_for_each_key():
    vary = {"host_absorption": ["0 /cm", "10 /cm"], "thickness": ["1 mm", "10 cm"]}
    best = quietly(mo.optimize, glass(), vary=vary, maximize="host", subject_to={"bottom": {"at_least": 0.5}})
    panels = mo.plots.plot_summary(best, figure=Figure()).axes
    assert [(ax.get_xlabel(), ax.get_xscale()) for ax in panels] == [
        ("host absorption (1/cm)", "symlog"),
        ("thickness (cm)", "log"),
    ]
    assert "breaks a constraint" in panels[0].get_legend_handles_labels()[1]
