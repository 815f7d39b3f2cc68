"""The stepper and a tape's own machine code both do what NumPy does."""

import numpy as np
import oracle
import pytest
from models import DEFAULTS, EIGHT, zeta

import opalg
from opalg.numeric.arrays import Interpreter
from opalg.numeric.machine import MachineCode
from opalg.numeric.tape import MAX, Tape
from opalg.scalar.node import Op


def every_operation():
    tape = Tape(["x", "y"])
    x, y = tape.push(Op.PARAM, 0), tape.push(Op.PARAM, 1)
    slots = [tape.push(op, x) for op in Op if Op.INV <= op <= Op.SIGN]
    pi, third = tape.push(Op.PI, None), tape.push(Op.CONST, 1 / 3)
    long = tape.push(Op.SUM, [(3, (x, y, x, pi)), (-1, (third, x, y)), (2**70, (y,)), (0.5, ())])
    tape.outputs = [*slots, long, tape.push(MAX, [slots[2], tape.push(Op.ABS, y)]), x, long]
    return tape


@pytest.mark.parametrize("points", [0, 10**9])
def test_every_operation_at_lengths_around_a_block(points):
    tape = every_operation()
    code = MachineCode(tape)
    code.expect(points)
    for size in (1, 31, 32, 33, 64, 131):
        x = np.resize([0.0, -1.5, 0.3, 7.0, -0.01], size)
        for y in (np.linspace(-2e-21, 1e-21, size), np.float64(-0.7)):
            found, wanted = np.empty((2, len(tape.outputs), size))
            assert not code([x, y], list(found))
            Interpreter(tape)([x, y], list(wanted))
            np.testing.assert_allclose(found, wanted, rtol=1e-13)


@pytest.mark.parametrize("piece", [40, 1500])
def test_a_series_in_code_of_its_own(piece, monkeypatch):
    monkeypatch.setattr("opalg.numeric.machine._WORTH_OPTIMIZING", 1)
    monkeypatch.setattr("opalg.numeric.machine._PIECE", piece)
    couplings = np.linspace(0.02, 0.06, 11)
    wanted = [oracle.resonator_zz(**DEFAULTS | {"g1": g}, order=8) for g in couplings]
    assert zeta("rswt(H, order=8)").compile()(g1=couplings) == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize("result", ["rswt(H, order=8)", "rswt(H, order=4, resum=true)", EIGHT])
def test_both_give_the_same_bits(result):
    x = zeta(result)
    f, couplings = (x + opalg.cos(3 * x) * x / 7).compile(), np.linspace(0.02, 0.06, 301)
    for function in (f, x.compile()):
        before = function(g1=couplings)
        function._evaluator.batches(True).runner("compiled").expect(10**9)
        assert function(g1=couplings).tobytes() == before.tobytes()
