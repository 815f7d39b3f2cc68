"""How far from the modes that a reading is about the terms of a chip can matter."""

from collections.abc import Iterable
from dataclasses import dataclass

from opalg.algebra.subsystems.mode import Mode
from opalg.derivation.frames import Carried, passes_in, series_order
from opalg.derivation.recipe import Recipe
from opalg.fock.clusters import Links
from opalg.passes.guarantees import Guarantee

# With no more modes than this, results share one derivation and no cluster is cut out.
_FEW_MODES = 4


@dataclass(frozen=True)
class ByOrder:
    """A strict series reaches as far as its order pays for."""

    links: Links
    order: int

    def around(self, modes: Iterable[Mode], excited: int) -> frozenset[Mode]:
        """The modes of the processes that involve any of these, with so many excited before."""
        return self.links.around(modes, self.order, excited)

    def joining(self, a: Mode, b: Mode) -> frozenset[Mode]:
        """The modes of the processes that return to their start and involve both of these."""
        return self.links.joining(a, b, self.order)


@dataclass(frozen=True)
class ByHops:
    """No term of the result joins modes that are more links apart than this."""

    links: Links
    hops: int

    def around(self, modes: Iterable[Mode], excited: int) -> frozenset[Mode]:
        """The modes of the terms that hold any of these."""
        return self.links.within(modes, self.hops)

    def joining(self, a: Mode, b: Mode) -> frozenset[Mode]:
        """The modes of the terms that hold both."""
        return self.around([a], 0) & self.around([b], 0) | {a, b}


Horizon = ByOrder | ByHops


def horizon(recipe: Recipe) -> Horizon | None:
    """That of a result, if it pays and is right to read it from clusters."""
    steps = passes_in(recipe) if Guarantee.LINKED in recipe.guarantees else []
    if (order := series_order(steps)) is None or len(recipe.links.orders) <= _FEW_MODES:
        return None
    links = recipe.links
    if all(Guarantee.STRICT in step.guarantees for step in steps):
        return ByOrder(links, order)
    # Where far modes are idle, the entries that are made on demand are local already.
    if len(steps) > 1 or not links.pumped:
        return None
    hops = steps[0].method.span(steps[0].source.lowest(steps[0].method.selection), links.crossed)
    if hops is None or 2 * len(links.within([min(links.orders)], hops)) > len(links.orders):
        return None
    return ByHops(links, hops)


def near_operators(
    recipe: Recipe, changed: set[Mode], excited: set[Mode]
) -> frozenset[Mode] | None:
    """The modes that matter to an element of operators in a series' frame, unless all may."""
    if Guarantee.LOCAL not in recipe.guarantees:
        return None
    found = set(excited)
    for part in recipe.walk():
        if isinstance(part, Carried):
            frame, operator = horizon(part.sources[0]), part.sources[1]
            if not isinstance(frame, ByOrder) or not frame.links.pumped:
                return None
            found |= frame.around(operator.support | changed, len(excited | operator.support))
    return frozenset(found)
