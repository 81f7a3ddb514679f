"""Which solver serves a sample: the first that can take it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module

from markovoptics._errors import SceneError
from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._batches import by_key
from markovoptics.transport._contract import Advance, Discretisation, Solution, TransportSolver, unobserved

# The fastest first. Each is imported when it is first asked, since some load a compiler.
_LAYERED = ("transport.slab._solver:SlabSolver", "transport.stack._solver:StackSolver")
_FINITE = ("transport.plate._solver:PlateSolver",)
_TRACER = "tracer._solver:TracingSolver"


@cache
def _solver(place: str) -> TransportSolver:
    module, name = place.split(":")
    solver: TransportSolver = getattr(import_module(f"markovoptics.{module}"), name)()
    return solver


def candidates(sample: Sample) -> Iterator[TransportSolver]:
    method = sample.settings.method
    if method != "trace":
        yield from map(_solver, _LAYERED if sample.plate is None else _FINITE)
    # Of a layered sample that the tracer refuses too, the chain's solvers have more to say.
    if method == "trace" or (method == "auto" and (sample.plate or _can_be_traced(sample))):
        yield _solver(_TRACER)


def _can_be_traced(sample: Sample) -> bool:
    return _solver(_TRACER).refusal(sample) is None


def for_the_chain(sample: Sample, caller: str) -> Sample:
    """The sample, to be solved by the chain alone. If it cannot be, the error says so in the name of `caller`."""
    if sample.settings.method == "trace":
        raise SceneError(
            f'{caller} needs the chain, and solver.method = "trace" rules it out. Set that to "chain", or remove it.'
        )
    if sample.settings.method == "auto":
        sample = replace(sample, settings=replace(sample.settings, method="chain"))
    refusals = [solver.refusal(sample) for solver in candidates(sample)]
    if all(refusals) and _can_be_traced(sample):
        raise SceneError(
            f"{caller} needs the chain, which has no route for this scene. {refusals[-1]} "
            'With solver.method = "auto", solve (or markovoptics run) traces it, and states the noise.'
        )
    return sample


def solver_for(
    sample: Sample, *, grid: Discretisation | None = None, after: TransportSolver | None = None
) -> TransportSolver:
    """If none can take the sample, the last and most general one says why."""
    solvers, refusal, misfit = candidates(sample), None, None
    while after is not None and next(solvers) is not after:
        pass
    for solver in solvers:
        if (refusal := solver.refusal(sample)) is not None:
            continue
        if grid is None:
            return solver
        if isinstance(grid, solver.grid_type) and (misfit := solver.misfit(sample, grid)) is None:
            return solver
    if misfit:
        raise misfit_error(misfit)
    remedy = ' Set solver.method = "auto" to trace photons instead.' if _can_be_traced(sample) else ""
    raise SceneError(f"{refusal}{remedy}")


def solve_samples(
    samples: Sequence[Sample], *, grid: Discretisation | None = None, advance: Advance = unobserved
) -> Iterator[Solution]:
    """Each sample to its tolerance, or else on the given grid. Those that share a solver are one batch."""

    def solve(solver: TransportSolver, rows: Array) -> Iterator[Solution]:
        batch = [samples[row] for row in rows.tolist()]
        return _refined(solver, batch, advance) if grid is None else solver.solve(batch, grid)

    return by_key([solver_for(sample, grid=grid) for sample in samples], solve)


def solve_sample(
    sample: Sample, *, grid: Discretisation | None = None, advance: Advance = unobserved
) -> Solution:
    (solution,) = solve_samples([sample], grid=grid, advance=advance)
    return solution


def misfit_error(reason: str) -> SceneError:
    return SceneError(
        f"The grid does not fit this scene: {reason}. Leave out grid=, or give the result of a more similar scene."
    )


def _refined(solver: TransportSolver, batch: list[Sample], advance: Advance) -> Iterator[Solution]:
    for sample, solution in zip(batch, solver.refine(batch, advance), strict=True):
        yield solution or next(_refined(solver_for(sample, after=solver), [sample], advance))
