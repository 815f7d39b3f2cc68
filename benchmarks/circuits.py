"""Flux sweeps from the model's text beside scqubits' `ParameterSweep`, and a chip of nodes.

scqubits gets just enough levels for four digits of the largest value, and fewer points, as its
cost for each is constant. It needs the extra `scqubits`.
OPALG_SCQUBITS_PYTHON may name a Python that has it.
"""

import os
import sys
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import Figures, agree, seconds, side, table, versus

CASES = Path(__file__).parent.parent / "tests" / "cases" / "circuits"
#: The model, its output, the range of flux, the number of points, and the target.
JOBS = [
    ("flux_tuned_coupler", "zeta4", (0, 0.25), 4000, "30×"),
    ("flux_tuned_coupler", "zeta", (0, 0.25), 400, "1×"),
    ("fluxonium_readout", "chi2", (0.42, 0.5), 4000, "10×"),
]
SAMPLES = 100


def ours(model: str, output: str, ends: list[float], points: int) -> Figures:
    """The time for each point, with the reading of the model."""
    import opalg

    opalg.load(CASES / f"{model}.ham")[output].evaluate(flux=np.linspace(0.2, 0.21, 3))
    start = time.process_time()
    loaded = opalg.load(CASES / f"{model}.ham")
    opalg.sweep(loaded[output], {"flux": np.linspace(*ends, points)})
    taken = time.process_time() - start
    exact = loaded["chi" if "chi" in output else "zeta"]
    return {"time": taken / points, "values": exact.evaluate(flux=np.array(ends)).tolist()}


def theirs(model: str, ends: list[float]) -> Figures:
    """The same for scqubits, which diagonalizes whatever the order."""
    warnings.simplefilter("ignore")
    import scqubits as scq

    scq.settings.PROGRESSBAR_DISABLED = True
    start = time.process_time()
    if model == "fluxonium_readout":
        tuned = scq.Fluxonium(EJ=4.2, EC=0.9, EL=0.7, flux=0, cutoff=40, truncated_dim=12)
        r = scq.Oscillator(E_osc=7.1, truncated_dim=4)
        space, states = scq.HilbertSpace([tuned, r]), [(1, 1), (1, 0), (0, 1), (0, 0)]
        space.add_interaction(g=0.08, op1=tuned.n_operator, op2=r.creation_operator, add_hc=True)
    else:
        a, b = (scq.Transmon(EJ, 0.2, 0, ncut=12, truncated_dim=5) for EJ in (12.4, 11.6))
        tuned = scq.TunableTransmon(34, 0.16, d=6 / 34, flux=0, ng=0, ncut=14, truncated_dim=5)
        space, states = scq.HilbertSpace([a, tuned, b]), [(1, 0, 1), (1, 0, 0), (0, 0, 1), (0,) * 3]
        for g, x, y in ((0.048, a, tuned), (0.05, b, tuned), (0.003, a, b)):
            space.add_interaction(g=g, op1=x.n_operator, op2=y.n_operator)
    sweep = scq.ParameterSweep(
        space,
        {"flux": np.linspace(*ends, SAMPLES)},
        lambda flux: setattr(tuned, "flux", flux),
        evals_count=20,
        subsys_update_info={"flux": [tuned]},
    )
    zz = [1, -1, -1, 1] @ np.array([sweep.energy_by_bare_index(state) for state in states])
    return {"time": (time.process_time() - start) / SAMPLES, "values": zz[[0, -1]].tolist()}


def chain(count: int) -> Figures:
    """Every ZZ of a chain of transmons at order 4."""
    import opalg

    start = time.process_time()
    model = opalg.loads(f"""
node q[{count}]
param EJ[i] = 12 + 0.5*(i % 3) + 0.001*i for i in range({count})
param g = 0.003
H = sum(0.8*charge(q[i])^2 - EJ[i]*cos(phase(q[i])) for i in range({count}))
    + sum(g*charge(q[i])*charge(q[i + 1]) for i in range({count - 1}))
X = rswt(H, order=4)
output zeta[i] = zz(X, q[i], q[i + 1]) for i in range({count - 1})
""")
    for output in model.outputs.values():
        output.evaluate()
    return {"time": time.process_time() - start}


def run() -> None:
    """Print the tables."""
    rows, peers = [], {}
    for model, output, ends, points, target in JOBS:
        if model not in peers:
            with patch.object(
                sys, "executable", os.getenv("OPALG_SCQUBITS_PYTHON", sys.executable)
            ):
                peers[model] = side(theirs, model, ends)
        own, peer = side(ours, model, output, ends, points), peers[model]
        assert own and peer
        agree(own["values"], peer["values"], rel=0, absolute=2e-4 * max(map(abs, own["values"])))
        rows.append(
            [f"`{model}`, {output}", f"{points:,}", versus(own["time"], peer["time"]), target]
        )
    table("Flux sweeps", ["job", "points", "a point: opalg / scqubits", "target"], rows)
    times = {count: (side(chain, count) or {})["time"] for count in (25, 100)}
    rows = [[str(count), seconds(x), seconds(x / (count - 1))] for count, x in times.items()]
    table("Every ZZ of a chain of nodes, at order 4", ["nodes", "time", "each ZZ"], rows)
