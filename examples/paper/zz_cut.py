"""A cut through the landscape: two series, eight rotations and the exact value."""

import numpy as np
from drawing import axes, model, save

chip, panel = model("resonator"), axes()
plus = np.linspace(-1.4, -0.3, 1101)
for name, label, style in (
    ("numerical", "exact", "k-"),
    ("zeta4", r"$\lambda^4$", ":"),
    ("zeta6", r"$\lambda^6$", "--"),
    ("eight_rotations", "eight rotations", "-."),
):
    panel.semilogy(plus, abs(chip[name].evaluate(Delta_plus=plus)) * 1e6, style, label=label)
panel.set(xlabel=r"$\Delta_+$ (GHz)", ylabel=r"$|\zeta|$ (kHz)", ylim=(1, 1e4))
panel.legend()
save()
