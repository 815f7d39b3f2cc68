"""The ever more exact versions of a value, from whose differences its error is estimated."""

import itertools
import math
import weakref
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace

from opalg.bounds import PastAllowance, limits
from opalg.derivation.frames import passes_in
from opalg.derivation.lock import deriving
from opalg.derivation.recipe import Recipe
from opalg.derivation.refinement import affects, recipes_in, refined, widest_element
from opalg.derivation.values import Scalar, scalar
from opalg.errors import ModelError, NoEstimate, PoleError, silently
from opalg.fock.labels import Label
from opalg.passes.guarantees import Guarantee
from opalg.passes.refinement import Refinement
from opalg.scalar.covers import Cover, covered
from opalg.scalar.node import ZERO, Node, Op
from opalg.scalar.walk import rebuild, topological

# A series is taken to have ended after so many steps that add nothing. One that is zero so far
# is followed until it can have crossed the whole model, for at most so many steps.
_QUIET, _MOST_STEPS = 3, 8
# The operations that all the estimates of one job may take, beyond as many as their values took.
_ALLOWED = 40_000
_FEW_SITES = 4
# No step is expected to multiply the work by more.
_GROWTH = 6
# A result whose levels are still open counts as this, times the square of its subsystems' number.
_OPEN = 400
_known_orders: "weakref.WeakKeyDictionary[Recipe, frozenset[int]]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Ladder:
    """A value, and one or two refinements of it in one kind of truncation."""

    rungs: tuple[Node, ...]
    is_series: bool = False
    #: The value one step less exact, if there is one.
    below: Node | None = None


class Budget:
    """What may be spent on estimates that nobody has insisted on.

    It counts operations and not time, so that the same model gives the same output.
    """

    def __init__(self, values: int = 1) -> None:
        self.left = _ALLOWED
        #: Whether it stretches to places on a chip, whose values alone cost next to nothing.
        self.covers_sites = values <= _FEW_SITES

    def while_evaluating(self) -> AbstractContextManager[None]:
        """A circuit derives its graphs only then."""
        return limits.allowing("operations", _ALLOWED)


class _Climb:
    """Derives the refinements of a value, and charges them to a budget if there is one."""

    def __init__(self, value: Scalar, budget: Budget | None) -> None:
        self.value, self.budget = value, budget
        self.start = _cheapest(value.node)
        #: The sizes of the value and of the rungs so far.
        self.sizes, self.marks = [_size(self.start)], {self.start.mark}
        if budget:
            budget.left += self.sizes[0]

    def allowance(self) -> AbstractContextManager[None]:
        """Holds what is derived within to the budget."""
        if self.budget is None:
            return nullcontext()
        return limits.allowing("operations", self.budget.left)

    def rung(self, step: Refinement, expected: float = 0) -> Node:
        if self.budget and expected > self.budget.left:
            raise PastAllowance("the next step is expected to take more than is allowed")
        try:
            with self.allowance():
                node = _cheapest(scalar(refined(self.value, step), "").node)
        except PastAllowance:
            if self.budget:
                self.budget.left //= 2  # so that all failures together cost no more than two
            raise
        self.sizes.append(size := _size(node))
        if self.budget and node.mark not in self.marks:
            left, self.budget.left = self.budget.left, max(self.budget.left - size, 0)
            if size > left:
                raise PastAllowance("evaluating this takes more than is allowed")
        self.marks.add(node.mark)
        return node

    def series(self, base: Node, recipes: Sequence[Recipe]) -> Ladder:
        """The next two orders that add anything. Odd ones go together with the even."""
        stride, rungs, quiet = _stride(recipes), [base], 0
        width = max(widest_element(self.value), *(_width(recipe) for recipe in recipes))
        # So many steps take the coupling of the highest order there and back.
        slowest = math.ceil(2 * max(max(_orders(x), default=1) for x in recipes) / stride)
        patience = max(slowest, _QUIET), max(slowest * width, _QUIET)
        step, sizes = Refinement(uncut=True), self.sizes[:1]
        while len(rungs) < 3 and quiet < patience[rungs == [ZERO]]:
            if quiet == _MOST_STEPS:
                raise NoEstimate(
                    f"this stays as it is for {step.order} more orders: in this model it may "
                    "change later still, so its error is unknown"
                )
            step = replace(step, order=step.order + stride)
            growth = min(sizes[-1] / max(sizes[-2], 1), _GROWTH) if sizes[1:] else 1
            node = self.rung(step, growth * sizes[-1])
            sizes.append(self.sizes[-1])
            quiet = quiet + 1 if node.mark == rungs[-1].mark else 0
            rungs += [node] * (not quiet)
        below = None
        with suppress(ModelError, PoleError):  # it may divide by what is zero at a lower order
            below = self.rung(replace(step, order=-stride)) if rungs[2:] else None
        return Ladder(tuple(rungs), True, below)


@deriving
def ladders(value: Scalar, budget: Budget | None = None) -> tuple[Node, list[Ladder]]:
    """The value's quickest graph, and a ladder for each kind of truncation that changes it."""
    with silently():
        refined(value, Refinement())  # refuses at once what offers no refinement
        recipes, climb = recipes_in(value), _Climb(value, budget)
        found = []

        def changed_by(step: Refinement) -> bool:
            with climb.allowance():
                return any(affects(step, recipe) for recipe in recipes)

        base = climb.start
        if changed_by(uncut := Refinement(uncut=True)):
            found.append(Ladder((climb.start, base := climb.rung(uncut))))
        if changed_by(Refinement(order=_stride(recipes))):
            found.append(climb.series(base, recipes))
        base = climb.start
        if unfinished := changed_by(Refinement(finished=True)):
            found.append(Ladder((climb.start, base := climb.rung(Refinement(finished=True)))))
        if unfinished or changed_by(Refinement(levels=1)):
            steps = (Refinement(finished=unfinished, levels=k) for k in (1, 2))
            found.append(Ladder((base, *map(climb.rung, steps))))
    return climb.start, [x for x in found if len({node.mark for node in x.rungs}) > 1]


def _orders(recipe: Recipe) -> frozenset[int]:
    """Those of its terms, if it has any. Kept, since a chip has many terms and many values."""
    if recipe not in _known_orders:
        _known_orders[recipe] = frozenset(term.order for term in recipe.all_terms())
    return _known_orders[recipe]


def _stride(recipes: Sequence[Recipe]) -> int:
    """Twice the order that all terms are multiples of."""
    strict = all(Guarantee.STRICT in step.guarantees for x in recipes for step in passes_in(x))
    orders = [_orders(x) for x in recipes]
    return 2 * (math.gcd(*itertools.chain(*orders)) or 1) if strict and all(orders) else 2


def _width(recipe: Recipe) -> int:
    """How many couplings it can take to cross it."""
    if _orders(recipe):
        return len(recipe.support)
    return math.prod(mode.levels or 1 for mode in recipe.support)


def _cheapest(root: Node) -> Node:
    """The root without its outer covers, so that no pickle derives a shortcut in it."""
    new: dict[Node, Node] = {}
    for node in topological([root], _Derived()):
        new[node] = (
            new.get(covered(node), covered(node))
            if isinstance(node.label, Cover)
            else rebuild(node, new)
        )
    return new.get(root, root)


class _Derived:
    """Stops a walk at the nodes that passes have named."""

    def __contains__(self, node: object) -> bool:
        return isinstance(node, Node) and isinstance(node.label, Label)


def _size(root: Node) -> int:
    order = topological([root])
    inputs = {id(node.args): len(node.args) for node in order}
    kernels = {node.data[0] for node in order if node.op is Op.CALL}
    hidden = sum(_OPEN * len(getattr(x, "least", ())) ** 2 for x in kernels if x.unsettled)
    return sum(len(node.terms) for node in order) + sum(inputs.values()) + hidden
