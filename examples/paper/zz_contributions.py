"""The second levels of the transmons and of the resonator pull ZZ in opposite directions."""

import numpy as np
from drawing import axes, model, save

chip, panel = model("resonator"), axes()
plus = np.linspace(-1.4, -0.5, 400)
for name, label, style in (
    ("transmons", r"$\zeta_t$, transmons", "--"),
    ("resonator", r"$\zeta_r$, resonator", "-."),
    ("dispersive", "strong dispersive estimate", ":"),
    ("zeta4", r"$\zeta^{(4)} = \zeta_t + \zeta_r$", "k-"),
):
    panel.plot(plus, chip[name].evaluate(Delta_plus=plus) * 1e3, style, label=label)
panel.axhline(0, color="0.8", zorder=0)
panel.set(xlabel=r"$\Delta_+$ (GHz)", ylabel=r"$\zeta$ (MHz)")
panel.legend()
save()
