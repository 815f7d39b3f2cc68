"""The share of chips with |ZZ| under 5 kHz, from a million random errors in the frequencies."""

from pathlib import Path

import numpy as np

import opalg

design = {"Delta1": -0.36, "Delta2": -0.23, "g": 0.04}
zeta = opalg.load(Path(__file__).parent / "zz.ham", design)["zeta8"]
(best,) = zeta.solve(Delta2=(-0.3, -0.2))
print(f"ZZ vanishes at Delta2 = {best:.4f} GHz")

f, rng = zeta.compile(), np.random.default_rng(0)
for spread in (0.002, 0.005, 0.010):
    errors = rng.normal(0, spread, (2, 1_000_000))
    values = f(Delta1=design["Delta1"] + errors[0], Delta2=best + errors[1])
    print(f"σ = {spread * 1e3:2.0f} MHz: yield {np.mean(abs(values) < 5e-6):.1%}")
