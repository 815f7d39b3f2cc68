"""Writes the tables of a heavy-hex chip with made-up parameters: `generate.py [QUBITS]`."""

import itertools
import math
import random
import sys
from pathlib import Path

import networkx as nx


def heavy_hex(size: int) -> nx.Graph:
    """Rows of qubits, joined by a bridging qubit at every fourth column. Nodes are (x, y)."""
    width = 4 * round((math.sqrt(1.7 * size) - 3) / 4) + 3
    columns = [range(width), range(0, width, 4), range(width), range(2, width, 4)]
    sites = ((x, y) for y in itertools.count() for x in columns[y % 4] if (x, y) != (width - 1, 0))
    lattice = nx.Graph()
    for x, y in itertools.islice(sites, size + 1):
        lattice.add_node((x, y))
        lattice.add_edges_from(
            (near, (x, y)) for near in ((x - 1, y), (x, y - 1)) if near in lattice
        )
    lattice.remove_node(next(x for x in reversed(list(lattice)) if lattice.degree(x) == 1))
    return lattice


def write_tables(size: int, folder: Path) -> None:
    """Frequencies are drawn until neighbours are 40 MHz apart, and the next ones 10 MHz."""
    lattice, rng = heavy_hex(size), random.Random(0)
    frequency: dict[tuple[int, int], float] = {}
    for site in lattice:
        distances = nx.single_source_shortest_path_length(lattice, site, 3)
        apart = [
            (frequency[x], (0, 0.04, 0.01, 0.002)[d])
            for x, d in distances.items()
            if x in frequency
        ]
        draws = iter(lambda: round(rng.uniform(4.9, 5.16), 5), None)
        frequency[site] = next(
            f for f in draws if all(abs(f - other) > gap for other, gap in apart)
        )
    index = {site: at for at, site in enumerate(lattice)}
    qubits = [
        f"{index[x, y]},{x},{y},{f},{rng.gauss(-310, 4):.2f}" for (x, y), f in frequency.items()
    ]
    couplings = [f"{index[a]},{index[b]},{rng.uniform(1.3, 2.1):.3f}" for a, b in lattice.edges]
    header = "index,x,y,frequency (GHz),anharmonicity (MHz)"
    (folder / "qubits.csv").write_text("\n".join([header, *qubits, ""]))
    (folder / "couplings.csv").write_text("\n".join(["i,j,J (MHz)", *couplings, ""]))


if __name__ == "__main__":
    write_tables(int(sys.argv[1]) if sys.argv[1:] else 127, Path(__file__).parent)
