"""A finished or interrupted fit as a Dataset, which holds the best scene and the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from markovoptics._typing import Array
from markovoptics.fitting import _findings
from markovoptics.fitting._coefficients import COEFFICIENTS, coefficients, scattering_media
from markovoptics.fitting._emission import DARK
from markovoptics.fitting._findings import AT_BOUND, IMPOSSIBLE, INTERRUPTED, OK, STATUSES, UNDETERMINED
from markovoptics.fitting._forward import changed, spectral_keys
from markovoptics.fitting._least_squares import Search
from markovoptics.fitting._parameters import Parameter
from markovoptics.fitting._problem import UNLIKELY, FitProblem
from markovoptics.fitting._uncertainty import Uncertainty
from markovoptics.results._fields import Field
from markovoptics.results._labeling import to_dataset
from markovoptics.results._polarization import warn_if_polarization_matters
from markovoptics.scene._models import Scene
from markovoptics.scene._resolving import resolve, scene_json
from markovoptics.scene._units import udunits
from markovoptics.storage._format import stamp

_POINT, _MEASUREMENT = ("point",), ("measurement",)
_OWN_NAMES = ("wavelength", "scale", "background", "status", "model", "key", "point", "step")


def variable_name(parameter: Parameter) -> str:
    """The key as it was written, unless a result of that kind has a variable of the same name."""
    return parameter.field.name if parameter.field and parameter.name in _OWN_NAMES else parameter.name


class FitResult:
    def __init__(self, problem: FitProblem, search: Search, *, interrupted: bool) -> None:
        assert search.best is not None
        self._problem, self._estimate = problem, search.best
        problem.leave_out_the_impossible(self._estimate.state)
        self._found = found = Uncertainty(problem, self._estimate, search.noise)
        self._is_rough = interrupted and bool(
            problem.parameters
        )  # sigmas belong to a minimum, and this is none
        self._fields: dict[str, Field] = {}
        self._notes = list(problem.experiment.notes)
        self._is_undetermined = bool(np.isinf(found.sigma[: len(problem.parameters)]).any())
        self._is_poor = found.p_value < UNLIKELY or not search.has_converged
        _, self._coefficients, self._emission = problem.split(self._estimate.state)
        self._kept = self._coefficients  # with NaN at the wavelengths that have no values
        self._add_numbers()
        self._add_coefficients()
        self._add_emission()
        self._add_scattering()
        self._add_points()
        self._add_instrument()
        self._add_totals()
        self._notes += [] if interrupted else _findings.coarse_solver(problem)
        if interrupted:
            self._notes = [
                "The fit was interrupted, and these are the best values so far. Fit the result to go on."
            ]
            self._notes += problem.experiment.notes
        elif not search.has_converged:
            self._notes.insert(0, "The search did not settle. Fit the result to go on, or vary fewer keys.")
        elif found.p_value < UNLIKELY:
            self._notes.insert(0, _findings.poor_fit(found))
        self._verdict = "poor" if self._is_poor else "undetermined" if self._is_undetermined else "good"
        self._verdict = "interrupted" if interrupted else self._verdict

    def dataset(self, table: Mapping[str, Any]) -> xr.Dataset:
        varied = [variable_name(each) for each in (*self._problem.parameters, *self._problem.spectral)]
        attrs = {
            "scene": scene_json(self._best_scene(table)),
            "verdict": self._verdict,
            "notes": "\n".join(self._notes),
            "varied": " ".join(varied),
        }
        self._warn_of_assumptions()
        result = to_dataset(self._fields, stamp("fit") | attrs)
        for name in ("status", "emission_status"):
            if name in result:
                flags = np.arange(len(STATUSES), dtype=np.int8)
                result[name].attrs |= {"flag_values": flags, "flag_meanings": " ".join(STATUSES)}
        return result

    def _warn_of_assumptions(self) -> None:
        if self._verdict != "interrupted":
            if self._problem.forward.latest:
                self._problem.forward.latest.warn(stacklevel=5)
            inversion, samples = self._problem.inversion, list(self._problem.grids.samples.values())
            warn_if_polarization_matters(
                samples + list(inversion.samples.values() if inversion else ()), stacklevel=5
            )

    def _best_scene(self, table: Mapping[str, Any]) -> Scene:
        """With the [fit] and its data. A source without a wavelength gets the measured ones."""
        problem, scene = self._problem, self._problem.scene
        emission = None if self._emission is None or np.isnan(self._emission).any() else self._emission
        values = problem.values(self._estimate.numbers) | problem.spectra(self._kept, emission)
        if problem.inversion and self._kept is not None:
            wavelength = problem.inversion.wavelength[~np.isnan(self._kept).any(axis=1)]
            if wavelength.size > 1 and scene.solver.wavelengths is None:
                values["solver.wavelengths"] = [f"{each!r} nm" for each in wavelength.tolist()]
            for position, source in enumerate(scene.source):
                if wavelength.size > 1 and source.wavelength is None and source.spectrum is None:
                    values[f"source.{position}.spectrum"] = {
                        "data": [[wavelength[0], 1], [wavelength[-1], 1]],
                        "axis": "nm",
                    }
        return changed(scene, values | {"fit": table})

    def _add(
        self, name: str, dims: tuple[str, ...], value: Any, sigma: Any, units: str, meaning: str
    ) -> None:
        sigma = np.where(np.isnan(value) | self._is_rough, np.nan, sigma)
        self._fields[name] = Field(dims, value, units, meaning)
        self._fields[f"{name}_sigma"] = Field(dims, sigma, units, f"standard uncertainty of {name}")

    def _add_key(self, key: Parameter, dims: tuple[str, ...], value: Any, sigma: Any) -> None:
        meaning = key.field.name if key.field else "delay of the instrument's response"
        self._add(
            variable_name(key), dims, value, sigma, "1/nm" if key.is_emission else udunits(key.unit), meaning
        )

    def _add_numbers(self) -> None:
        parameters, found = self._problem.parameters, self._found
        for key, value, sigma in zip(parameters, self._estimate.numbers, found.sigma, strict=False):
            self._add_key(key, (), value, sigma)
        if self._is_undetermined:
            self._notes += _findings.undetermined(
                parameters,
                self._estimate.numbers,
                found.decomposition,
                found.sigma,
                has_spectra=bool(self._problem.spectral),
            )
        self._notes += _findings.bounds_reached(parameters, found)

    def _add_coefficients(self) -> None:
        inversion, values, found = self._problem.inversion, self._coefficients, self._found
        if inversion is None or values is None or found.slopes[1] is None:
            return
        sigma = found.propagated(values, found.slopes[1], found.rows.sigma())
        status = _findings.row_statuses(self._problem, found, sigma)
        self._notes += _findings.rows_of_note(self._problem, found, status, sigma)
        self._is_undetermined |= bool((status == UNDETERMINED).any())
        self._is_poor |= bool(np.mean(status == IMPOSSIBLE) > 0.5)
        self._kept = np.where(np.isin(status, (IMPOSSIBLE, INTERRUPTED))[:, None], np.nan, values)
        for key, value, own in zip(inversion.parameters, self._kept.T, sigma.T, strict=True):
            self._add_key(key, ("wavelength",), value, own)
        self._add_status("", inversion.wavelength, status)

    def _add_status(self, prefix: str, wavelength: Array, status: Array) -> None:
        dims = (f"{prefix}wavelength",)
        self._fields[dims[0]] = Field(dims, wavelength, "nm", "wavelength in vacuum", True)
        self._fields[f"{prefix}status"] = Field(dims, status, "1", "what the fit found at the wavelength")

    def _add_emission(self) -> None:
        recovery, values, slopes = self._problem.emission, self._emission, self._found.slopes[2]
        if recovery is None or values is None or slopes is None:
            return
        values, peak = np.maximum(values, 0.0), values.max()
        # Undetermined numbers are held against the peak, as the far tails matter little.
        sigma = self._found.propagated(np.full(values.size, peak), slopes, recovery.sigma)
        if (hidden := recovery.sigma > peak / 2).any():
            self._notes.append(
                f"The data do not determine {recovery.parameter.key} "
                f"{_findings.at_wavelengths(recovery.wavelength, hidden)}: too little light gets out there. Measure "
                "a thinner or more dilute sample, or leave those wavelengths out with range if nothing is emitted."
            )
        if ends := [end for end in (0, -1) if values[end] > 0.05 * peak + 3 * recovery.sigma[end]]:
            self._notes.append(
                f"{recovery.parameter.key} has not died away at {recovery.wavelength[ends[0]]:g} nm, where the "
                "measurement ends. What is emitted beyond is left out, which also biases the yield. Scan further."
            )
        sigma[hidden] = np.inf
        self._is_undetermined |= bool(np.isinf(sigma).any())
        prefix = "emission_" if self._problem.inversion else ""
        self._add_key(recovery.parameter, (f"{prefix}wavelength",), values, sigma)
        status = np.select([np.isinf(sigma), values <= DARK * peak], [UNDETERMINED, AT_BOUND], OK)
        self._add_status(prefix, recovery.wavelength, status.astype(np.int8))

    def _add_scattering(self) -> None:
        problem, scene = self._problem, self._problem.scene
        if not (media := scattering_media([*problem.parameters, *problem.spectral])):
            return
        if problem.inversion:
            wavelength = problem.inversion.wavelength
            scene = changed(scene, spectral_keys(scene, wavelength))
        else:
            lines = [light.spectrum for light in resolve(scene).lights if isinstance(light.spectrum, float)]
            wavelength = np.array(lines[:1] or [resolve(scene).stated_wavelength or 1.0])

        def compute(numbers: Array, found: Array | None) -> Array:
            values = problem.values(numbers) | problem.spectra(found, None)
            return coefficients(resolve(changed(scene, values)), media, wavelength)

        values, sigma = self._found.through_numbers(compute)
        if self._kept is not None:
            values[np.isnan(self._kept).any(axis=1)] = np.nan
        prefixes = [f"{resolve(scene).media[position].name}." * (len(media) > 1) for position in media]
        names = [
            (f"{prefix}{name}", meaning) for prefix in prefixes for name, meaning in COEFFICIENTS.items()
        ]
        dims, rows = (("wavelength",), slice(None)) if problem.inversion else ((), 0)
        for place, (name, meaning) in enumerate(names):
            self._add(
                name.replace(" ", "_").replace("/", "_"),
                dims,
                values[rows, place],
                sigma[rows, place],
                "1/cm",
                meaning,
            )

    def _add_points(self) -> None:
        """The data and the model, in the units of the data, one point after another."""
        comparisons, measurements = self._found.comparisons, self._problem.measurements
        counts = [each.values.size for each in measurements]
        for name, parts, meaning in (
            ("measured", [each.values for each in measurements], "measured value"),
            (
                "measured_sigma",
                [each.sigma for each in comparisons],
                "standard uncertainty of the measured value",
            ),
            ("model", [each.model for each in comparisons], "value of the best fit"),
            ("residual", [each.residual for each in comparisons], "(measured − model)/sigma"),
        ):
            self._fields[name] = Field(_POINT, np.concatenate(parts), "1", meaning)
        labels: list[tuple[str, Any, str, str]] = [
            (
                "measurement",
                np.repeat(np.arange(len(counts)), counts),
                "1",
                "measurement that the point belongs to",
            ),
            (
                "quantity",
                np.repeat([each.name for each in measurements], counts),
                "1",
                "result that was measured",
            ),
        ]
        if len(self._problem.experiment.cases) > 1:
            names = np.array(
                [name or f"case {place}" for place, name in enumerate(self._problem.experiment.case_names)]
            )
            labels.append(
                ("case", names[np.concatenate([each.case for each in measurements])], "1", "sample")
            )
        for axis, unit in (("wavelength", "nm"), ("time", "ns")):
            given = [getattr(each, axis) for each in measurements]
            if any(each is not None for each in given):
                parts = [
                    np.full(count, np.nan) if each is None else each
                    for each, count in zip(given, counts, strict=True)
                ]
                labels.append((axis, np.concatenate(parts), unit, axis))
        for name, values, unit, meaning in labels:
            self._fields[f"point_{name}"] = Field(_POINT, values, unit, meaning, True)

    def _add_instrument(self) -> None:
        found, measurements = self._found, self._problem.measurements
        sigmas = iter(found.sigma[len(self._problem.parameters) :])
        pairs = [
            [next(sigmas) if value is None else 0.0 for value in (each.scale, each.background)]
            for each in measurements
        ]
        for place, (name, usual) in enumerate((("scale", 1.0), ("background", 0.0))):
            if any(getattr(each, name) != usual for each in measurements):
                values = np.array([getattr(each, name) for each in found.comparisons])
                self._add(
                    name, _MEASUREMENT, values, np.array(pairs)[:, place], "1", f"{name} of the instrument"
                )
        units = [
            self._problem.forward.units.get(each, "1") if each.scale == 1 else "" for each in measurements
        ]
        for name, labels, meaning in (
            ("measurement", np.arange(len(measurements)), "measurement, from 0"),
            (
                "measurement_quantity",
                np.array([each.name for each in measurements]),
                "result that was measured",
            ),
            ("measurement_unit", np.array(units), "unit of its points; empty for the instrument's own"),
        ):
            self._fields[name] = Field(_MEASUREMENT, labels, "1", meaning, True)

    def _add_totals(self) -> None:
        problem, found = self._problem, self._found
        keys, correlation = problem.parameters, found.correlation
        dims: tuple[str, ...] = ("key", "other_key")
        if not keys and problem.inversion and self._kept is not None:
            keys, dims, modes = list(problem.inversion.parameters), ("wavelength", *dims), found.rows.modes
            unit = modes / np.where(np.isnan(self._kept), np.nan, found.rows.sigma())[..., None]
            unit[np.isinf(found.rows.sigma())] = np.nan
            correlation = np.clip(unit @ unit.swapaxes(1, 2), -1, 1)
        if keys:
            names = np.array([variable_name(each) for each in keys])
            self._fields |= {dim: Field((dim,), names, "1", "varied key", True) for dim in dims[-2:]}
            self._fields["correlation"] = Field(
                dims, np.where(self._is_rough, np.nan, correlation), "1", "correlation of the keys' errors"
            )
        error = max(problem.grids.error, problem.inversion.error if problem.inversion else 0.0)
        chance = found.p_value if found.freedom or found.p_value < UNLIKELY else np.nan
        self._fields |= {
            "chi_square": Field((), found.chi_square, "1", "sum of the squared residuals"),
            "degrees_of_freedom": Field(
                (), found.freedom, "1", "points less the unknowns that they determine"
            ),
            "p_value": Field((), chance, "1", "chance that noise alone gives so large a chi_square"),
            "error_estimate": Field((), error, "1", "bound on the discretisation error of the model's fates"),
        }
