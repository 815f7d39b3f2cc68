"""Draws the chip's ZZ on its coupling map, as chip_zz.png in the current folder."""

from pathlib import Path

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import opalg

chip = opalg.load(Path(__file__).with_name("chip.ham"))
place = {row.index: (row.x, -row.y) for row in chip["qubits"]}
kilohertz = [zeta.evaluate() * 1e6 for zeta in chip["zeta"].values()]

figure = Figure(figsize=(8, 6), layout="constrained")
panel = figure.add_subplot(aspect="equal")
panel.set_axis_off()
segments = [(place[i], place[j]) for i, j in chip["zeta"]]
links = panel.add_collection(LineCollection(segments, array=kilohertz, linewidths=7, cmap="plasma"))
panel.scatter(*zip(*place.values(), strict=True), s=210, c="white", edgecolors="0.3", zorder=2)
for index, (x, y) in place.items():
    panel.text(x, y, str(index), ha="center", va="center", size=6)
figure.colorbar(links, label="ZZ (kHz)", shrink=0.7)
figure.savefig("chip_zz.png", dpi=110)
print("wrote chip_zz.png")
