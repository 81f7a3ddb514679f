"""What a user must know of a fit, in words: a poor match, a bound, an impossible row, an undetermined combination."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import connected_components

from markovoptics._typing import Array
from markovoptics.fitting._linear import Decomposition
from markovoptics.fitting._parameters import Parameter
from markovoptics.fitting._problem import FitProblem
from markovoptics.fitting._uncertainty import Uncertainty
from markovoptics.results._solve import promised_error
from markovoptics.scene._faults import listed
from markovoptics.scene._resolving import resolve

STATUSES = ("ok", "at_bound", "undetermined", "poor_fit", "impossible", "interrupted")
OK, AT_BOUND, UNDETERMINED, POOR, IMPOSSIBLE, INTERRUPTED = range(len(STATUSES))
_MOST_LISTED = 8
_EXPONENTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def amount(value: float, unit: str) -> str:
    return f"{value:.6g} {unit}".strip()


def poor_fit(found: Uncertainty) -> str:
    residual = np.where(found.counted, np.abs(found.residual), 0.0)
    point = int(residual.argmax())
    for comparison in found.comparisons:
        if point < comparison.result.size:
            break
        point -= comparison.result.size
    each, where = comparison.measurement, ""
    if each.wavelength is not None or each.time is not None:
        axis, unit = (each.wavelength, "nm") if each.time is None else (each.time, "ns")
        where = f" at {np.asarray(axis)[point]:g} {unit}"
    elif each.labels and each.labels[point]:
        where = f" ({each.labels[point]})"
    return (
        f"The fit is poor: χ² = {found.chi_square:.4g} for {found.freedom} degrees of freedom. The worst point is "
        f"{each.name}{where}, which is {residual.max():.3g} sigmas off. Either the scene does not describe the "
        "sample, or the measurements' sigmas are too small, or the search needs a start nearer the truth. The "
        "fit's own sigmas allow for none of these."
    )


def coarse_solver(problem: FitProblem) -> Iterator[str]:
    """The solver's estimate bounds the error of fates, so it is held against the sigmas of results like them."""
    sigmas = [
        float(each.sigma.min())
        for each in problem.measurements
        if each.sigma is not None and each.scale == 1 and problem.forward.units.get(each) == "1"
    ]
    error, sigma = problem.grids.error, min(sigmas, default=np.inf)
    if error > sigma and np.isfinite(promised_error(resolve(problem.scene))):
        yield (
            f"The solver's error may reach {error:.2g}, which is more than a measurement's sigma of {sigma:.2g}. "
            f"To be sure that it does not matter, set solver.tolerance = {max(sigma / 3, 1e-12):.1g}."
        )


def bounds_reached(parameters: Sequence[Parameter], found: Uncertainty) -> Iterator[str]:
    for each, value, at_bound in zip(parameters, found.estimate.numbers, found.at_bound, strict=True):
        if at_bound:
            side, bound = (
                ("lower", each.low) if value - each.low < each.high - value else ("upper", each.high)
            )
            yield (
                f"{each.key} is at its {side} bound of {amount(bound, each.unit)}, and the data would have it go "
                "further. Its sigma holds on one side only."
            )


def undetermined(
    parameters: Sequence[Parameter], values: Array, found: Decomposition, sigma: Array, *, has_spectra: bool
) -> Iterator[str]:
    """A sentence for each group of keys that can make up for one another."""
    count = len(parameters)
    lost, degenerate = np.isinf(sigma[:count]), found.is_degenerate[:count]
    weak = found.modes[:, np.argsort(-np.linalg.norm(found.modes / found.extent[:, None], axis=0))[:1]]
    directions = found.unseen if degenerate.any() else weak * lost.any()
    weights = directions * found.lengths[:, None]
    weights /= np.maximum(np.linalg.norm(weights, axis=0), 1e-300)
    _, group = connected_components(np.abs(weights @ weights.T) > (1e-2 if degenerate.any() else 0.1))
    for label in dict.fromkeys(group[:count][lost].tolist()):
        members = np.flatnonzero(group[:count] == label).tolist()
        keys = [parameters[place].key for place in members]
        if (group[count:] == label).any():
            yield (
                f"The data do not determine {listed(keys, 'and')}: a free scale or background makes up for any "
                "change. Add a measurement on an absolute scale, such as external_yield."
            )
        elif len(members) == 1:
            yield (
                f"The data do not determine {keys[0]}: the measured results hardly depend on it here"
                f"{', or the spectra that are found make up for it' * has_spectra}. Fix its value, or add "
                "another kind of measurement."
            )
        else:
            sizes = np.where(
                values[members] != 0, values[members], [parameters[place].size for place in members]
            )
            what = _combinations(
                [parameters[place] for place in members], directions[members] / sizes[:, None]
            )
            yield (
                f"The data do not determine {listed(keys, 'and')} apart, but {what}. Fix one of them, or add "
                "another kind of measurement."
            )


def _combinations(parameters: Sequence[Parameter], unseen: Array) -> str:
    """The products of powers of the keys that stay the same along every `unseen` change of their logarithms."""
    last = [each.field.path[-1] if each.field else "" for each in parameters]
    if "g" in last and {"extinction", "number_density", "albedo"} & set(last):
        return (
            "only about the absorption and the reduced scattering coefficient, extinction × albedo × (1 − g)"
        )
    left, singular, _ = np.linalg.svd(unseen / np.maximum(np.linalg.norm(unseen, axis=0), 1e-300))
    powers = left[:, np.count_nonzero(singular > 1e-2) :].T
    for row in range(len(powers)):  # Gauss-Jordan elimination leaves each product as few keys as it can have
        pivot = np.flatnonzero(np.abs(powers[row]) > 0.2 * np.abs(powers[row]).max())[0]
        powers[row] /= powers[row, pivot]
        others = np.arange(len(powers)) != row
        powers[others] -= np.outer(powers[others, pivot], powers[row])
    products = [_product([each.key for each in parameters], row) for row in powers]
    if not products:
        return "no combination of them either"
    is_exact = not any("^" in each for each in products)
    return f"only {listed(products, 'and')}" + ("" if is_exact else " near these values")


def _product(keys: Sequence[str], powers: Array) -> str:
    above: list[str] = []
    below: list[str] = []
    for key, power in zip(keys, powers.tolist(), strict=True):
        near = Fraction(abs(power)).limit_denominator(1)
        if abs(abs(power) - near) > 0.01:
            (above if power > 0 else below).append(f"{key}^{abs(power):.2g}")
        elif near:
            (above if power > 0 else below).append(key + str(near).translate(_EXPONENTS) * (near > 1))
    return " / ".join([" × ".join(above), *below])


def row_statuses(problem: FitProblem, found: Uncertainty, sigma: Array) -> Array:
    """For each wavelength of the coefficients, whose sigmas are `sigma`."""
    assert problem.inversion is not None
    poor, at_bound = problem.rows_misfit(found.estimate.state)
    impossible = poor & problem.can_be_impossible(found.estimate.state)
    reasons = [
        problem.inversion.unfinished,
        impossible,
        poor,
        np.isinf(sigma).any(axis=1),
        at_bound.any(axis=1),
    ]
    return np.select(reasons, [INTERRUPTED, IMPOSSIBLE, POOR, UNDETERMINED, AT_BOUND], OK).astype(np.int8)


def rows_of_note(problem: FitProblem, found: Uncertainty, status: Array, sigma: Array) -> Iterator[str]:
    inversion, (_, coefficients, _) = problem.inversion, problem.split(found.estimate.state)
    assert inversion is not None and coefficients is not None
    wavelength, keys = inversion.wavelength, inversion.parameters
    reasons = _why_impossible(problem, found)
    for reason in dict.fromkeys(reasons[status == IMPOSSIBLE].tolist()):
        where = at_wavelengths(wavelength, (status == IMPOSSIBLE) & (reasons == reason))
        yield f"No sample gives what was measured {where}: {reason}. The values there are NaN."
    if (status == POOR).any():
        yield f"The measurements {at_wavelengths(wavelength, status == POOR)} do not agree with one another."
    for place, key in enumerate(keys):
        reached = problem.rows_misfit(found.estimate.state)[1][:, place] & (status == AT_BOUND)
        for side, bound in (("lower", key.low), ("upper", key.high)):
            if (rows := reached & (np.abs(coefficients[:, place] - bound) < 1e-6 * key.size)).any():
                where = at_wavelengths(wavelength, rows)
                yield f"{key.key} is at its {side} bound of {amount(bound, key.unit)} {where}."
    if (rows := (status == UNDETERMINED) & np.isinf(found.rows.sigma()).any(axis=1)).any():
        lost = [key.key for key, each in zip(keys, np.isinf(sigma[rows]).any(axis=0), strict=True) if each]
        if (np.bincount(inversion.row)[rows] < len(keys)).all():
            why = f"{len(keys)} unknowns need as many measurements at each, such as reflectance and transmittance"
        else:
            why = "the results hardly depend on it there, as in a sample that is opaque or clear"
        yield f"The data do not determine {listed(lost, 'and')} {at_wavelengths(wavelength, rows)}: {why}."


def _why_impossible(problem: FitProblem, found: Uncertainty) -> Array:
    inversion = problem.inversion
    assert inversion is not None
    count, points = inversion.wavelength.size, problem.inverted_points
    names = np.concatenate([[each.name] * each.values.size for each in inversion.measurements])
    values = np.concatenate([each.values for each in inversion.measurements])
    residual = found.residual[points]
    samples = np.maximum(np.bincount(inversion.row, np.isin(names, ["reflectance", "spectral_fate.top"])), 1)
    too_dark = np.bincount(
        inversion.row, np.isin(names, ["reflectance", "spectral_fate.top"]) & (residual < -2)
    )
    too_bright = np.bincount(inversion.row, residual > 1) == np.bincount(inversion.row)
    reasons = np.full(count, "it is beyond what this sample does with any values", dtype=object)
    reasons[too_dark > 0] = "the reflectance is below the specular reflection of the faces"
    reasons[too_bright] = "more light leaves than a sample that absorbs nothing would let out"
    reasons[np.bincount(inversion.row, values) > samples] = "reflectance and transmittance sum to more than 1"
    return reasons


def at_wavelengths(wavelength: Array, chosen: Array) -> str:
    """Runs of three or more neighbours are given by their ends."""
    if chosen.all() and chosen.size > 1:
        return "at any wavelength"
    places = np.flatnonzero(chosen)
    runs = [wavelength[run] for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)]
    texts = [
        text
        for run in runs
        for text in ([f"{run[0]:g} to {run[-1]:g}"] if run.size > 2 else map("{:g}".format, run))
    ]
    if len(texts) > _MOST_LISTED:
        return f"at {places.size} wavelengths from {runs[0][0]:g} to {runs[-1][-1]:g} nm"
    return f"at {listed(texts, 'and')} nm"
