"""Numerical diagonalization, and least-action block diagonalization (Cederbaum et al., 1989)."""

from opalg.passes.exact.dense import Eigensolver
from opalg.passes.exact.dressed import CONFIDENT, assign
from opalg.passes.exact.method import Exact

__all__ = ["CONFIDENT", "Eigensolver", "Exact", "assign"]
