"""Figures of results, diagnoses, sweeps, chains and measured spectra. They read Datasets, and solve nothing.

Each function takes and returns matplotlib axes, except `plot_summary`, which takes and returns a figure. Beside
these, other packages may import `check_figure_path` and `save_figure` from `_figures`.
"""

from markovoptics.plots._angles import plot_angles
from markovoptics.plots._balance import (
    plot_causes,
    plot_residual_map,
    plot_spectral_residual,
    plot_thermal_relation,
)
from markovoptics.plots._chains import plot_flow_diagram
from markovoptics.plots._colours import plot_chromaticity
from markovoptics.plots._devices import (
    plot_current_voltage,
    plot_device_efficiency,
    plot_electroluminescence,
    plot_voltage_losses,
)
from markovoptics.plots._fits import plot_design, plot_fit
from markovoptics.plots._inputs import plot_input_spectra
from markovoptics.plots._measured import plot_measured_spectrum
from markovoptics.plots._plates import (
    plot_collection_map,
    plot_edge_angles,
    plot_edge_spectrum,
    plot_population_map,
    plot_quantum_efficiency,
)
from markovoptics.plots._results import (
    plot_chemical_potential,
    plot_decay,
    plot_excited_density,
    plot_fate,
    plot_losses,
    plot_population,
)
from markovoptics.plots._spectral import (
    plot_emitted_spectrum,
    plot_excitation_spectrum,
    plot_spectral_fate,
    plot_spectrum_by_angle,
)
from markovoptics.plots._summary import plot_summary
from markovoptics.plots._sweeps import plot_sweep
from markovoptics.plots._year import plot_hourly_energy, plot_incidence_modifier, plot_monthly_energy

__all__ = [
    "plot_angles",
    "plot_causes",
    "plot_chemical_potential",
    "plot_chromaticity",
    "plot_collection_map",
    "plot_current_voltage",
    "plot_decay",
    "plot_design",
    "plot_device_efficiency",
    "plot_edge_angles",
    "plot_edge_spectrum",
    "plot_electroluminescence",
    "plot_emitted_spectrum",
    "plot_excitation_spectrum",
    "plot_excited_density",
    "plot_fate",
    "plot_fit",
    "plot_flow_diagram",
    "plot_hourly_energy",
    "plot_incidence_modifier",
    "plot_input_spectra",
    "plot_losses",
    "plot_measured_spectrum",
    "plot_monthly_energy",
    "plot_population",
    "plot_population_map",
    "plot_quantum_efficiency",
    "plot_residual_map",
    "plot_spectral_fate",
    "plot_spectral_residual",
    "plot_spectrum_by_angle",
    "plot_summary",
    "plot_sweep",
    "plot_thermal_relation",
    "plot_voltage_losses",
]
