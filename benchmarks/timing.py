"""Side-by-side timing on one thread. Import this module before numpy."""

import os
import platform
import time
from collections.abc import Callable

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_variable] = "1"


def cpu_time() -> float:
    """Of this process and of the children that it has waited for. Other programs disturb it less than a clock."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def race(
    rivals: dict[str, Callable[[], object]],
    *,
    rounds: int = 5,
    warm: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """The best time of each, in seconds. They take turns, so that a busy moment hits them all."""
    if warm:
        for run in rivals.values():
            run()
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, run in rivals.items():
            start = clock()
            run()
            best[name] = min(best[name], clock() - start)
    return best


def report(title: str, seconds: dict[str, float]) -> None:
    """Print each time, and its ratio to the first."""
    print(f"\n{title} ({platform.machine()}, Python {platform.python_version()}, one thread)")
    first = next(iter(seconds.values()))
    for name, value in seconds.items():
        print(f"  {name:<52}{value * 1e3:12.3f} ms {value / first:10.2f}x")
