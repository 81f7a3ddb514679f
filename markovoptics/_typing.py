"""Types that every package uses. The command line imports this before it needs NumPy."""

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[Any]
else:
    Array = Any


class Advance(Protocol):
    """Told of each step of work and, if that is known, of how much is `left`, so that a caller may show progress."""

    def __call__(self, amount: float, *, left: float | None = None) -> None: ...
