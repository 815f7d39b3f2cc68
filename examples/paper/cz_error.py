"""The relative error of four estimates of the ZZ that drives a CZ gate."""

import numpy as np
from drawing import axes, model, save

cz, panel = model("cz"), axes()
detuning = np.linspace(-0.45, 1.0, 1451)
exact = cz["numerical"].evaluate(detuning=detuning)
for name, label, style in (
    ("two_level", "two levels", "-."),
    ("kerr", "one rotation and a Kerr term", "--"),
    ("two_rotations", "two rotations", "-"),
    ("three_rotations", "three rotations", ":"),
):
    error = abs(cz[name].evaluate(detuning=detuning) / exact - 1)
    panel.semilogy(detuning, error, style, label=label)
panel.set(
    xlabel=r"$\omega_1 - \omega_2$ (GHz)", ylabel=r"relative error of $\zeta$", ylim=(1e-6, 10)
)
panel.figure.legend(loc="outside upper center", ncols=2)
save()
