"""The orders of a recipe's parameters, and the warnings where they are not what was meant."""

import weakref

from opalg.derivation.frames import Carried, Pass, Rewritten
from opalg.derivation.leaves import Leaf
from opalg.derivation.recipe import Recipe
from opalg.errors import warn
from opalg.scalar.grading import Grader
from opalg.scalar.node import Parameter

#: The parameters that were declared small in Python and are still in use.
declared_small: "weakref.WeakSet[Parameter]" = weakref.WeakSet()


def regraded(recipe: Recipe) -> Recipe:
    """The same with the orders that `small` has given since, wherever no pass fixed them."""

    def replace(part: Recipe) -> Recipe | None:
        if isinstance(part, Leaf) and any(x.order != k for x, k in part.orders.items()):
            return part.graded_by(Grader({x: x.order for x in part.orders}))
        return part if isinstance(part, Pass | Carried | Rewritten) else None

    return recipe.mapped(replace)


def graded(recipe: Recipe, order: int) -> Recipe:
    """The recipe with every term at its order, through this one."""

    def expand(part: Recipe) -> Recipe | None:
        if isinstance(part, Leaf):
            return part.expanded(order)
        return part if isinstance(part, Pass) and not part.method.rewrites_terms else None

    return recipe.mapped(expand)


def warn_if_truncated(recipe: Recipe, order: int) -> None:
    """Warn if it holds a series that stops below this order."""
    if recipe.order is not None and order > recipe.order:
        warn(
            f"order {order} is asked of a series that was made with order={recipe.order}, so "
            f"terms are missing. Make that series with order={order}"
        )


def warn_of_namesakes(recipe: Recipe) -> None:
    """A SymPy symbol is matched to a parameter only by `using`, whatever its name."""
    leaves = (part for part in recipe.walk() if isinstance(part, Leaf))
    used = {x: order for part in leaves for x, order in part.orders.items()}
    declared = sorted(declared_small, key=lambda x: x.serial)
    small = {x.name: x for x in (*declared, *(x for x in used if used[x]))}
    for x, order in used.items():
        twin = small.get(x.name)
        if twin is None or order == twin.order or twin is x:
            continue
        if x.origin is not None or twin.origin is not None:
            warn(
                f"{x.name} has no order here: it is not the parameter {x.name} that was declared "
                f"small. Convert with from_sympy(…, using=[{x.name}]) to make them one"
            )
        elif twin in used:
            warn(f"{x.name} was declared more than once, and not with the same order in `small`")
