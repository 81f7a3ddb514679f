import re

import pytest

import markovoptics as mo
from markovoptics.results._report import report
from tests.devices import absorber, cell, sheet

PLATE = {"plate": {"width": "5 cm", "length": "5 cm"}, "edges": "cell"}


def lead(scene):
    result = mo.solve(scene, pairs=False)
    return result, report(result).partition("Fate of incident photons")[0]


def test_a_solar_cell_leads_with_its_efficiency_and_a_table_of_volts():
    result, text = lead(cell(absorber(720, name="upper"), absorber(900), bottom="cell"))
    assert text.startswith("Solar cell of 2 junctions in series\n  Power conversion efficiency")
    assert f"{100 * float(result.power_conversion_efficiency):.2f} %" in text
    assert re.search(rf"substrate +{1e3 * float(result.voltage_loss[3]):.1f} mV", text) and "upper" in text


def test_light_into_a_substrate_is_told_from_light_into_the_air():
    result, text = lead(sheet(bottom="cell"))
    assert re.search(rf"to the air +{100 * float(result.external_yield_to_air):.2f} %", text)
    assert result.external_yield_to_air < 0.2 and "with light into cells" in report(result)


def test_a_concentrator_gives_both_efficiencies_and_names_the_range():
    result, text = lead(
        sheet(source={"spectrum": {"data": [[300, 1], [1500, 1]]}, "range": ["450 nm", "600 nm"]}, **PLATE)
    )
    assert re.search(
        rf"Concentration factor, whole source +{float(result.concentration_factor) / 8:.3g} ", text
    )
    assert re.search(rf"of 450 to 600 nm alone +{float(result.concentration_factor):.3g} ", text)


def test_a_passive_sample_leads_with_reflectance_and_transmittance():
    _, text = lead(mo.Scene(medium={"thickness": "3 mm", "refractive_index": 1.5}))
    assert re.search(r"Total reflectance +7.69 %.*\n +Total transmittance +92.31 %.*\n +Collimated", text)


@pytest.mark.parametrize(
    ("edges", "words"),
    [("cell", "cells on the edges"), ("fresnel", "open edges"), ({"left": "cell"}, "cells and bare edges")],
)
def test_a_diagnosis_calls_edges_what_they_are(edges, words):
    dye = {"absorption": "5 /cm", "quantum_yield": 1}
    medium, source = (
        {"thickness": "3 mm", "refractive_index": 1.5, "fluorophore": dye},
        {"kind": "lambertian", "face": "both"},
    )
    found = mo.diagnose(
        mo.Scene(medium=medium, source=source, plate=PLATE["plate"], edges=edges, solver={"tolerance": 1e-2})
    )
    assert f"{words}:" in report(found) and ("open edges" in report(found)) == (edges == "fresnel")
    assert [label.get_text() for label in mo.plots.plot_causes(found).get_yticklabels()] == [words]


def test_a_tandems_summary_gives_each_plates_current():
    result = mo.solve(mo.example("concentrator_tandem").with_values({"tolerance": 3e-2}), pairs=False)
    lines = report(result).split("At the edges of")[1].splitlines()[1:]
    for line, current in zip(lines, result["short_circuit_current_density_by_medium"].values, strict=True):
        assert float(line.split()[-1]) == pytest.approx(current, rel=1e-3)
