"""What the figures share. Each script saves NAME.png in the current folder."""

import sys
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import opalg

# The figures run through resonances on purpose, to show where each estimate fails.
warnings.simplefilter("ignore", opalg.OpalgWarning)
plt.switch_backend("agg")


def model(name: str) -> opalg.Model:
    """A model in this folder."""
    return opalg.load(Path(__file__).with_name(f"{name}.ham"))


def axes(columns: int = 1) -> Any:
    """Panels side by side."""
    size = (6, 3.8) if columns == 1 else (9, 3.8)
    return plt.subplots(1, columns, figsize=size, layout="constrained", sharey=True)[1]


def save() -> None:
    """Save the figure under the running script's name."""
    path = Path(sys.argv[0]).with_suffix(".png").name
    plt.savefig(path, dpi=110)
    print(f"wrote {path}")
