"""Near-field transfer between the fluorophores of one medium.

Acceptors scattered at random in three dimensions, n to a unit of volume, make a donor decay as
exp(−t/τ − 2γ√(t/τ)), with γ = (2/3) π^(3/2) R₀³ n (Förster, for dipoles that rotate quickly). The share
handed over is √π γ exp(γ²) erfc(γ). The γ of several acceptors add, and each takes its part of that share.
"""

import math
from collections.abc import Sequence

from markovoptics.optics._sample import ResolvedTransfer
from markovoptics.scene._conversion import AVOGADRO
from markovoptics.scene._faults import entry, fault, listed, nearest, shown
from markovoptics.scene._media import Fluorophore, Medium
from markovoptics.scene._units import convert

_ROUNDING = 1e-12


def resolve_transfers(medium: Medium, names: Sequence[str]) -> tuple[ResolvedTransfer, ...]:
    """`names` are those of the medium's fluorophores."""
    stated: dict[int, dict[int, float]] = {}
    reduced: dict[int, dict[int, float]] = {}  # γ
    for position, link in enumerate(medium.transfer):
        where = entry("transfer", position, len(medium.transfer))
        for key in ("donor", "acceptor"):
            if (name := getattr(link, key)) not in names:
                known = f"Use {listed(map(shown, names))}." if names else "Add one of that name."
                problem = f"is not a fluorophore of this medium.{nearest(name, names)} {known}"
                raise fault(*where, key, value=name, problem=problem)
        donor, acceptor = names.index(link.donor), names.index(link.acceptor)
        same, other = (stated, reduced) if link.forster_radius is None else (reduced, stated)
        if acceptor in same.get(donor, ()):
            raise fault(*where, problem=f"repeats {shown(link.donor)} to {shown(link.acceptor)}. Keep one.")
        if donor in other:
            problem = (
                "has transfers by efficiency and by forster_radius, which cannot compete. Use one for all."
            )
            raise fault(*where, "donor", value=link.donor, problem=problem)
        amount = link.efficiency or 0.0
        if link.forster_radius is not None:
            if (density := number_density(medium.fluorophore[acceptor])) is None:
                problem = (
                    f"needs the number_density or concentration of {shown(link.acceptor)}. Add it there."
                )
                raise fault(*where, "forster_radius", value=link.forster_radius, problem=problem)
            amount = 2 / 3 * math.pi**1.5 * convert(link.forster_radius, "cm") ** 3 * density
        same.setdefault(donor, {})[acceptor] = amount
    _refuse_unused_amounts(medium, {acceptor for links in reduced.values() for acceptor in links})
    shares = stated | {donor: _competing(links) for donor, links in reduced.items()}
    _check_decay(shares, names)
    return tuple(
        ResolvedTransfer(
            donor=donor,
            acceptor=acceptor,
            efficiency=share / max(sum(links.values()), 1.0),
            gamma=reduced.get(donor, {}).get(acceptor, 0.0),
        )
        for donor, links in shares.items()
        for acceptor, share in links.items()
    )


def number_density(dye: Fluorophore) -> float | None:
    if dye.number_density is not None:
        return convert(dye.number_density, "/cm^3")
    return None if dye.concentration is None else convert(dye.concentration, "mol/cm^3") * AVOGADRO


def _competing(gammas: dict[int, float]) -> dict[int, float]:
    from scipy.special import erfcx

    per_gamma = math.sqrt(math.pi) * float(erfcx(sum(gammas.values())))
    return {acceptor: gamma * per_gamma for acceptor, gamma in gammas.items()}


def _refuse_unused_amounts(medium: Medium, acceptors: set[int]) -> None:
    """Beside `absorption`, an amount serves only Förster transfer; sweeping it otherwise would do nothing."""
    for position, dye in enumerate(medium.fluorophore):
        where = entry("fluorophore", position, len(medium.fluorophore))
        for key, partner in (("number_density", "cross_section"), ("concentration", "molar_absorptivity")):
            if dye.absorption is not None and position not in acceptors and getattr(dye, key) is not None:
                problem = f"has no effect beside absorption. Remove it, or give {partner} instead."
                raise fault(*where, key, value=getattr(dye, key), problem=problem)


def _check_decay(shares: dict[int, dict[int, float]], names: Sequence[str]) -> None:
    totals = {donor: sum(links.values()) for donor, links in shares.items()}
    for donor, total in totals.items():
        if total > 1 + _ROUNDING:
            problem = (
                f"from {shown(names[donor])} has efficiencies that sum to {total:g}. Keep the sum within 1."
            )
            raise fault("transfer", problem=problem)
    closed = {donor for donor, total in totals.items() if total >= 1 - _ROUNDING}
    while leaking := {
        donor for donor in closed if any(share and to not in closed for to, share in shares[donor].items())
    }:
        closed -= leaking
    if closed:
        loop = listed((shown(names[donor]) for donor in sorted(closed)), "and")
        raise fault(
            "transfer", problem=f"among {loop} is a closed loop that never decays. Lower an efficiency."
        )
