"""SymPy's operators and symbols, over several calls."""

import pytest
import sympy
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.fermion import FermionOp
from sympy.physics.quantum.pauli import SigmaMinus, SigmaZ

import opalg


def test_a_sympy_operator_is_one_mode_in_every_call():
    a, b = BosonOp("a"), BosonOp("b")
    lone = opalg.from_sympy(b)
    H = opalg.from_sympy(
        5 * Dagger(a) * a + 7 * Dagger(b) * b + (Dagger(a) * b + Dagger(b) * a) / 10
    )
    assert opalg.comm(lone, opalg.from_sympy(Dagger(b))) == 1
    dressed = opalg.transform(lone, opalg.rswt(H, 1))
    assert H.modes == dressed.modes == (lone + H).modes == ["a", "b"]
    assert dressed["00", "10"].evaluate() == pytest.approx(0.1 / (5 - 7))
    with pytest.raises(opalg.ModelError, match="using"):
        lone * opalg.modes("b").dag()


def test_earlier_calls_do_not_change_the_sign_of_sympy_fermions():
    c, d = FermionOp("early"), FermionOp("late")
    opalg.from_sympy(d)
    pair = opalg.from_sympy(Dagger(c) * Dagger(d))
    assert pair.modes == ["early", "late"]
    assert pair["11", "00"] == pair.to_numpy()[3, 0] == 1
    assert (0 * pair + pair.to_numpy())["11", "00"] == 1
    assert pair.pauli()["XX"] == 0.25


def test_sympy_labels_stay_distinct():
    assert opalg.from_sympy(SigmaZ(0) + SigmaZ(1) + SigmaZ()).modes == ["0", "1", "s"]
    again = opalg.from_sympy(SigmaZ(0) + 2 * SigmaZ(1) + SigmaMinus()).to_sympy()
    assert again == SigmaZ(0) + 2 * SigmaZ(1) + SigmaMinus()
    with pytest.raises(opalg.ModelError, match="two different labels"):
        opalg.from_sympy(SigmaZ() + SigmaZ("s"))


def test_small_beside_a_sympy_symbol_of_its_name():
    x = sympy.Symbol("weak")
    M, weak = sympy.Matrix([[1, x], [x, 0]]), opalg.small(opalg.param("weak"), order=2)
    with pytest.warns(opalg.OpalgWarning, match="using=.weak"):
        opalg.rswt(M, 2)
    assert opalg.rswt(opalg.from_sympy(M, using=[weak]), 4)[0, 0] == 1 + weak**2
