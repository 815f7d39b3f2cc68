"""The operator that SymPy lacks. Its own outer products would contract across subsystems."""

import sympy
from sympy.physics.quantum import Operator
from sympy.printing.printer import Printer


class Transition(Operator):
    """|i><j| of one subsystem. Its `args` are the label, i, j and the number of levels."""

    @property
    def name(self) -> sympy.Basic:
        """The label of the subsystem."""
        return self.args[0]

    def _eval_adjoint(self) -> "Transition":
        label, i, j, levels = self.args
        return Transition(label, j, i, levels)

    def _print_contents(self, printer: Printer, *args: object) -> str:
        label, i, j, _ = self.args
        return f"|{label}={i}><{label}={j}|"

    def _print_contents_pretty(self, printer: Printer, *args: object) -> object:
        return printer._print(sympy.Symbol(self._print_contents(printer)))

    def _print_contents_latex(self, printer: Printer, *args: object) -> str:
        label, i, j, _ = self.args
        return rf"{{|{i}\rangle\langle {j}|_{{{printer._print(label)}}}}}"
