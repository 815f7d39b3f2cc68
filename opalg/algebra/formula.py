"""An operator as text, as LaTeX and for SymPy."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from opalg.algebra.monomial import Letter, Monomial, written
from opalg.algebra.notation import for_reading
from opalg.algebra.polynomial import Polynomial
from opalg.algebra.subsystems.mode import LEFT, MIDDLE, RIGHT, Mode, Style
from opalg.bounds import limits
from opalg.scalar.arithmetic import scale
from opalg.scalar.node import ZERO, Node, Op
from opalg.scalar.walk import parameters
from opalg.symbolic import closed, formula
from opalg.symbolic.naming import python_name
from opalg.symbolic.printing import Latex, Printer
from opalg.symbolic.steps import tree_size

if TYPE_CHECKING:
    import sympy

# More sums than this in one product are left in their brackets.
_MOST_OPENED = 4


class OperatorFormula:
    """The closed form of an operator. Its coefficients may hold the variables of `centred`."""

    def __init__(self, terms: Polynomial, centred: Sequence[Mode], reduced: bool = False) -> None:
        self._centred = {mode.variable.data.name: mode for mode in centred}
        inner = [mode.variable for mode in centred]
        self.terms: list[tuple[Monomial, Node]] = []
        forms: dict[int, Node] = {}
        terms = for_reading(terms)
        for monomial in sorted(terms, key=_reading_order):
            node = terms[monomial]
            if node.inputs() and node.mark not in forms:
                forms[node.mark] = (
                    closed.as_one_fraction(node) if reduced else closed.shortest(node, inner)
                )
            if (node := scale(written(monomial)[0], forms.get(node.mark, node))) is not ZERO:
                self.terms.append((monomial, node))

    def sympy(self) -> "sympy.Expr":
        """In the operators of `sympy.physics.quantum`."""
        import sympy

        variables = {name: mode.sympy_variable() for name, mode in self._centred.items()}
        found = []
        for monomial, node in self.terms:
            parts: tuple[list[sympy.Expr], ...] = ([], [], [])
            for mode, p, q in monomial:
                for place, r, s in mode.sympy_letters(p, q):
                    parts[place].append(mode.to_sympy(r, s))
            middle, function = sympy.Mul(*parts[MIDDLE]), formula.in_sympy(node, variables)
            opened = middle.expand() if len(parts[MIDDLE]) <= _MOST_OPENED else middle
            for part in sympy.Add.make_args(opened):
                found.append(sympy.Mul(*parts[LEFT], function, part, *parts[RIGHT]))
        return sympy.Add(*found)

    def python(self) -> str:
        """One expression in Python syntax."""
        return " ".join(self._lines("python", {x: python_name(x) for x in self._names()}))

    def text(self, name: str | None, latex: bool = False) -> str:
        """`name = …`."""
        if not latex:
            return formula.equation(name, self._lines("ham", {x: x for x in self._names()}))
        symbols = formula.latex_symbols((node for _, node in self.terms), name, *self._names())
        return formula.latex_equation(name and symbols[name], self._lines("latex", symbols))

    def _names(self) -> list[str]:
        return [x.mode.name for monomial, _ in self.terms for x in written(monomial)[1]]

    def _lines(self, style: Style, symbols: Mapping[str, str]) -> list[str]:
        """One signed term a line."""
        printer = Latex({}, symbols) if style == "latex" else Printer({})

        def spelled(letters: list[Letter]) -> list[str]:
            return [mode.spell(p, q, symbols[mode.name], style) for _, mode, p, q in letters]

        found = []
        for monomial, node in self.terms:
            advice = "Read matrix elements, or use normal_ordered."
            limits.check("expansion", tree_size(node), "this operator's formula", advice)
            if not monomial:
                found += printer.lines(node)
                continue
            lone = node.terms[0][0] if len(node.terms) == 1 else 1
            negative = (node.data if node.op is Op.CONST else lone) < 0
            text = printer.factor(scale(-1, node) if negative else node)
            letters = written(monomial)[1]
            varies = self._centred and any(x.name in self._centred for x in parameters([node]))
            before = sum(letter.place == LEFT for letter in letters) if varies else 0
            words = spelled(letters[:before]) + [text] * (text != "1") + spelled(letters[before:])
            joined = (" " if style == "latex" else "*").join(words)
            found.append(("- " if negative else "+ ") + joined)
        return formula.unsigned([x.replace("**", "^") for x in found] if style == "ham" else found)


def _reading_order(monomial: Monomial) -> tuple[bool, int, list[tuple[int, int, int]], list[int]]:
    """Diagonal terms first, then by degree, with each term next to its adjoint."""
    return (
        any(p != q for _, p, q in monomial),
        sum(p + q for _, p, q in monomial),
        [(int(mode), -max(p, q), min(p, q)) for mode, p, q in monomial],
        [q for _, _, q in monomial],
    )
