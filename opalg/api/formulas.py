"""Quantities and operators as text, as LaTeX and for SymPy."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from opalg.algebra.modes import Kind, Mode, Space
from opalg.algebra.monomial import Monomial, creators_first
from opalg.algebra.polynomial import Polynomial
from opalg.backends import closed, typesetting
from opalg.backends.letters import portable
from opalg.backends.naming import latex_names, python_name
from opalg.backends.printing import Latex, Printer
from opalg.backends.ring import STEPWISE
from opalg.backends.source import c_source, python_source
from opalg.backends.steps import tree_size
from opalg.bounds import limits
from opalg.errors import ModelError, PoleError
from opalg.fock.symbolic import occupation
from opalg.scalar.arithmetic import scale
from opalg.scalar.node import ZERO, Node, Op
from opalg.scalar.walk import expand_kernels, parameters, topological
from opalg.threads import lazy

# A formula of more symbols than this is shown in steps, if those are shorter.
_READABLE = 700
_MOST_CHARACTERS = 60_000


def _sympy(node: Node, variables: dict[str, Any] | None = None) -> Any:
    from opalg.backends.to_sympy import to_sympy

    limits.check("expansion", tree_size(node) / 10, "this formula without named steps", STEPWISE)
    return to_sympy(node, variables or {})


def _unsigned(lines: list[str]) -> list[str]:
    """Signed terms, without the plus of the first."""
    first = lines[0] if lines else "+ 0"
    return [first[2:] if first[0] == "+" else "-" + first[2:], *lines[1:]]


def _symbols(nodes: Iterable[Node], *names: str | None) -> dict[str, str]:
    """The LaTeX of the parameters and the other names of one formula, no two alike."""
    return latex_names([*(x.name for x in parameters(list(nodes))), *filter(None, names)])


def _equation(name: str | None, lines: list[str]) -> str:
    """On one line if that is short, and otherwise with a term on each."""
    head = "" if name is None else f"{name} = "
    if len(lines) == 1 or sum(map(len, lines)) < 100:
        return head + " ".join(lines)
    return head + "\n    ".join(_clipped(lines, "… {} more terms"))


def _latex_equation(name: str | None, lines: list[str]) -> str:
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
    lines, last = closed.steps(root, latex)
    limit = any(parameter.regulator for parameter in parameters([root]))
    if latex:
        last = r"\lim_{\epsilon \to 0} " * limit + last
        steps = [*((x.name, x.formula) for x in lines), (_symbols([root], name)[name], last)]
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
    root = expand_kernels([root])[0]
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
        self.root = root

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

    def sympy(self, reduced: bool) -> Any:
        """For SymPy."""
        if reduced:
            return _sympy(closed.as_one_fraction(self.root))
        limits.check(
            "expansion", tree_size(self.node), "this formula without named steps", STEPWISE
        )
        return _sympy(self.node)

    def text(self, name: str | None, latex: bool = False) -> str:
        """`name = …`, or else steps."""
        if not self.is_short:
            text = steps_text(self.root, name or "result", latex, clip=True)
            return typesetting.unpaged(text).replace("{aligned}", "{align}") if latex else text
        if not latex:
            return _equation(name, _unsigned(Printer({}).lines(self.node)))
        symbols = _symbols([self.node], name)
        lines = _unsigned(Latex({}, symbols).lines(self.node))
        return _latex_equation(name and symbols[name], lines)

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


class OperatorFormula:
    """The closed form of an operator. With `centred`, coefficients hold number operators."""

    def __init__(
        self, terms: Polynomial, space: Space, centred: bool, reduced: bool = False
    ) -> None:
        self.modes = space.modes if centred else []
        inner = [occupation(mode) for mode in self.modes]
        self.terms: list[tuple[list[tuple[Mode, int]], Node, list[tuple[Mode, int]]]] = []
        forms: dict[int, Node] = {}
        for monomial in sorted(terms, key=_reading_order):
            sign, factors = creators_first(monomial)
            node = terms[monomial]
            if node.inputs() and node.mark not in forms:
                forms[node.mark] = (
                    closed.as_one_fraction(node) if reduced else closed.shortest(node, inner)
                )
            creators, annihilators = (
                [(m, k) for m, up, k in factors if up is side] for side in (True, False)
            )
            if (node := scale(sign, forms.get(node.mark, node))) is not ZERO:
                self.terms.append((creators, node, annihilators))

    def sympy(self) -> Any:
        """In BosonOp, FermionOp and the Pauli operators."""
        import sympy
        from sympy.physics.quantum.boson import BosonOp
        from sympy.physics.quantum.fermion import FermionOp
        from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaZ

        def label(mode: Mode) -> Any:
            return mode.label if isinstance(mode.label, sympy.Basic) else sympy.Symbol(mode.name)

        def ladder(mode: Mode, creates: bool) -> Any:
            name = label(mode)
            if mode.kind is Kind.QUBIT:
                return (SigmaPlus if creates else SigmaMinus)(name)
            return (BosonOp if mode.kind is Kind.BOSON else FermionOp)(name, not creates)

        variables = {
            occupation(mode).data.name: SigmaZ(label(mode))
            if mode.kind is Kind.QUBIT
            else sympy.Mul(ladder(mode, True), ladder(mode, False))
            for mode in self.modes
        }
        terms = []
        for up, f, down in self.terms:
            # A qubit's σ₊σ₋ is written in σz, which SymPy would not do by itself.
            both = [m for m, k in up if m.kind is Kind.QUBIT and (m, k) in down]
            numbers = sympy.Mul(*((1 + SigmaZ(label(m))) / 2 for m in both))
            left = [ladder(m, True) ** k for m, k in up if m not in both]
            right = [ladder(m, False) ** k for m, k in down if m not in both]
            for part in sympy.Add.make_args(numbers.expand() if len(both) < 5 else numbers):
                terms.append(sympy.Mul(*left, _sympy(f, variables), part, *right))
        return sympy.Add(*terms)

    def lines(self, style: str, symbols: Mapping[str, str] | None = None) -> list[str]:
        """One signed term a line, in the style "ham", "python", or "latex" with its symbols."""
        symbols = symbols or {}
        printer = Latex({}, symbols) if style == "latex" else Printer({})
        numbers = {occupation(mode).data.name for mode in self.modes}
        found = []
        for up, node, down in self.terms:
            limits.check(
                "expansion",
                tree_size(node),
                "this operator's formula",
                "Read matrix elements, or use normal_ordered.",
            )
            if not (up or down):
                found += printer.lines(node)
                continue
            lone = node.terms[0][0] if len(node.terms) == 1 else 1
            negative = (node.data if node.op is Op.CONST else lone) < 0
            text = printer.factor(scale(-1, node) if negative else node)
            middle = [text] * (text != "1")
            left, right = _ladders(up, True, style, symbols), _ladders(down, False, style, symbols)
            varies = numbers and numbers & {parameter.name for parameter in parameters([node])}
            words = [*left, *middle, *right] if varies else [*middle, *left, *right]
            found.append(
                ("- " if negative else "+ ") + (" " if style == "latex" else "*").join(words)
            )
        return _unsigned([line.replace("**", "^") for line in found] if style == "ham" else found)

    def text(self, name: str | None, latex: bool = False) -> str:
        """`name = …`."""
        if not latex:
            return _equation(name, self.lines("ham"))
        modes = [mode.name for up, _, down in self.terms for mode, _ in up + down]
        symbols = _symbols((node for _, node, _ in self.terms), name, *modes)
        return _latex_equation(name and symbols[name], self.lines("latex", symbols))


def _reading_order(monomial: Monomial) -> tuple[Any, ...]:
    """Diagonal terms first, then by degree, with each term next to its adjoint."""
    unsigned = [(mode, -max(p, q), min(p, q)) for mode, p, q in monomial]
    return (
        any(p != q for _, p, q in monomial),
        sum(p + q for _, p, q in monomial),
        unsigned,
        [q for _, _, q in monomial],
    )


def _ladders(
    factors: Sequence[tuple[Mode, int]], creates: bool, style: str, symbols: Mapping[str, str]
) -> list[str]:
    words = []
    for mode, power in factors:
        if style == "latex":
            exponent = r"\dagger " * creates + str(power) * (power > 1)
            words.append(symbols[mode.name] + f"^{{{exponent.strip()}}}" * bool(exponent))
        elif style == "ham":
            words.append(mode.name + "'" * creates + f"^{power}" * (power > 1))
        else:
            name = python_name(mode.name)
            words.append((f"dag({name})" if creates else name) + f"**{power}" * (power > 1))
    return words
