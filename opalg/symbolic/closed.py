"""Choosing the closed form of a graph: short, reduced, as it stands, or in steps."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from opalg.bounds import limits
from opalg.errors import LimitError, ModelError, PoleError
from opalg.scalar.arithmetic import flatten
from opalg.scalar.node import ZERO, Name, Node, Op, dot, named
from opalg.scalar.walk import expand_kernels, parameters, rebuild, substitute, topological
from opalg.symbolic.naming import identifier, latex_name, python_name
from opalg.symbolic.printing import Latex, Printer
from opalg.symbolic.reduced import reduced
from opalg.symbolic.ring import STEPWISE
from opalg.symbolic.short import short_form
from opalg.symbolic.steps import choose_steps, tidy, tree_size

# Entries are multiplied out if they have at most this many symbols, and there are at most so many.
_SMALL_ENTRY, _MOST_ENTRIES = 1500, 300


def _without_regulators(root: Node, form: Callable[[Node], Node], steps: Node) -> Node:
    """The form of the root's limit. The form cancels the poles, and then zero can be put in."""
    formed = form(root)
    if not any(parameter.regulator for parameter in parameters([formed])):
        return formed
    try:
        return form(_unregulated(formed))
    except ModelError:
        raise PoleError(
            f"{_degenerate(steps)} have the same energy for all parameter values, so the series "
            "has a pole. Rotate that pair with npad first, or keep it with keep=[…]"
        ) from None


def _unregulated(root: Node) -> Node:
    return substitute([root], lambda x: ZERO if x.op is Op.PARAM and x.data.regulator else None)[0]


def _degenerate(root: Node) -> str:
    """The states of the first named step that divides by regulators alone."""
    for node in topological([root]):
        if node.label and node.label.kind == "generator":
            try:
                _unregulated(node.inputs()[-1])
            except ModelError:
                return f"{node.label.pair} are coupled and"
    return "two coupled states"


def as_one_fraction(root: Node) -> Node:
    """One fraction in lowest terms."""
    plain = as_it_stands(root)
    functions = [x for x in topological([plain]) if x.args and x.op not in (Op.INV, Op.CONJ)]
    size = tree_size(dot([(1, tuple(functions))]))
    limits.check("expansion", 100 * size, "one fraction over these nested roots", STEPWISE)
    return _without_regulators(plain, reduced, root)


def as_it_stands(root: Node) -> Node:
    """The derivation's own formula, with gaps and the outermost sum collected."""
    return tidy([flatten(expand_kernels([root])[0], 400)], lambda label: False)[0][0]


def shortest(root: Node, inner: Sequence[Node] = ()) -> Node:
    """The short form if there is one, and else the formula as it stands, which may be huge."""
    plain = as_it_stands(root)
    if any(node.op in (Op.SIGN, Op.PINV) for node in topological([plain])):
        return plain
    with suppress(LimitError):
        short = _without_regulators(plain, lambda node: short_form(node, inner=inner), root)
        derived = any(node.label for node in topological([root]))
        if tree_size(short) <= tree_size(plain) * (2 if derived else 1):
            return short
    return plain


def stepwise(
    roots: Sequence[Node], wanted: Callable[[Name], bool]
) -> tuple[list[Node], dict[Node, Name]]:
    """Like `tidy`, with small entries that depend on parameters alone multiplied out."""
    roots, dropped = tidy(roots, wanted)
    size: dict[Node, float] = {}
    new: dict[Node, Node] = {}
    left = _MOST_ENTRIES
    for node in topological(roots):
        rotation = node.op in (Op.SIGN, Op.PINV, Op.CALL)
        size[node] = (
            float("inf") if rotation else sum(size[x] for x in node.inputs()) + (not node.terms)
        )
        if node.label and 1 < size[node] <= _SMALL_ENTRY and left:
            left -= 1
            with suppress(LimitError):
                short = short_form(node, cancel=False, most=2000)
                if tree_size(short) <= size[node]:
                    new[node] = named(short, node.label)
        if node not in new:
            new[node] = rebuild(node, new)
        if node.label:
            size[node] = float("inf")
    return [new[root] for root in roots], {
        new[x]: label for x, label in dropped.items() if x in new
    }


@dataclass(frozen=True)
class Line:
    """One step: a name, and its formula in the parameters and earlier names."""

    name: str
    formula: str


def steps(root: Node, latex: bool) -> tuple[list[Line], str]:
    """The steps, under their physical names where they have one, and the final formula."""
    (root,), dropped = stepwise(
        [root], lambda label: label.kind not in ("coupling", "total", "generator", "commutator")
    )
    taken = {python_name(parameter.name).partition("[")[0] for parameter in parameters([root])}
    names: dict[Node, str] = {}
    printer = Latex(names) if latex else Printer(names)
    lines: list[Line] = []
    for node in choose_steps([root], 16):
        formula, label = printer(node), node.label or dropped.get(node)
        if len(printer.used) == 1 and formula == names.get(next(iter(printer.used))):
            names[node] = formula  # an entry that an iteration left as it was
            continue
        name = identifier(label.identifier if label else f"t{len(lines) + 1}", taken)
        if latex and label:
            twin = name.removeprefix(label.identifier).lstrip("_")
            name = label.latex + f"[{twin}]" * bool(twin)
        names[node] = latex_name(name) if latex and not label else name
        lines.append(Line(names[node], formula))
    return lines, names.get(root) or printer(root)
