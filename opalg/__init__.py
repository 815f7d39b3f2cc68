"""Effective Hamiltonians of second-quantized models, by NPAD and recursive Schrieffer-Wolff.

The names here are the whole public interface. The modules below are not part of it.
"""

from opalg.api.declare import fermions, modes, param, qubits, small
from opalg.api.expression import total as sum
from opalg.api.from_sympy import from_sympy
from opalg.api.functions import absolute as abs
from opalg.api.functions import (
    atan,
    comm,
    conj,
    cos,
    dag,
    exp,
    hc,
    im,
    log,
    n,
    pi,
    re,
    sin,
    sqrt,
    sx,
    sy,
    sz,
    tan,
)
from opalg.api.graphs import graph, save_graph
from opalg.api.matrices import from_matrix
from opalg.api.operators import Effective, Operator
from opalg.api.passes import (
    at_order,
    coefficient,
    exact,
    normal_ordered,
    npad,
    pauli,
    rewrite,
    rswt,
    swt,
    transform,
    zz,
)
from opalg.api.quantity import Quantity
from opalg.api.sweeps import sweep
from opalg.bounds import limits
from opalg.errors import LimitError, ModelError, OpalgError, OpalgWarning, ParameterError, PoleError
from opalg.language.model import Model, load, loads
from opalg.language.tables import table

__version__ = "0.1.0"

# The language's statements are singular.
mode, qubit, fermion = modes, qubits, fermions

__all__ = [
    "Effective",
    "LimitError",
    "Model",
    "ModelError",
    "OpalgError",
    "OpalgWarning",
    "Operator",
    "ParameterError",
    "PoleError",
    "Quantity",
    "abs",
    "at_order",
    "atan",
    "coefficient",
    "comm",
    "conj",
    "cos",
    "dag",
    "exact",
    "exp",
    "fermion",
    "fermions",
    "from_matrix",
    "from_sympy",
    "graph",
    "hc",
    "im",
    "limits",
    "load",
    "loads",
    "log",
    "mode",
    "modes",
    "n",
    "normal_ordered",
    "npad",
    "param",
    "pauli",
    "pi",
    "qubit",
    "qubits",
    "re",
    "rewrite",
    "rswt",
    "save_graph",
    "sin",
    "small",
    "sqrt",
    "sum",
    "sweep",
    "swt",
    "sx",
    "sy",
    "sz",
    "table",
    "tan",
    "transform",
    "zz",
]
