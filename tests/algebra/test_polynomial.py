import functools
import math

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import dense

import opalg

LOW = oracle.states(2, 3)
WORDS = st.lists(st.tuples(st.integers(0, 1), st.booleans()), max_size=5)
POLYNOMIALS = st.lists(
    st.tuples(st.sampled_from([1, -2, 0.5, 1j, 1 - 3j]), WORDS), min_size=1, max_size=3
)


def both_ways(terms, modes, matrices):
    operator, matrix = 0 * modes[0], 0
    for coefficient, word in terms:
        factors = [modes[k].dag() if up else modes[k] for k, up in word]
        operator = operator + coefficient * math.prod(factors)
        arrays = [matrices[k].T if up else matrices[k] for k, up in word]
        matrix = matrix + coefficient * functools.reduce(
            np.matmul, arrays, np.eye(len(matrices[0]))
        )
    return operator, matrix


def low_block(matrix, size):
    rows = [oracle.states(size, size).index(state) for state in LOW]
    return matrix[np.ix_(rows, rows)]


@given(POLYNOMIALS, POLYNOMIALS)
def test_products_adjoints_and_commutators_match_padded_matrices(first, second):
    modes, matrices = opalg.modes("a b"), oracle.ladders(9, 9)
    (A, a), (B, b) = both_ways(first, modes, matrices), both_ways(second, modes, matrices)
    for operator, matrix in (
        (A * B, a @ b),
        (A.dag(), a.conj().T),
        (opalg.comm(A, B), a @ b - b @ a),
    ):
        assert dense(operator, LOW) == pytest.approx(low_block(matrix, 9), abs=1e-9)


@pytest.mark.parametrize("power", [0, 1, 2, 3, 7])
def test_power_of_commuting_parts(power):
    (a, b), (x, y) = opalg.modes("a b"), oracle.ladders(10, 10)
    operator = (a + 2 * a.dag() + 1j * b.dag() + b + 0.5) ** power
    matrix = np.linalg.matrix_power(x + 2 * x.T + 1j * y.T + y + 0.5 * np.eye(100), power)
    assert dense(operator, LOW) == pytest.approx(low_block(matrix, 10))


def test_high_powers_reorder_by_closed_formula():
    a = opalg.modes("a")
    assert (a**150 * a.dag() ** 150)[0, 0].evaluate() == float(math.factorial(150))


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("g*a'*b", "a'\\*b has no partner b'\\*a"),
        ("g*a'*b + 2*g*b'*a", "coefficients of a'\\*b and b'\\*a"),
        ("exp(1j*g)*(a'*b + b'*a)", "coefficients of"),
        ("1j*g*n(b)", "b'\\*b is not real"),
    ],
)
def test_hermiticity_check_names_the_term(term, cause):
    with pytest.raises(opalg.ModelError, match=cause):
        opalg.loads(f"mode a, b\nparam g\nX = rswt(n(a) + {term}, order=2)")


def test_hermiticity_sees_through_functions():
    model = opalg.loads(
        "mode a, b\nparam x = 0.3, y = 0.4\n"
        "H = 20*n(a) + exp(1j*(x + y))*a'*b + exp(-1j*x)*exp(-1j*y)*b'*a\n"
        "output E = <10|rswt(H, order=2)|10>"
    )
    assert model["E"].evaluate() == pytest.approx(20 + 1 / 20)


def test_namesakes_with_other_defaults_do_not_cancel():
    difference = opalg.param("g", 1) - opalg.param("g", 2)
    with pytest.raises(opalg.ParameterError, match="more than once"):
        difference.evaluate()
    assert difference.evaluate(g=5) == 0
