import pytest
import xarray as xr
from matplotlib.figure import Figure

from markovoptics import MarkovOpticsError, read_spectrum
from markovoptics.plots import plot_measured_spectrum


def test_draws_the_values_with_their_units(tmp_path):
    path = tmp_path / "_$film^$.csv"
    path.write_text("nm,%T\n510,80\n500,90\n")
    ax = Figure().add_subplot()
    assert plot_measured_spectrum(read_spectrum(path), ax=ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[500, 90], [510, 80]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Wavelength (nm)", "Transmittance (%)")
    assert len(ax.legend().get_texts()) == 1
    ax.figure.draw_without_rendering()  # fails if the file's name is read as mathematics


def test_any_array_over_wavelength_will_do():
    spectrum = xr.DataArray([1.0, 2.0], coords={"wavelength": [500, 510]})
    assert plot_measured_spectrum(spectrum, ax=Figure().add_subplot()).get_ylabel() == "Value as written"
    with pytest.raises(MarkovOpticsError, match="over wavelength"):
        plot_measured_spectrum(spectrum.rename(wavelength="time"))
