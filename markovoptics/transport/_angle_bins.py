"""Light through the faces, in equal bins of the inside angle."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from markovoptics._typing import Array
from markovoptics.optics._sample import Sample
from markovoptics.transport._contract import AngleFlows
from markovoptics.transport._enclosure import stated_indices


@dataclass(frozen=True)
class AngleBins:
    """The indices are (face, [band]), at the sample's stated wavelength. A cell has the inside's on both sides."""

    count: int
    inside: tuple[Any, Any]
    outside: tuple[Any, Any]

    @classmethod
    def of(cls, sample: Sample, indices: Any = None) -> "AngleBins":
        """`indices` (medium and then the environment, band) may take the place of the sample's."""
        *media, environment = indices or stated_indices(sample)
        top, bottom = media[0], media[-1]
        above, below = (
            top if sample.top.is_cell else environment,
            bottom if sample.bottom.is_cell else environment,
        )
        return cls(sample.settings.angle_bins, (top, bottom), (above, below))

    @cached_property
    def widest(self) -> Array:
        """([band,] face): the inside angle at which the bins end, which is the critical angle if there is one."""
        return np.asarray(np.arcsin(np.minimum(np.divide(self.outside, self.inside), 1.0)).T)

    @property
    def invariants(self) -> Array:
        """([band,] face, edge): n sin θ at the edges between bins."""
        angle = np.arange(1, self.count) * (self.widest[..., None] / self.count)
        return np.asarray(np.array(self.inside).T[..., None] * np.sin(angle))

    def locate(self, cosine: Array) -> Array:
        """The bins of inside cosines ([band,] face, direction). Light that cannot enter counts in the last."""
        position = np.arccos(cosine) * (self.count / self.widest)[..., None]
        return np.asarray(np.minimum(position.astype(int), self.count - 1))

    def sum(self, values: Array, where: Array) -> Array:
        """From (..., face, direction) to (..., face, bin)."""
        rows = values.size // values.shape[-1]
        slots = np.arange(rows).reshape(*values.shape[:-1], 1) * self.count + where
        return np.bincount(slots.ravel(), values.ravel(), rows * self.count).reshape(*values.shape[:-1], -1)


@dataclass(frozen=True)
class BinnedLight:
    """Flows (polarisation, [case,] band, face, bin), as a fan gives them."""

    incident: Array
    direct: Array
    scattered: Array  # after events, none of them a fluorophore's
    luminescence: Array

    @classmethod
    def join(cls, groups: list["BinnedLight"]) -> "BinnedLight":
        """Groups of bands of one case, as one without an axis of cases."""
        return cls(
            *(
                np.concatenate([vars(group)[name][:, 0] for group in groups], axis=1)
                for name in vars(groups[0])
            )
        )

    def normalised(self, totals: Array) -> AngleFlows:
        """Make the bins add up to `totals` from the chain, which are (face,) or ([case,] band or 1, face).

        The bins and the chain integrate the same light with different rules. The small difference goes to the
        light that met an event, if there is enough of it. In equilibrium both rules give back what came in,
        so there is no difference and every bin stays exact.
        """
        later = self.scattered + self.luminescence
        direct, found = self.direct.sum(axis=-1).sum(axis=0), later.sum(axis=-1).sum(axis=0)
        if totals.size < direct.size:
            direct, found = direct.sum(axis=-2, keepdims=True), found.sum(axis=-2, keepdims=True)
        suffices = np.abs(totals - direct - found) < found / 2
        base = np.where(suffices, found, direct + found)
        scale = (totals - direct * suffices) / np.where(base > 0, base, np.inf)
        kept = self.direct * np.where(suffices, 1.0, scale)[..., None]
        scale = scale[..., None]
        parts = self.incident, kept + later * scale, kept, self.luminescence * scale
        if len(kept) == 1:
            return AngleFlows(*(part[0] for part in parts))
        s_light, p_light = (AngleFlows(*each) for each in zip(*parts, strict=True))
        incident, leaving, direct, luminescence = (part.sum(axis=0) for part in parts)
        return AngleFlows(incident, leaving, direct, luminescence, (s_light, p_light))
