"""From the entries of [[fit.measured]] to arrays: each point with its value, its sigma and the sample it is of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.fitting._case_tables import MeasuredColumn, label_of, sort_columns
from markovoptics.fitting._quantities import RESULTS, Observable, at_each_wavelength, labels_in
from markovoptics.scene import _units
from markovoptics.scene._base import as_json
from markovoptics.scene._conversion import span
from markovoptics.scene._faults import entry as place_in
from markovoptics.scene._faults import fault, nearest, within
from markovoptics.scene._headers import is_percent, light_scale, linear_light
from markovoptics.scene._keys import split_quantity, to_number
from markovoptics.scene._measured import FREE, OPTIONS, SELECTORS
from markovoptics.scene._models import Scene
from markovoptics.scene._spectra import Spectrum
from markovoptics.sweeps._axes import key_in_heading

_ASSUMED = 0.01  # the relative sigma of a measurement that states none
_FEWEST_BINS = (
    20  # a spectrum of light with this many points is taken for a spectrometer's, which counts in bins
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    """One result variable, measured at one or more points. The instrument gives scale × result + background."""

    observable: Observable
    values: Array
    sigma: Array | None  # None for Poisson noise
    case: Array  # the position of each point's sample among the cases
    labels: tuple[str, ...] = ()  # of the points, if they are rows of a table
    unit: str = ""  # of the values, if it is not the result's own
    wavelength: Array | None = None
    bin_width: Array | None = None  # in nm, of a spectrum of light that holds means over bins
    power: int = 0  # the values times λ^power count photons per nm
    time: Array | None = None
    response: Array | None = None  # rows of time and height
    scale: float | None = 1.0  # None is free, here and in the next two
    background: float | None = 0.0
    shift: float | None = 0.0  # of the response, in ns

    @property
    def name(self) -> str:
        return self.observable.name

    def is_elastic_spectrum(self, scene: Scene) -> bool:
        """Whether each point depends on nothing but the coefficients at its own wavelength."""
        emits = any(dye.quantum_yield for medium in scene.medium for dye in medium.fluorophore)
        is_fate = self.observable.variable == "spectral_fate" and not emits
        return self.wavelength is not None and (self.observable.is_elastic or is_fate)


class MeasuredData:
    """All measurements, the samples that they were made on, and what had to be assumed to read them."""

    def __init__(self, scene: Scene, entries: Sequence[Mapping[str, Any]], *, by_wavelength: bool) -> None:
        self._scene, self._by_wavelength = scene, by_wavelength
        self._known: dict[str, int] = {}
        self.cases: list[dict[str, Any]] = []  # each one's changes to the scene
        self.case_names: list[str] = []
        self.notes: list[str] = []
        self.measurements: list[Measurement] = []
        for position, entry in enumerate(entries):
            with within("fit", *place_in("measured", position, len(entries))):
                for key in entry.get("case", ()):
                    with within("case"):
                        key_in_heading(scene, key)
                found = self._from_table(entry) if "table" in entry else self._from_keys(entry)
                self.measurements += [self._completed(each, entry) for each in found]

    def _case(self, changes: dict[str, Any], name: str = "") -> int:
        text = as_json(changes)
        if text not in self._known:
            self._known[text] = len(self.cases)
            self.cases.append(changes)
            self.case_names.append(name or label_of(changes))
        return self._known[text]

    def _from_keys(self, entry: Mapping[str, Any]) -> Iterator[Measurement]:
        for name in (key for key in entry if key not in OPTIONS):
            if name.partition(".")[0] not in RESULTS and (hint := nearest(name, [*RESULTS, *OPTIONS])):
                raise fault(name, problem=f"is neither a result variable nor an option.{hint}")
            observable, given = Observable.named(name, *labels_in(entry, SELECTORS)), entry[name]
            if not isinstance(given, Mapping):
                column = MeasuredColumn(name, "", [given])
                wavelength = (
                    np.array([to_number(entry["wavelength"], "nm")]) if "wavelength" in entry else None
                )
                yield self._from_cells(entry, observable, column, None, wavelength, [{}], [""])
                continue
            if "wavelength" in entry:
                raise fault("wavelength", problem="does not go with a curve. For the source's, use case.")
            with within(name):
                found = self._decay(given) if name == "decay" else self._spectrum(observable, given)
            measurement, converted = found
            case = np.full(measurement.values.size, self._case(dict(entry.get("case", {}))))
            with within("sigma"):
                sigma = converted(entry["sigma"]) if "sigma" in entry else None
            yield replace(measurement, case=case, sigma=sigma)

    def _from_table(self, entry: Mapping[str, Any]) -> Iterator[Measurement]:
        with within("table"):
            table = sort_columns(self._scene, entry["table"]["rows"])
        self.notes += [
            f"This column is neither a key nor a result, and is not used: {each}" for each in table.unused
        ]
        wavelength = table.wavelength
        if "wavelength" in entry:
            if wavelength is not None:
                raise fault("wavelength", problem="is also a column of the table. Keep one.")
            wavelength = np.full(len(table.changes), to_number(entry["wavelength"], "nm"))
        for name, column in table.results.items():
            observable = Observable.named(name, *labels_in(entry, SELECTORS))
            sigma = table.sigmas.get(name) or table.sigmas.get("")
            yield self._from_cells(entry, observable, column, sigma, wavelength, table.changes, table.labels)

    def _from_cells(
        self,
        entry: Mapping[str, Any],
        observable: Observable,
        column: MeasuredColumn,
        sigmas: MeasuredColumn | None,
        wavelength: Array | None,
        changes: list[dict[str, Any]],
        labels: list[str],
    ) -> Measurement:
        """The entry's sigma serves the rows that have none of their own."""
        rows = [row for row, cell in enumerate(column.cells) if cell is not None]
        if not rows:
            raise fault(column.heading, problem="holds no number. Fill it in, or remove the column.")
        unit = column.unit or split_quantity(column.cells[rows[0]])[1]
        with within(column.heading):
            if observable.variable == "decay":
                raise fault(problem='is a curve. Give it its own entry, like decay = { file = "decay.csv" }.')
            values = np.array([_in_unit(column.cells[row], unit) for row in rows])
        sigma = None
        with within(sigmas.heading if sigmas else "sigma"):
            if sigmas or "sigma" in entry:
                shared = entry.get("sigma")
                if isinstance(shared, Mapping):
                    raise fault(
                        problem="is a curve, and the measurement is not. In a table, head a column sigma."
                    )
                cells = _one_for_each(shared, len(column.cells))
                own = [_own_sigma(sigmas, row, unit) if sigmas else None for row in rows]
                stated = [cells[row] if each is None else each for row, each in zip(rows, own, strict=True)]
                if None in stated:
                    raise fault(problem=f"is empty in row {rows[stated.index(None)] + 1}. Fill it in.")
                sigma = np.array([_sigma(*pair, unit) for pair in zip(stated, values, strict=True)])
        if unit == "%":
            values, sigma, unit = values / 100, None if sigma is None else sigma / 100, ""
        if self._by_wavelength and wavelength is not None:
            observable = at_each_wavelength(observable)
        changes = [dict(entry.get("case", {})) | changes[row] for row in rows]
        if wavelength is not None:
            wavelength = wavelength[rows]
            if not observable.is_spectrum:  # then it is the wavelength of the source
                for change, line in zip(changes, wavelength.tolist(), strict=True):
                    change |= {
                        "source.wavelength": f"{line!r} nm",
                        "source.spectrum": None,
                        "source.range": None,
                    }
                wavelength = None
        return Measurement(
            observable=observable,
            values=values,
            sigma=sigma,
            case=np.array(
                [self._case(change, labels[row]) for change, row in zip(changes, rows, strict=True)]
            ),
            labels=tuple(labels[row] for row in rows),
            unit=unit,
            wavelength=wavelength,
        )

    def _spectrum(self, observable: Observable, given: Mapping[str, Any]) -> tuple[Measurement, Any]:
        """The measurement, and what turns a sigma as written into one for each of its points."""
        observable = at_each_wavelength(observable)
        if not observable.is_spectrum:
            raise fault(
                problem="is one number, not a spectrum. For several wavelengths of the source, use a table."
            )
        spectrum, notes = Spectrum(**given), list[str]()
        assert spectrum.data is not None
        wavelength, values = np.array(spectrum.data.wavelength), np.array(spectrum.data.value)
        slope = np.ones(values.size)
        if observable.is_light and (linear := linear_light(spectrum, values, notes)) is not values:
            values, slope = linear, linear * (np.log(10) / 10)
        if isinstance(spectrum.baseline, tuple):
            values = values - values[_between(wavelength, span(spectrum.baseline), "baseline")].mean()
        else:
            values = values - (spectrum.baseline or 0.0)
        power = 0
        if observable.is_light:
            counted, per, _ = light_scale(spectrum, notes)
            power = (counted == "energy") - 2 * (per != "nm")
        elif "absorbance" in (spectrum.quantity, spectrum.data.holds):
            values = 10.0**-values
            slope = np.log(10) * values
        elif spectrum.quantity == "%T" or is_percent(spectrum, values.max(), notes):
            values, slope = values / 100, slope / 100
        self.notes += [f"{observable.name} {note}" for note in notes]
        kept = _between(wavelength, span(spectrum.range) if spectrum.range else None, "range")

        def sigma(stated: Any) -> Array:
            if isinstance(stated, Mapping):
                stated = _aligned(stated["data"]["wavelength"], stated["data"]["value"], wavelength)
            return _sigmas(stated, values, slope)[kept]

        found = Measurement(
            observable=observable,
            values=values[kept],
            sigma=None,
            case=np.empty(0),
            wavelength=wavelength[kept],
            power=power,
        )
        return found, sigma

    def _decay(self, given: Mapping[str, Any]) -> tuple[Measurement, Any]:
        (time, values), kept = _curve(given)

        def sigma(stated: Any) -> Array:
            if isinstance(stated, Mapping):
                times, sigmas = _curve(stated)[0]
                stated = _aligned(times, sigmas, time)
            return _sigmas(stated, values, np.ones(values.size))[kept]

        observable = Observable("decay")
        found = Measurement(
            observable=observable, values=values[kept], sigma=None, case=np.empty(0), time=time[kept]
        )
        return found, sigma

    def _completed(self, found: Measurement, entry: Mapping[str, Any]) -> Measurement:
        """With the instrument's options, and with a noise, stated or assumed."""
        is_decay, is_light = found.time is not None, found.observable.is_light
        for key, applies in (("response", is_decay), ("shift", is_decay), ("bin_width", is_light)):
            if key in entry and not applies:
                owner = "a spectrum of light" if key == "bin_width" else "a decay"
                raise fault(key, problem=f"belongs to {owner}, and not to {found.name}. Remove it.")
        if found.wavelength is None and found.observable.is_spectrum and not found.observable.is_elastic:
            raise fault(
                found.name, problem='needs wavelengths. Give it as { file = "…" }, or add wavelength.'
            )
        options: dict[str, Any] = {
            key: None if entry[key] == FREE else entry[key] for key in ("scale", "background") if key in entry
        }
        if "shift" in entry:
            options["shift"] = None if entry["shift"] == FREE else to_number(entry["shift"], "ns")
        if "response" in entry:
            with within("response"):
                options["response"] = _response(entry["response"])
        if is_light and found.wavelength is not None:
            options["bin_width"] = _bin_width(found, entry.get("bin_width"))
        found = replace(found, **options)
        _check_size(found, has_scale="scale" in entry)
        if "noise" in entry:
            if found.values.min() < 0:
                problem = "needs counts as they were recorded, but some are negative. Give a sigma instead."
                raise fault("noise", value="poisson", problem=problem)
            if found.sigma is not None:
                raise fault(
                    "noise", problem="and the table's sigma are two ways of giving the noise. Keep one."
                )
            return found
        if found.sigma is None:
            return self._with_assumed_noise(found)
        if (found.sigma <= 0).any():
            where = f" at point {np.argmin(found.sigma) + 1} of {found.name}" * (found.sigma.size > 1)
            remedy = 'Give a positive number or, for counts, noise = "poisson".'
            raise fault("sigma", problem=f"is {found.sigma.min():g}{where}. {remedy}")
        return found

    def _with_assumed_noise(self, found: Measurement) -> Measurement:
        values, sigma = found.values, None
        largest = np.abs(values).max() or 1.0
        is_curve = found.time is not None or found.observable.is_light
        if is_curve and values.min() >= 0 and largest > 1 and not (values % 1).any():
            assumed = "its whole numbers were taken for counts, with Poisson noise"
        elif is_curve:
            assumed, sigma = "1 % of its peak was assumed", np.full(values.size, _ASSUMED * largest)
        else:
            sigma = _ASSUMED * np.maximum(np.abs(values), 0.01 * largest)
            assumed = "1 % of each value was assumed" if values.size > 1 else "1 % of its value was assumed"
        self.notes.append(f"{found.name} has no sigma, so {assumed}. The fit's sigmas and χ² rest on that.")
        return replace(found, sigma=sigma)


def _in_unit(cell: Any, unit: str) -> float:
    return to_number(cell, unit) if isinstance(cell, str) else float(cell)


def _own_sigma(column: MeasuredColumn, row: int, unit: str) -> float | str | None:
    """Under a heading in the values' own unit, such as %, a sigma is in that unit too."""
    cell = column.cells[row]
    return f"{cell!r} {column.unit}" if isinstance(cell, float) and column.unit not in ("", unit) else cell


def _sigma(stated: Any, value: float, unit: str) -> float:
    """A percentage is of the value."""
    if isinstance(stated, str) and split_quantity(stated)[1] == "%":
        return _units.convert(stated, "") * abs(value)
    return _in_unit(stated, unit)


def _one_for_each(stated: Any, count: int) -> Sequence[Any]:
    if not isinstance(stated, list | tuple | np.ndarray):
        return [stated] * count
    if len(stated) != count:
        raise fault(
            problem=f"has {len(stated)} values, and the measurement has {count}. Give one for each point."
        )
    return list(stated)


def _sigmas(stated: Any, values: Array, slope: Array) -> Array:
    """A number is in the unit that the file wrote, and `slope` takes it to that of `values`."""
    if isinstance(stated, str):
        return np.asarray(_sigma(stated, 1.0, "") * np.abs(values))
    return np.asarray(slope * _one_for_each(stated, values.size))


def _aligned(axis: Any, values: Any, wanted: Array) -> Array:
    """The sigma at each point of a measurement, which may lack a row that the sigmas have."""
    if np.array_equal(axis, wanted):
        return np.asarray(values)
    known = dict(zip(np.round(axis, 7).tolist(), values, strict=True))
    if missing := [each for each in wanted.round(7).tolist() if each not in known]:
        raise fault(problem=f"has no value at {missing[0]:g}, where the measurement has one. Add it.")
    return np.array([known[each] for each in wanted.round(7).tolist()])


def _between(axis: Array, ends: Sequence[float] | None, key: str) -> Array:
    inside = np.full(axis.size, True) if ends is None else (axis >= min(ends)) & (axis <= max(ends))
    if not inside.any():
        raise fault(
            key, problem=f"holds no point of the table, which runs from {axis.min():g} to {axis.max():g}."
        )
    return np.asarray(inside)


def _curve(given: Mapping[str, Any]) -> tuple[Array, Array]:
    """Ascending times with their values, and which of them are within the range."""
    time, values = np.array(sorted(map(tuple, given["data"]), key=lambda row: row[0])).T
    ends = [to_number(end, "ns") for end in given["range"]] if "range" in given else None
    return np.array([time, values - given.get("baseline", 0.0)]), _between(time, ends, "range")


def _response(given: Mapping[str, Any]) -> Array:
    curve, kept = _curve(given)
    time, height = curve[:, kept]
    if time.size < 2 or not (np.diff(time) > 0).all() or not np.trapezoid(height, time) > 0:
        raise fault(
            problem="is no pulse: it needs distinct times and a positive area. Check column and range."
        )
    return np.array([time, height]).T


def _bin_width(found: Measurement, stated: str | None) -> Array | None:
    assert found.wavelength is not None
    if stated is not None:
        return np.full(found.values.size, to_number(stated, "nm"))
    centres, place = np.unique(found.wavelength, return_inverse=True)
    if centres.size < _FEWEST_BINS:
        return None
    gaps = np.diff(centres)
    return np.asarray(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))[place])


def _check_size(found: Measurement, *, has_scale: bool) -> None:
    """Counts and percentages are easily given where the result is per incident photon."""
    if has_scale or found.unit:
        return
    axis = found.time if found.time is not None else found.wavelength
    if found.time is not None or found.observable.is_light:
        assert axis is not None
        first = found.case == found.case[0]
        if found.power or abs(np.trapezoid(found.values[first], axis[first])) > 1.5:
            raise fault(found.name, problem='is not in photons per incident photon. Add scale = "free".')
    elif found.observable.is_fraction and (largest := found.values.max()) > 1.5:
        remedy = 'If it is in percent, write "72 %", head its column with (%), or add unit = "%" to its file.'
        raise fault(found.name, problem=f"reaches {largest:g}, but is a fraction. {remedy}")
