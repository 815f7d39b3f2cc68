"""Where ZZ vanishes: at orders 4 and 6, exactly, and by gradient descent through NPAD."""

from pathlib import Path

from scipy.optimize import minimize

import opalg

model = opalg.load(Path(__file__).parent / "paper" / "resonator.ham")
for name in ("zeta4", "zeta6", "numerical"):
    ((zero, error),) = model[name].solve_with_errors(Delta_plus=(-1.0, -0.5))
    print(f"{name:9}  zero within {error:.1g} GHz of Delta_plus = {zero:.5f} GHz")

# The same by descent, with the compiled gradient of eight NPAD rotations.
cost = ((model["eight_rotations"] * 1e4) ** 2).compile()
found = minimize(
    lambda x: cost(Delta_plus=x[0]),
    [-0.62],
    jac=lambda x: [cost.gradient(Delta_plus=x[0])["Delta_plus"]],
    bounds=[(-0.7, -0.5)],
)
print(f"eight rotations, by scipy.optimize: {found.x[0]:.5f} GHz")
