"""What headings, rows of units and titles say of the values."""

import pytest

import markovoptics as mo

ROWS = "400,1\n500,2\n600,3\n"


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("Wvlgth nm,Global tilt  W*m-2*nm-1", "W*m-2*nm-1"),
        ("nm,AM1.5 W/m2/nm", "W/m2/nm"),
        ("nm,Irradiance W/(m2 nm)", "W/(m2 nm)"),
        ("nm,Irradiance (W/(m2 nm))", "W/(m2 nm)"),
        ("nm,E / W m⁻² nm⁻¹", "W m-2 nm-1"),
        ("nm,E in Wm-2nm-1", "Wm-2nm-1"),
        ("NM,LAMP W/M2/NM", "W/M2/NM"),
        ("nm,lamp_uW_cm2_nm", "uW_cm2_nm"),
        ("nm,LED mW/nm", "mW/nm"),
        ("nm,Power mW", "mW"),
        ("nm,PPFD umol/m2/s/nm", "umol/m2/s/nm"),
        ("nm,alpha / cm-1", "cm-1"),
        ("nm,alpha 1/m", "1/m"),
        ("nm,eps M-1cm-1", "M-1cm-1"),
        ("nm,loss dB/cm", "dB/cm"),
        ("Wavelength,Sun\nnm,W/(m2 nm)", "W/(m2 nm)"),
        ("Wavelength,Sun (roof)\n,W/m^2/nm", "W/m^2/nm"),
        ("Wavelength,Sun\n[nm],[W]", "W"),
        ("Irradiance [µW/cm2/nm],\nIndex,1\n[nm],", "μW/cm2/nm"),
        ("# Units: W m-2 um-1\n\nnm,Intensity", "W m-2 um-1"),
        ("Absorption coefficient in 1/m\nnm,film", "1/m"),
        ("nm,W/sq m/nm", "W/sq m/nm"),
        ("nm,Le [W/(sr*sqm*nm)]", "W/(sr*sqm*nm)"),
        ("nm,microwatts/cm2/nm", "microwatts/cm2/nm"),
        ("nm,E J/s/m2/nm", "J/s/m2/nm"),
        ("nm,W m$^{-2}$ nm$^{-1}$", "W m^{-2} nm^{-1}"),
        ("Irradiance at 50 cm in uW/cm2\nnm,y", "uW/cm2"),
        # Names and settings are no units.
        ("nm,PL at 5 mW", ""),
        ("nm,PL 100 mW/cm2", ""),
        ("nm,Sample W", ""),
        ("nm,M-1", ""),
        ("nm,S1/R1", ""),
        ("Laser power (mW): 5\nnm,PL", ""),
        ("Irradiance (W/cm2): 5\nnm,PL", ""),
        ("Lamp calibrated in W/m2/nm\nnm,Counts", "Counts"),
        ("Lamp calibrated in W/m2/nm\nnm,Absorbance", ""),
    ],
)
def test_the_unit_is_found_wherever_it_stands(saved, header, units):
    spectrum = mo.read_spectrum(saved(f"{header}\n{ROWS}"))
    assert (spectrum.units, spectrum.values.tolist()) == (units, [1, 2, 3])


@pytest.mark.parametrize(
    ("heading", "quantity"),
    [
        ("T01 abs e", "molar absorptivity"),
        ("abs_e", "molar absorptivity"),
        ("Abs (L mol-1 cm-1)", "molar absorptivity"),
        ("abs", "absorbance"),
        ("abs ethanol", "absorbance"),
        ("k", "k"),
        ("Extinction coefficient (k)", "k"),
        ("K (cm-1)", ""),
        ("300 K", ""),
        ("n", "refractive index"),
        ("Permittivity epsilon", "permittivity"),
    ],
)
def test_the_quantity_is_that_of_the_heading(saved, heading, quantity):
    assert mo.read_spectrum(saved(f"Wavelength (nm),{heading}\n{ROWS}")).quantity == quantity


@pytest.mark.parametrize(
    "header",
    [
        "Labels,D1\nType,Scan\nXAxis,Time(ns)\nYAxis,Counts\n",
        "XAxis,Time\nWavelength (nm),520",
        "XUNITS,ns\nYUNITS,Counts",
        "Time,Counts\nns,a.u.",
        "Time (ns),Counts\nraw,first",
        "t / ps,Signal",
        "Decay time [us],PL",
        "Time_ns,PL",
        "Counts,Time (ns)",
        "Time (ns)\n",
    ],
)
def test_a_decay_is_no_spectrum_wherever_its_time_is_named(saved, header):
    path = saved(f"{header}\n200,900\n400,410\n600,190\n800,180\n")
    with pytest.raises(mo.FileError, match=r"(?i)time"):
        mo.read_spectrum(path)
    assert mo.read_spectrum(path, axis="nm").size == 4


@pytest.mark.parametrize(
    "header",
    [
        "Integration time (ms),100\nnm,PL",
        "Time,12:30\nMode,scan",
        "Time (s),5\n",
        "x,PS",
        "Wavelength,t (ns)",
    ],
)
def test_a_time_among_the_settings_does_no_harm(saved, header):
    assert mo.read_spectrum(saved(f"{header}\n{ROWS}")).wavelength.values.tolist() == [400, 500, 600]
