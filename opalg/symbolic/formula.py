"""A graph as a formula: as text, as LaTeX and for SymPy."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from opalg.bounds import limits
from opalg.errors import ModelError, PoleError
from opalg.scalar.covers import derived
from opalg.scalar.node import Node, Op
from opalg.scalar.walk import expand_kernels, parameters, topological
from opalg.symbolic import closed, typesetting
from opalg.symbolic.letters import portable
from opalg.symbolic.naming import latex_names
from opalg.symbolic.printing import Latex, Printer
from opalg.symbolic.ring import STEPWISE
from opalg.symbolic.source import c_source, python_source
from opalg.symbolic.steps import tree_size
from opalg.threads import lazy

if TYPE_CHECKING:
    import sympy

# A formula of more symbols than this is shown in steps, if those are shorter.
_READABLE = 700
_MOST_CHARACTERS = 60_000


def in_sympy(node: Node, variables: "dict[str, sympy.Expr] | None" = None) -> "sympy.Expr":
    """The node for SymPy, with `variables` in place of the parameters of those names."""
    from opalg.symbolic.to_sympy import to_sympy

    limits.check("expansion", tree_size(node) / 10, "this formula without named steps", STEPWISE)
    return to_sympy(node, variables or {})


def unsigned(lines: list[str]) -> list[str]:
    """Signed terms, without the plus of the first."""
    first = lines[0] if lines else "+ 0"
    return [first[2:] if first[0] == "+" else "-" + first[2:], *lines[1:]]


def latex_symbols(nodes: Iterable[Node], *names: str | None) -> dict[str, str]:
    """The LaTeX of the parameters and the other names of one formula, no two alike."""
    return latex_names([*(x.name for x in parameters(list(nodes))), *filter(None, names)])


def equation(name: str | None, lines: list[str]) -> str:
    """On one line if that is short, and otherwise with a term on each."""
    head = "" if name is None else f"{name} = "
    if len(lines) == 1 or sum(map(len, lines)) < 100:
        return head + " ".join(lines)
    return head + "\n    ".join(_clipped(lines, "… {} more terms"))


def latex_equation(name: str | None, lines: list[str]) -> str:
    """The same in LaTeX, as the name is already."""
    head, size = "" if name is None else f"{name} = ", sum(map(len, lines))
    if size < 250 or (len(lines) == 1 and typesetting.width(lines[0]) < typesetting.PAGE):
        return head + " ".join(lines)
    if size > _MOST_CHARACTERS and len(lines) > 1:
        lines = [*itertools.takewhile(lambda line: len(line) < 4000, lines[:20]), r"+ \dots"]
    return typesetting.unpaged(typesetting.equation(head, lines))


def _latex_steps(steps: list[tuple[str, str]], clip: bool) -> str:
    """If all would be too many to read, the first and last, each cut at the end of a row."""
    if clip and sum(len(name + formula) for name, formula in steps) > _MOST_CHARACTERS:
        if len(steps) > 20:
            steps = [*steps[:10], ("", rf"\text{{({len(steps) - 20} more steps)}}"), *steps[-10:]]
        steps = [(name, typesetting.shortened(formula, 2000)) for name, formula in steps]
    return typesetting.numbered_steps(steps)


def _clipped(lines: list[str], note: str) -> list[str]:
    """The first and last lines, if all would be too many to read."""
    if sum(map(len, lines)) <= _MOST_CHARACTERS:
        return lines
    short = [line if len(line) < 2000 else line[:2000] + " …" for line in lines]
    keep = min(10, len(short) // 2)
    return (
        [*short[:keep], note.format(len(short) - 2 * keep), *short[len(short) - keep :]]
        if keep
        else short
    )


def steps_text(root: Node, name: str, latex: bool, clip: bool = False) -> str:
    """Numbered steps, the last of which is the result."""
    lines, last = closed.steps(root := derived([root])[0], latex)
    limit = any(parameter.regulator for parameter in parameters([root]))
    if latex:
        last = r"\lim_{\epsilon \to 0} " * limit + last
        steps = [*((x.name, x.formula) for x in lines), (latex_symbols([root], name)[name], last)]
        return _latex_steps([(portable(left), portable(right)) for left, right in steps], clip)
    last += "  # in the limit where each _epsilon goes to 0" * limit
    pairs = [*((x.name, x.formula) for x in lines), (name, last)]
    width = len(str(len(pairs))) + 2
    rows = [f"{f'({n})':>{width}} {left} = {right}" for n, (left, right) in enumerate(pairs, 1)]
    return "\n".join(
        _clipped(rows, "… {} more steps: `opalg emit` writes them all") if clip else rows
    )


def emit(root: Node, name: str, unit: str | None, to: str) -> str:
    """Stand-alone source."""
    if to == "latex":
        return steps_text(root, name, latex=True) + "\n"
    if to not in ("python", "c"):
        raise ModelError(f"a formula is written as python, c or latex, not as {to}")
    root = expand_kernels(derived([root]))[0]
    if any(parameter.regulator for parameter in parameters([root])):
        root = closed.shortest(root)
        if any(parameter.regulator for parameter in parameters([root])):
            raise ModelError(
                "this is a limit of states with identical energies, which plain source cannot "
                "take. Give their modes separate parameters"
            )
    used = parameters([root])
    if twice := [a for a, b in itertools.pairwise(sorted(p.name for p in used)) if a == b]:
        raise ModelError(f"{twice[0]} was declared more than once with different defaults")
    try:
        return (c_source if to == "c" else python_source)(
            root, name, used, f" in {unit}" * bool(unit)
        )
    except (ArithmeticError, ValueError):
        raise PoleError("a constant in this formula has no finite value") from None


class Formula:
    """The closed form of a quantity."""

    def __init__(self, root: Node) -> None:
        self._given = root

    @lazy
    def root(self) -> Node:
        """Its derivation."""
        return derived([self._given])[0]

    @lazy
    def node(self) -> Node:
        """Its shortest form."""
        return closed.shortest(self.root)

    @lazy
    def is_short(self) -> bool:
        """Whether it reads better in one piece than in steps."""
        order = topological([self.node])
        awkward = (x.op is Op.SIGN or (x.op is Op.PARAM and x.data.regulator) for x in order)
        in_steps = sum(len(x.inputs()) for x in topological([self.root]))
        return not any(awkward) and tree_size(self.node) <= max(
            _READABLE, min(in_steps, 5 * _READABLE)
        )

    def sympy(self, reduced: bool) -> "sympy.Expr":
        """For SymPy."""
        if reduced:
            return in_sympy(closed.as_one_fraction(self.root))
        limits.check(
            "expansion", tree_size(self.node), "this formula without named steps", STEPWISE
        )
        return in_sympy(self.node)

    def text(self, name: str | None, latex: bool = False) -> str:
        """`name = …`, or else steps."""
        if not self.is_short:
            text = steps_text(self.root, name or "result", latex, clip=True)
            return typesetting.unpaged(text).replace("{aligned}", "{align}") if latex else text
        if not latex:
            return equation(name, unsigned(Printer({}).lines(self.node)))
        symbols = latex_symbols([self.node], name)
        lines = unsigned(Latex({}, symbols).lines(self.node))
        return latex_equation(name and symbols[name], lines)

    def python(self) -> str:
        """One expression. If it would be huge, it assigns its steps with := and ends in [-1]."""
        if tree_size(self.node) <= 10 * _READABLE:
            return Printer({})(self.node)
        lines, last = closed.steps(self.root, latex=False)
        return (
            f"({', '.join([*(f'{x.name} := {x.formula}' for x in lines), last])})[-1]"
            if lines
            else last
        )
