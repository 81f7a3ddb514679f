"""A design problem: keys within bounds, an objective and constraints; and the search over several keys at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from markovoptics._errors import LimitError, SceneError
from markovoptics._typing import Advance, Array
from markovoptics.fitting._findings import amount
from markovoptics.fitting._forward import HeldGrids, chain_sample, changed
from markovoptics.fitting._parameters import Parameter, number_parameters, refuse_repeats
from markovoptics.fitting._quantities import Observable, Results
from markovoptics.scene._faults import fault, listed, within
from markovoptics.scene._keys import split_quantity
from markovoptics.scene._models import Scene
from markovoptics.scene._units import convert

MARGIN = 2e-5  # of a limit: a search aims this far inside it, so that the solver's error leaves it met
_AMOUNTS = (
    "concentration",
    "number_density",
    "absorption",
    "extinction",
    "host_absorption",
    "peak",
    "scale_to",
)
_STEP = 1e-5  # of finite differences, in the unit cube
_SCAN = 8  # points for each key


@dataclass(frozen=True)
class Constraint:
    observable: Observable
    side: str  # "at_least" or "at_most"
    limit: float
    unit: str

    def slack(self, value: Any) -> Any:
        """Positive where it is met, as a share of the limit."""
        return (value - self.limit) * (1 if self.side == "at_least" else -1) / (abs(self.limit) or 1.0)

    def __str__(self) -> str:
        return f"{self.observable.name} {self.side.replace('_', ' ')} {amount(self.limit, self.unit)}"


class Trial(NamedTuple):
    place: Array  # in the unit cube that the bounds span
    results: Array  # the objective, and then the value of each constraint; NaN if there is no such sample
    error: float


class Design:
    def __init__(self, scene: Scene, table: Mapping[str, Any], advance: Advance) -> None:
        self.scene, self.grids = scene, HeldGrids(advance)
        with within("optimize"):
            self._read(table)
        self.trials: list[Trial] = []
        self.units: list[str] = []
        self.at_best: Results | None = None
        self._failure: Exception | None = None

    def _read(self, table: Mapping[str, Any]) -> None:
        if len(goals := [key for key in ("maximize", "minimize") if key in table]) != 1:
            problem = "has both maximize and minimize. Keep one."
            raise fault(
                problem=problem if goals else 'has no goal. Add one, like maximize = "external_yield".'
            )
        with within(goals[0]):
            self.goal, self.objective = goals[0], Observable.named(table[goals[0]])
        with within("vary"):
            self.parameters = number_parameters(self.scene, vary := table["vary"])
            refuse_repeats(self.parameters)
            for each in self.parameters:
                if not each.is_two_sided and not (isinstance(vary, Mapping) and vary[each.key]):
                    ends = [each.written(float(f"{factor * each.size:.3g}")) for factor in (0.1, 10)]
                    like = f"{{ {each.key} = {ends} }}".replace("'", '"')
                    raise fault(each.key, problem=f"needs bounds. Write them like vary = {like}.")
        self.constraints = []
        with within("subject_to"):
            for name, limits in table.get("subject_to", {}).items():
                for side, limit in limits.items():
                    number, unit = split_quantity(limit)
                    number, unit = (convert(limit, ""), "") if unit == "%" else (number, unit)
                    self.constraints.append(Constraint(Observable.named(name), side, number, unit))

    def numbers(self, place: Array) -> list[float]:
        return [float(value_at(each, share)) for each, share in zip(self.parameters, place, strict=True)]

    def values(self, place: Array) -> dict[str, Any]:
        return {
            each.key: each.written(value)
            for each, value in zip(self.parameters, self.numbers(place), strict=True)
        }

    def evaluate(self, place: Array, *, free: bool = False) -> Trial:
        """On the held grid, or with `free` on one that is chosen for this place, and then held."""
        if free:
            self.grids.release(rough=False)
        wanted = [(self.objective, ""), *((each.observable, each.unit) for each in self.constraints)]
        try:
            (solution,) = self.grids.solve(
                0, [chain_sample(changed(self.scene, self.values(place)), "optimize")]
            )
            results = Results(solution)
            found = np.array([results.number(*each) for each in wanted])
            self.units = [unit or results.units(observable) for observable, unit in wanted]
        except (SceneError, LimitError) as error:
            self._failure, found = self._failure or error, np.full(len(wanted), np.nan)
        self.trials.append(trial := Trial(place.copy(), found, self.grids.error))
        if not np.isnan(found).any() and self.best() is trial:
            self.at_best = results
        return trial

    def check_solved(self) -> None:
        if all(np.isnan(each.results).any() for each in self.trials):
            raise self._failure or SceneError(
                f"{self.objective.name} has no value anywhere within the bounds."
            )

    def merit(self, results: Array) -> Any:
        """The objective (...), with the sign that makes more better."""
        return results[..., 0] * (1 if self.goal == "maximize" else -1)

    def slacks(self, results: Array) -> Array:
        """(..., constraint)."""
        slacks = np.empty(results[..., 1:].shape)
        for place, constraint in enumerate(self.constraints):
            slacks[..., place] = constraint.slack(results[..., 1 + place])
        return slacks

    def violation(self, results: Array, margin: float = 0.0) -> Any:
        return np.maximum(margin - self.slacks(results), 0.0).sum(axis=-1)

    def best(self, trials: Sequence[Trial] | None = None) -> Trial | None:
        """The best that meets the constraints, or else the nearest to meeting them."""
        solved = [
            each for each in (self.trials if trials is None else trials) if not np.isnan(each.results).any()
        ]
        return min(
            solved, key=lambda each: (self.violation(each.results), -self.merit(each.results)), default=None
        )

    def impossible(self) -> SceneError:
        solved = [each for each in self.trials if not np.isnan(each.results).any()]
        slacks = self.slacks(np.array([each.results for each in solved]))
        for place, constraint in enumerate(self.constraints):
            if slacks[:, place].max() < 0:
                nearest = solved[int(slacks[:, place].argmax())]
                pairs = zip(self.parameters, self.numbers(nearest.place), strict=True)
                where = listed([f"{each.key} = {amount(value, each.unit)}" for each, value in pairs], "and")
                return SceneError(
                    f"The constraint {constraint} cannot be met within the bounds. The nearest found is "
                    f"{amount(nearest.results[1 + place], constraint.unit)}, at {where}. Relax it, or widen the bounds."
                )
        names = [str(each) for each, slack in zip(self.constraints, slacks.T, strict=True) if slack.min() < 0]
        return SceneError(
            f"The constraints {listed(names, 'and')} cannot be met together within the bounds, though each can be "
            "alone. Relax one of them."
        )


def _offset(parameter: Parameter) -> float | None:
    """A key is searched evenly in the logarithm of its value plus this, or in its value if this is None."""
    if parameter.is_two_sided or parameter.low < 0:
        return None
    if parameter.low > 0:
        return 0.0 if parameter.high > 10 * parameter.low else None
    return 1e-4 * parameter.high if parameter.field and parameter.field.path[-1] in _AMOUNTS else None


def value_at(parameter: Parameter, share: Any) -> Any:
    low, high = parameter.low, parameter.high
    if (offset := _offset(parameter)) is None:
        value = low + share * (high - low)
    else:
        value = (low + offset) * ((high + offset) / (low + offset)) ** share - offset
    return np.where(share <= 0, low, np.where(share >= 1, high, np.clip(value, low, high)))


def share_of(parameter: Parameter, value: float) -> float:
    low, high = parameter.low, parameter.high
    if (offset := _offset(parameter)) is None:
        return (value - low) / (high - low)
    return float(np.log((value + offset) / (low + offset)) / np.log((high + offset) / (low + offset)))


def scan(design: Design) -> Array:
    """The best of the scene's own values and of a Halton sequence, on rough grids."""
    from scipy.stats import qmc

    count = len(design.parameters)
    start = np.array([share_of(each, each.start) for each in design.parameters])
    for place in [start, *qmc.Halton(count, scramble=False).random(_SCAN * count + 1)[1:]]:
        design.grids.release(rough=True)
        design.evaluate(place)
    design.check_solved()
    best = design.best()
    assert best is not None
    design.grids.release(rough=True)
    return climb(design, best.place).place


def climb(design: Design, start: Array) -> Trial:
    """Sequential quadratic programming (SciPy's SLSQP) from `start`, with slopes on the held grid."""
    from scipy.optimize import minimize

    first = len(design.trials)
    known: dict[bytes, Array] = {}

    def results(place: Array) -> Array:
        place = np.clip(place, 0.0, 1.0)
        if place.tobytes() not in known:
            known[place.tobytes()] = design.evaluate(place).results
        return known[place.tobytes()]

    size = abs(results(start)[0]) or 1.0

    def goals(place: Array) -> Array:
        """What to make small, and then what to keep positive. A sample that does not exist is very bad."""
        found = results(place)
        return np.append(
            np.nan_to_num(-design.merit(found) / size, nan=1e6),
            np.nan_to_num(design.slacks(found) - MARGIN, nan=-1e3),
        )

    def slopes(place: Array) -> Array:
        steps = np.where(place > 0.5, -_STEP, _STEP)
        changes = np.array([goals(place + step) - goals(place) for step in np.diag(steps)])
        return np.ascontiguousarray(changes.T / steps)  # SLSQP misreads a gradient that is a strided view

    def search(place: Array, aim: Any, gradient: Any, constraints: list[Any]) -> Trial:
        options = {"ftol": 1e-6, "maxiter": 60}
        minimize(
            aim,
            place,
            jac=gradient,
            method="SLSQP",
            bounds=[(0, 1)] * place.size,
            constraints=constraints,
            options=options,
        )
        return design.best(design.trials[first:]) or design.trials[first]

    if design.violation(results(start)) > 0:
        nearest = search(
            start,
            lambda place: np.maximum(1e-2 - goals(place)[1:], 0).sum(),
            lambda place: -slopes(place)[1:][goals(place)[1:] < 1e-2].sum(axis=0),
            [],
        )
        if design.violation(nearest.results) > 0:
            return nearest
        start = nearest.place
    limits = {"type": "ineq", "fun": lambda place: goals(place)[1:], "jac": lambda place: slopes(place)[1:]}
    return search(
        start,
        lambda place: goals(place)[0],
        lambda place: slopes(place)[0],
        [limits] * bool(design.constraints),
    )
