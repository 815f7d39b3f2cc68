"""Emitted source gives the numbers that opalg gives."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest
from models import CASES, EIGHT, ODD, RESONATOR, ROOT, cli, zeta

import opalg

PAPER = ROOT / "examples" / "paper"


def emitted(quantity):
    scope = {}
    exec(quantity.emit("python"), scope)
    return list(scope.values())[-1]


def samples():
    flux = opalg.load(CASES / "core" / "flux_loop.ham")
    odd = opalg.sum(
        opalg.param(x, k + 1) ** 2
        for k, x in enumerate([*ODD, "*/ int", "int", "t1", "np", "I", '"""'])
    )
    resonant = opalg.load(CASES / "core" / "cz_on_resonance.ham")["three_rotations"]
    return [
        zeta("rswt(H, order=8)"),
        zeta("npad(H, tol=1e-9)"),
        flux["residual"],
        resonant,
        opalg.sqrt(odd),
    ]


def test_emitted_python():
    for quantity in samples():
        assert emitted(quantity)() == pytest.approx(quantity.evaluate(), rel=1e-10)
        assert "no guard" in quantity.emit("python")
    couplings = np.linspace(0.01, 0.05, 4)
    assert emitted(zeta(EIGHT))(g1=couplings) == pytest.approx(zeta(EIGHT).evaluate(g1=couplings))


@pytest.mark.slow
def test_emitted_python_under_jax():
    jax = pytest.importorskip("jax", reason="JAX is not installed")
    jax.config.update("jax_enable_x64", True)
    f = emitted(zeta(EIGHT))
    assert float(jax.jit(jax.grad(lambda g: f(g1=g)))(0.05)) == pytest.approx(
        zeta(EIGHT).gradient()["g1"]
    )


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_emitted_c(tmp_path):
    for n, quantity in enumerate(samples()):
        source = quantity.emit("c")
        name, defaults = (
            source.split()[1].rstrip(","),
            source.split("Defaults: ")[1].splitlines()[0],
        )
        call = f"{name}({', '.join(x.split(' = ')[1] for x in defaults.split(', '))})"
        (tmp_path / "f.c").write_text(
            f"{source}\nvoid run(double _Complex *out) {{ *out = {call}; }}\n"
        )
        flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, "f.c", "-o", f"f{n}.so", "-lm"], cwd=tmp_path, check=True)
        found = (ctypes.c_double * 2)()
        ctypes.CDLL(str(tmp_path / f"f{n}.so")).run(found)
        assert complex(*found) == pytest.approx(quantity.evaluate(), rel=1e-10)


def test_emit_on_the_command_line(write):
    path = write(
        RESONATOR + "output x = zz(rswt(H, order=4), q1, q2)\noutput y = zz(exact(H), q1, q2)"
    )
    assert (
        r"E^{(2,4)}_{011} &= E^{(1,4)}_{011} + " in cli("emit", path, "x", "--to", "latex").stdout
    )
    assert "y: exact() is numerical" in cli("emit", path, "y", "--to", "c").stderr
