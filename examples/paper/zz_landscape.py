"""|ZZ| over both detunings, exactly and at fourth order, with the circle of zeros."""

import numpy as np
from drawing import axes, model, save
from matplotlib.colors import LogNorm

chip, panels = model("resonator"), axes(2)
alpha = chip.parameters["alpha"]
plus, minus = np.linspace(-1.0, 0.4, 350), np.linspace(-0.55, 0.55, 276)
angle = np.linspace(0, 2 * np.pi, 200)
for panel, name, title in zip(
    panels, ("numerical", "zeta4"), ("exact", r"$\lambda^4$"), strict=True
):
    zeta = chip[name].evaluate(Delta_plus=plus, Delta_minus=minus[:, None])
    image = panel.pcolormesh(plus, minus, abs(zeta) * 1e3, norm=LogNorm(1e-2, 1e2))
    panel.plot(alpha + alpha * np.cos(angle), alpha * np.sin(angle), "w:", linewidth=1)
    panel.set(title=title, xlabel=r"$\Delta_+$ (GHz)", aspect="equal")
panels[0].set_ylabel(r"$\Delta_-$ (GHz)")
panels[1].figure.colorbar(image, ax=panels, label=r"$|\zeta|$ (MHz)", shrink=0.8)
save()
