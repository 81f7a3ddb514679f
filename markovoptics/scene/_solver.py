"""The [solver] table."""

from typing import Annotated

from markovoptics.scene._base import Model
from markovoptics.scene._kinds import Choice, Count, Number

MOST_ANGLE_BINS = 10_000


class Solver(Model):
    """How the scene is solved. `tolerance` is absolute, on each fate: by default 1e-5, for a plate 1e-3."""

    tolerance: Annotated[float | None, Number(1e-12, 0.1, 1e-5)] = None
    emit_from: Annotated[str, Choice("uniform", "center", also={"centre": "center"})] = "uniform"
    angle_bins: Annotated[int, Count(1, MOST_ANGLE_BINS, 90)] = 90
    method: Annotated[str, Choice("auto", "sparse")] = "auto"
