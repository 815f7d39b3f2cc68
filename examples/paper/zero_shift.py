"""How the coupling and the anharmonicity move the zero of ZZ away from its fourth-order place."""

import numpy as np
from drawing import axes, model, save

chip, panels = model("resonator"), axes(2)
x = np.linspace(-2.3, -1.3, 800)
for panel, name, choices in zip(
    panels, ("g", "alpha"), ((0.025, 0.05, 0.075), (-0.23, -0.33, -0.6)), strict=True
):
    for color, choice in enumerate(choices):
        size = abs(choice if name == "alpha" else chip.parameters["alpha"])
        values = {name: choice, "Delta_plus": x * size, "Delta_minus": 0.4 * size}
        label = f"${'g' if name == 'g' else chr(92) + name}$ = {choice * 1e3:.0f} MHz"
        panel.semilogy(x, abs(chip["numerical"].evaluate(values)) * 1e6, f"C{color}-", label=label)
        panel.semilogy(x, abs(chip["zeta6"].evaluate(values)) * 1e6, f"C{color}--")
    panel.axvline(
        -1 - np.sqrt(1 - 0.4**2), color="0.6", linestyle=":", label=r"zero at $\lambda^4$"
    )
    panel.set(xlabel=r"$\Delta_+ / |\alpha|$", ylim=(0.1, 1e4))
    panel.legend(loc="lower right")
panels[0].set_ylabel(r"$|\zeta|$ (kHz): exact solid, $\lambda^6$ dashed")
save()
