"""Chips: clusters of one shape share a derivation; transforms and resummed series have clusters."""

import pickle

import numpy as np
import oracle
import pytest
from models import cli

import opalg
from opalg.derivation.elements import read
from opalg.derivation.values import Scalar
from opalg.fock.basis import Basis
from opalg.fock.states import make_state

KINDS = {
    "bosons": ("mode q[N]", "-0.15*q[i]'^2*q[i]^2", "(q[i] + q[i]')*(q[j] + q[j]')"),
    "cut off": ("mode q[N] levels 4", "-0.15*q[i]'^2*q[i]^2", "(q[i]'*q[j] + h.c.)"),
    "phases": ("qudit q[N] levels 3", "-|q[i]=2><q[i]=2|/3", "(exp(1j*i)*q[i]'*q[j] + h.c.)"),
    "fermions": ("fermion q[N]", "0", "(q[i]'*q[j] + 0.5j*q[i]*q[j] + h.c.) + n(q[i])*n(q[j])"),
    "spins": ("spin q[N] size 1", "Jz(q[i])^2/9", "Jx(q[i])*Jy(q[j])*sin(k)/k"),
}


def chip(kind, size, result="rswt(H, order=4)", closed=True):
    declared, own, coupling = KINDS[kind]
    return f"""
N = {size}
{declared}
param w[i] = 5 + 0.71*(i % 3) + 0.013*i for i in range(N)
param J = 0.01, k = 0.2
small k
own(i) = w[i]*n(q[i]) + {own}
coupling(i, j) = J*sqrt(1 + i/7)*({coupling})
H = sum(own(i) for i in range(N)) + sum(coupling(i, i + 1) for i in range(N - 1))
    + {"coupling(4, 2) + coupling(N - 1, 0)" if closed else 0}
X = {result}
"""


ZZ = "output z[i] = zz(X, q[i + 1], q[i]) for i in range(N - 1)\n"


@pytest.mark.parametrize("kind", KINDS)
def test_a_place_has_the_value_of_its_own_derivation(kind):
    model = opalg.loads(chip(kind, 18, f"rswt(H, order={3 if kind == 'fermions' else 4})"))
    for i in (0, 2, 3, 9):
        z = opalg.zz(model["X"], i + 1, i)
        quick = z.evaluate(), z.evaluate({"J": 0.02, "w[3]": 5.1})
        assert z._value.deferred and "node" not in vars(z._value.site)
        own = opalg.Quantity(Scalar(z._value.node, z._value.origin))
        assert quick == pytest.approx(
            (own.evaluate(), own.evaluate({"J": 0.02, "w[3]": 5.1})), 1e-14
        )
        assert pickle.loads(pickle.dumps(z)) == z


def test_a_chain_has_few_shapes_and_the_values_of_perturbation_theory():
    outputs = opalg.loads(chip("bosons", 60, closed=False) + ZZ).outputs
    assert len({z._value.site.shape for z in outputs.values()}) <= 3
    a = oracle.ladders(4, 4, 4)
    levels = np.diag(
        sum((5 + 0.723 * i) * x.T @ x - 0.15 * x.T @ x.T @ x @ x for i, x in enumerate(a))
    )
    x = [b + b.T for b in a]
    V = 0.01 * (x[0] @ x[1] + (8 / 7) ** 0.5 * x[1] @ x[2])
    wanted = sum(
        sign * sum(oracle.rayleigh_schroedinger(levels, V, state, 4)[1:])
        for sign, state in ((1, 20), (-1, 16), (-1, 4), (1, 0))
    )
    assert outputs["z[0]"].evaluate() == pytest.approx(wanted, rel=1e-9)


def test_doubts_poles_and_faults_name_the_place(write):
    z = opalg.loads(chip("bosons", 18, closed=False) + ZZ)["z[6]"]
    with pytest.warns(opalg.OpalgWarning, match=r"q\[7\]=2"):
        z.evaluate({"w[6]": 5, "w[7]": 5.31})
    with pytest.raises(opalg.PoleError, match=r"q\[7\]=2"):
        z.evaluate({"w[6]": 5, "w[7]": 5.3})
    with pytest.raises(opalg.ParameterError, match="no parameter"):
        z.evaluate(JJ=1)
    assert z.evaluate(J=[0.01, 0.01]) == pytest.approx([z.evaluate()] * 2)
    with pytest.warns(opalg.OpalgWarning, match=r"`levels` of q\[0\]"):
        opalg.loads(chip("bosons", 18).replace("q[N]", "q[N] levels 2") + "z = zz(X, q[0], q[1])")
    model = write(chip("cut off", 18, closed=False) + ZZ)
    assert "largest generator entry" in cli("run", model, "--report").stdout


@pytest.mark.filterwarnings("ignore::opalg.errors.OpalgWarning")
@pytest.mark.parametrize(
    ("kind", "size", "result"),
    [
        ("bosons", 7, "transform(q[0] + q[0]', rswt(H, order=3))"),
        ("bosons", 7, "transform(n(q[1]), swt(H, order=2)) + transform(q[0], swt(H, order=2))'"),
        ("fermions", 9, "transform(n(q[0]) + q[0]'*q[1], rswt(H, order=3))"),
        ("bosons", 9, "rswt(H, order=3, resum=true)"),
        ("fermions", 12, "rswt(H, order=2, resum=true)"),
    ],
)
def test_a_cluster_gives_the_elements_of_the_whole_chain(kind, size, result):
    def elements(size):
        X = opalg.loads(chip(kind, size, result, closed=False))["X"]
        return X, [X[{0: 1}, {0: 1}] - X[{}, {}], X[{0: 1}, {}], X[{0: 1}, {1: 1}]]

    X, found = elements(size)
    first, second = (make_state({mode: 1}) for mode in X._value.space.modes[:2])
    asked = [[(1, first, first), (-1, (), ())], [(1, first, ())], [(1, first, second)]]
    assert any(x != 0 for x in found)
    for x, own in zip(found, asked, strict=True):
        assert x._value.node.mark == read(X._value.made, own, Basis()).mark
    long, same = elements(40)
    assert same == found and not long._value.made._made


def test_many_places_run_as_one_array():
    text = (
        chip("bosons", 80, closed=False).replace("*sqrt(1 + i/7)", "").replace("0.013*i", "0.001*i")
    )
    outputs = opalg.loads(text + ZZ, {"w[40]": 5.3395}).outputs
    with pytest.warns(opalg.OpalgWarning, match=r"q\[40\]=2"):
        found = {name: z.evaluate() for name, z in outputs.items()}
    assert sum(z._value.site.at_defaults is None for z in outputs.values()) < 6
    for name in ("z[5]", "z[77]"):
        assert outputs[name]._value.site.at_defaults == found[name]
        assert found[name] == pytest.approx(outputs[name].evaluate(J=0.01), rel=1e-9)
