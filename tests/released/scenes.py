"""The scenes whose results release 0.1 left in ``results.json``: one or more for every geometry."""

COARSE = {"angle_bins": 4}
GAAS = {"thickness": "10 um", "refractive_index": 3.63}
GAAS_EDGE = {"data": [[700, 2e4], [850, 8e3], [880, 300], [920, 0.1], [960, 0]], "unit": "/cm"}
SHEET = {"thickness": "3 mm", "refractive_index": 1.5}
TWO_BAND_DYE = {"absorption": "0.4 /cm", "pump_ratio": 15, "quantum_yield": 0.9}
RED_DYE = {
    "name": "red",
    "absorption": {"center": "570 nm", "fwhm": "60 nm", "peak": "6 /cm"},
    "emission": {"center": "615 nm", "fwhm": "50 nm"},
    "quantum_yield": 0.95,
}
GREEN_LINE = {"wavelength": "555 nm"}
LAMP = {"spectrum": {"data": [[400, 1], [550, 2], [720, 1]]}, "irradiance": "100 W/m^2"}
PLATE = {"width": "4 cm", "length": "3 cm"}


def scene(medium, solver=None, **tables):
    return {"medium": medium, "solver": COARSE | (solver or {})} | tables


SCENES = {
    "slab_isotropic": scene(
        GAAS | {"fluorophore": {"absorption": "14247 /cm", "quantum_yield": 0.99, "lifetime": "5 ns"}},
        source={"kind": "solar", "photon_flux": "1e17 /cm^2/s"},
        bottom={"surface": "mirror", "reflectance": 0.95},
    ),
    "slab_dipoles": scene(
        SHEET | {"fluorophore": {"absorption": "8 /cm", "quantum_yield": 0.8, "pattern": "dipole"}},
        source={"kind": "lambertian"},
        top={"surface": "ideal"},
    ),
    "slab_center_emission": scene(
        GAAS | {"layers": 6, "fluorophore": {"absorption": "3000 /cm", "quantum_yield": 0.9}},
        {"emit_from": "center"},
        source={"angle": "40 deg"},
    ),
    "slab_pump_ratio": scene(
        SHEET | {"host_absorption": "0.02 /cm", "fluorophore": TWO_BAND_DYE},
        source={"kind": "cone", "half_angle": "20 deg", "angle": "15 deg"},
        bottom={"surface": "mirror", "air_gap": True},
    ),
    "slab_sparse": scene(
        SHEET | {"layers": 5, "scatterer": {"extinction": "5 /cm", "albedo": 0.9}}, {"method": "sparse"}
    ),
    "stack_unequal_indices": scene(
        [
            {"name": "film", "thickness": "1 mm", "refractive_index": 1.8, "fluorophore": TWO_BAND_DYE},
            {"name": "gap", "thickness": "1 mm", "refractive_index": 1.0},
            SHEET | {"name": "glass", "host_absorption": "0.1 /cm"},
        ],
        source={"angle": "50 deg"},
        environment={"refractive_index": 1.33},
    ),
    "stack_haze": scene(
        SHEET
        | {
            "fluorophore": {"absorption": "2 /cm", "quantum_yield": 0.7},
            "scatterer": [
                {"name": "forward", "extinction": "10 /cm", "albedo": 0.98, "g": 0.75},
                {"name": "fine", "extinction": "1 /cm", "phase": "rayleigh"},
            ],
        }
    ),
    "stack_diffuse_face": scene(
        SHEET | {"fluorophore": TWO_BAND_DYE}, bottom={"surface": "diffuse", "reflectance": 0.9}
    ),
    "stack_mirror_face": scene(
        [SHEET | {"fluorophore": TWO_BAND_DYE}, {"thickness": "1 mm", "refractive_index": 1.3}],
        source={"face": "bottom", "angle": "20 deg"},
        top={"surface": "mirror", "reflectance": 0.9, "air_gap": True},
    ),
    "stack_on_a_cell": scene(SHEET | {"scatterer": {"extinction": "4 /cm", "g": 0.5}}, bottom="cell"),
    "stack_several_lights": scene(
        [SHEET | {"fluorophore": TWO_BAND_DYE}, {"thickness": "1 mm", "refractive_index": 1.7}],
        source=[
            {"angle": "30 deg", "weight": 2},
            {"kind": "lambertian", "face": "both"},
            {"kind": "profile", "profile": {"angle": [0, 60], "unit": "deg", "radiance": [1, 0]}},
        ],
    ),
    "stack_transfer": scene(
        SHEET
        | {
            "fluorophore": [
                {"name": "donor", "absorption": "5 /cm", "quantum_yield": 0.6, "lifetime": "3 ns"},
                {"name": "acceptor", "absorption": "0.5 /cm", "quantum_yield": 0.95, "lifetime": "8 ns"},
            ],
            "transfer": {"donor": "donor", "acceptor": "acceptor", "efficiency": 0.7},
        }
    ),
    "spectral": scene(SHEET | {"host_absorption": "0.02 /cm", "fluorophore": RED_DYE}, source=LAMP),
    "spectral_haze": scene(
        SHEET | {"fluorophore": RED_DYE, "scatterer": {"extinction": "3 /cm", "g": 0.6}},
        {"tolerance": 1e-4},
        source=GREEN_LINE,
    ),
    "spectral_thermal": scene(
        GAAS
        | {
            "thickness": "1 um",
            "fluorophore": {
                "absorption": GAAS_EDGE,
                "emission": "thermal",
                "quantum_yield": 0.98,
                "lifetime": "10 ns",
            },
        },
        {"tolerance": 1e-4},
        source={"wavelength": "750 nm", "irradiance": "1000 W/m^2"},
        bottom={"surface": "mirror", "reflectance": 0.98},
        environment={"temperature": "300 K"},
    ),
    "spectral_decay": scene(SHEET | {"fluorophore": RED_DYE | {"lifetime": "6 ns"}}, source=GREEN_LINE),
    "plate_bare": scene(SHEET | {"fluorophore": TWO_BAND_DYE}, plate=PLATE),
    "plate_cells": scene(
        SHEET | {"fluorophore": TWO_BAND_DYE | {"pattern": "dipole"}},
        source={"kind": "lambertian", "photon_flux": "1e17 /cm^2/s"},
        plate=PLATE | {"cell_eqe": 0.9},
        edges="cell",
    ),
    "plate_mirror": scene(
        SHEET | {"fluorophore": TWO_BAND_DYE, "scatterer": {"extinction": "0.1 /cm"}},
        plate=PLATE,
        edges={"surface": "mirror", "reflectance": 0.95, "left": {"surface": "cell"}},
        bottom={"surface": "mirror", "air_gap": True},
    ),
    "plate_spot": scene(
        SHEET | {"fluorophore": TWO_BAND_DYE},
        {"tolerance": 3e-3},
        source={"spot": {"x": "1.5 cm", "y": "1.5 cm", "radius": "5 mm"}},
        plate=PLATE,
        edges="cell",
    ),
    "plate_fixed_grid": scene(
        SHEET | {"layers": 2, "fluorophore": TWO_BAND_DYE}, plate=PLATE | {"cells": [3, 2]}, edges="cell"
    ),
    "plate_spectral": scene(
        SHEET | {"fluorophore": RED_DYE},
        source=LAMP,
        plate=PLATE | {"cell_eqe": {"data": [[400, 0.6], [800, 0.9]]}},
        edges="cell",
    ),
}

DIAGNOSED = ("slab_isotropic", "slab_center_emission", "stack_transfer", "spectral", "plate_mirror")

# With fixed layers, the states of the chain are the user's choice and not the solver's.
CHAINS = {
    "slab": SCENES["slab_center_emission"],
    "stack": scene(
        [
            SHEET | {"layers": 2, "fluorophore": TWO_BAND_DYE},
            {"thickness": "1 mm", "refractive_index": 1.3, "layers": 2, "scatterer": {"extinction": "5 /cm"}},
        ]
    ),
    "spectral": scene(SHEET | {"layers": 3, "fluorophore": RED_DYE}, source=GREEN_LINE),
    "plate": SCENES["plate_fixed_grid"],
}
