"""The cross-resonance ZX against the strength of the drive."""

import numpy as np
from drawing import axes, model, save

gate, panel = model("cross_resonance"), axes()
drive = np.linspace(0, 0.08, 81)
for name, label, style in (
    ("least_action", "least action, numerical", "k-"),
    ("four_rotations", "four rotations", "--"),
    ("linear", r"series through $\Omega$", ":"),
    ("cubic", r"series through $\Omega^3$", "-."),
):
    panel.plot(drive * 1e3, gate[name].evaluate(Omega=drive) * 1e3, style, label=label)
panel.set(xlabel=r"$\Omega$ (MHz)", ylabel=r"$\omega_{ZX}$ (MHz)", ylim=(0, 4))
panel.legend()
save()
