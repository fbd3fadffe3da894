"""The modes of a posterior with their shares of its mass, and the check of draws against them."""

from dataclasses import dataclass, replace

import numpy as np

from bayeszi.arrays import Floats, Integers, thinned
from bayeszi.errors import listing
from bayeszi.inference.contract import Settings
from bayeszi.inference.geometry.mode import Mode
from bayeszi.inference.geometry.proposal import Proposal, ProposalComponent
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

MOST_MODES = 25
"""How many modes are weighed and proposed from. The cost of a proposal grows with the square of
their number. A mode that is left out can still be visited."""
_NEGLIGIBLE, _MATTERS = 1e-4, 0.02
"""A mode with less than the first share of the mass is spurious, and a fit must not miss one with
more than the second."""
_MOST_ASTRAY, _LEAST_VISITED = 0.2, 0.2
"""A fit is flagged if more than the first share of its draws lie in spurious modes, or if a mode
gets less than the second share of the draws that its mass calls for. Both limits are lenient, since
masses are estimated roughly."""
_FEWEST_JUDGED, _JUDGED_PER_MODE = 500, 100
"""At least the first number of draws are judged, and enough that each mode that matters should hold
the second."""
_SHALLOW, _STEPS_BETWEEN = 1.0, 50
"""Two modes are connected if the log density between them dips by less than the first number, as
a chain's often does. The second is the number of points on the line at which that is checked."""


@dataclass(frozen=True)
class Modes:
    """What a search has found, and what every method starts from."""

    ordered: Ordered
    """The target, confined to the order of the components in which the modes are given."""
    found: tuple[Mode, ...]
    """The most massive comes first."""
    shares: Floats
    """Each mode's share of the posterior mass."""
    doubts: Floats | float = 0.0
    """How much of each share may be the luck of a few importance draws."""
    are_shares_known: bool = True
    """Whether draws can be judged by them. Modes that run into one another are hard to weigh."""
    search_problems: tuple[str, ...] = ()
    """Why the search may have missed a better mode."""
    remedy: str = "Use method='auto', which moves between modes; if this was that, raise draws."
    """What a user can do if the draws miss a mode."""

    @property
    def best(self) -> Mode:
        return self.found[0]

    def that_matter(self) -> "Modes":
        """Keep only the modes that are worth proposing from."""
        count = min(int(np.sum(self.shares > _NEGLIGIBLE)), MOST_MODES)
        shares = self.shares[:count]
        return Modes(self.ordered, self.found[:count], shares / shares.sum())

    def are_connected(self) -> bool:
        """Say whether a local sampler can reach every other mode from the best, without jumps.

        It can if each is lower than the best, and the log density on the straight line between the
        two never falls much below that of the lower one.
        """
        target, best = self.ordered.target, self.best
        return all(
            mode.log_density < best.log_density
            and target.log_density(np.linspace(mode.point, best.point, _STEPS_BETWEEN)).min()
            > mode.log_density - _SHALLOW
            for mode in self.found[1:]
        )

    def proposal(self) -> Proposal:
        """Put a t on each mode and copy, in all coordinates but those of effects."""
        shapes = (shape for mode in self.found for shape in (mode.whitening, *mode.copies))
        heads = (Whitening(shape.centre[: shape.width], shape.root) for shape in shapes)
        shares = self.shares + 0.1 / len(self.found)  # so that none is seldom tried
        return Proposal.of(map(ProposalComponent.about, heads), shares[self._owners])

    def nearest(self, points: Floats) -> Integers:
        """Give the number of the mode to which each point is counted."""
        even = replace(self, shares=np.zeros(len(self.found)))
        return self._owners[even.proposal().nearest(points[:, : self.best.whitening.width])]

    @property
    def _owners(self) -> Integers:
        """For each component of the proposal, the number of its mode."""
        return np.arange(len(self.found)).repeat([1 + len(mode.copies) for mode in self.found])

    def starts(self, settings: Settings) -> Floats:
        """Give the user's start for each chain, or else points scattered about the best mode."""
        if settings.init is not None:
            return settings.init
        z = settings.rng.uniform(-1.5, 1.5, (settings.chains, self.best.point.size))
        return self.best.whitening.colour(z)

    def furthest_label(self, point: Floats) -> str:
        """Name the parameter in which a point is the most sds from the best mode."""
        target, sds = self.ordered.target, np.linalg.norm(self.best.whitening.root, axis=1)
        axis = np.argmax(abs(point - self.best.point) / sds)
        return target.layout.labels[np.flatnonzero(target.coordinates.has_coordinate)[axis]]

    def missed_by(self, values: Floats) -> list[str]:
        """Say so if rows of draws are not where the mass is. R-hat cannot see this."""
        if len(self.found) == 1 or not self.are_shares_known:
            return []
        target = self.ordered.target
        rarest = self.shares[self.shares > _MATTERS].min(initial=1.0)
        count = max(int(_JUDGED_PER_MODE / rarest), _FEWEST_JUDGED)
        with np.errstate(all="ignore"):
            some = self.ordered.relabelling.sorted(thinned(values, count))
            nearest = self.nearest(target.coordinates.points(some))
        visited = np.bincount(nearest, minlength=len(self.found)) / nearest.size
        least, is_spurious = self.shares - self.doubts, self.shares < _NEGLIGIBLE
        is_missed = (least > _MATTERS) & (visited < _LEAST_VISITED * least)
        if not is_missed.any() and visited[is_spurious].sum() <= _MOST_ASTRAY:
            return []
        missed, crowded = int(is_missed.argmax()), int(np.argmax(visited - self.shares))
        where = "a spurious mode, of negligible mass," if is_spurious[crowded] else "the mode"
        return [
            f"{visited[crowded]:.0%} of the draws are in {where} at "
            f"{location(target, self.found[crowded].point)}. The mode at "
            f"{location(target, self.found[missed].point)} holds about {self.shares[missed]:.0%} "
            f"of the posterior but has {visited[missed]:.0%} of the draws, whatever R-hat says. "
            f"{self.remedy}"
        ]


def location(target: Target, point: Floats) -> str:
    """Put a point in words: its component means, or failing those every free parameter."""
    layout, values = target.layout, target.coordinates.values(point)
    shown = [each for each in target.relabelling.parameters[:1] if each.free.any()]
    shown = shown or [each for each in layout if each.free.any() and not each.population]
    parts = layout.split(values)
    return ", ".join(f"{p.name} = ({listing(f'{x:.3g}' for x in parts[p.name])})" for p in shown)
