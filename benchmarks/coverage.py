"""How often `error()` covers the true error on random designs, and by how much."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from harness import table

import opalg

# The truths come from `exact` or `npad`, whose rounding is below this.
ROUNDING = 2e-13


class Family(NamedTuple):
    """A model whose outputs are judged against the definition `truth`, over these ranges."""

    title: str
    text: str
    ranges: dict[str, tuple[float, float]]
    points: int = 20_000


BUS = """mode r, p, q {levels}
param w2 = 5.2, wr = 6.5, a1 = -0.3, a2 = -0.3, g1 = 0.05, g2 = 0.05, g12 = 0.005
bare = wr*n(r) + 5*n(p) + w2*n(q) + a1/2*p'^2*p^2 + a2/2*q'^2*q^2
rotating = bare + (g1*p'*r + g2*q'*r + h.c.)
full = bare + (g1*(p + p') + g2*(q + q'))*(r + r')
"""
DESIGNS = {"w2": (4.5, 5.5), "wr": (5.4, 7), "a1": (-0.35, -0.2), "a2": (-0.35, -0.2)}
DESIGNS |= {"g1": (0.01, 0.1), "g2": (0.01, 0.1)}
UNCUT, CUT = BUS.format(levels=""), BUS.format(levels="levels 5")

FAMILIES = [
    Family(
        "ZZ through a bus",
        UNCUT + "truth = zz(exact(rotating), p, q)\n"
        "output order[k] = zz(rswt(rotating, order=k), p, q) for k in [4, 6, 8]",
        DESIGNS,
    ),
    Family(
        "With counter-rotating terms",
        CUT + "truth = zz(exact(full), p, q)\noutput order[4] = zz(rswt(full, order=4), p, q)",
        DESIGNS,
        4_000,
    ),
    Family(
        "Mixed orders: a direct coupling of order 2",
        UNCUT + "small g12 order 2\nH = rotating + g12*(p'*q + h.c.)\ntruth = zz(exact(H), p, q)\n"
        "output order[k] = zz(rswt(H, order=k), p, q) for k in [4, 6]",
        DESIGNS | {"g12": (0, 0.008)},
    ),
    Family(
        "Odd orders: the same of order 1",
        UNCUT + "H = rotating + g12*(p'*q + h.c.)\ntruth = zz(exact(H), p, q)\n"
        "output order[k] = zz(rswt(H, order=k), p, q) for k in [4, 6]",
        DESIGNS | {"g12": (0, 0.008)},
    ),
    Family(
        "Blocks: a coupling once the bus is removed",
        # With two blocks, the limit of `swt` is the least action of `exact`.
        UNCUT + "empty = [|020>, |011>, |002>]\ntruth = <011|exact(rotating, keep=empty)|020>\n"
        "output order[k] = <011|swt(rotating, order=k, keep=empty)|020> for k in [2, 4]",
        DESIGNS | {"wr": (5.6, 7)},
    ),
    Family(
        "Resummed series",
        UNCUT + "truth = zz(exact(rotating), p, q)\n"
        "output order[4] = zz(rswt(rotating, order=4, resum=true), p, q)",
        DESIGNS,
    ),
    Family(
        "A chip: the middle of seven transmons",
        """mode q[7]
param w[i] = 5 + 0.05*i for i in range(7)
param J = 0.002
H = sum(w[i]*n(q[i]) - 0.155*q[i]'^2*q[i]^2 for i in range(7))
    + sum(J*(q[i]'*q[i + 1] + h.c.) for i in range(5)) + J*(q[2]'*q[6] + h.c.)
truth = zz(exact(H), q[2], q[3])
output order[k] = zz(rswt(H, order=k), q[2], q[3]) for k in [2, 4]""",
        {f"w[{i}]": (4.8, 5.2) for i in range(7)} | {"J": (0.001, 0.005)},
    ),
    Family(
        "Too few levels for `exact`",
        """mode a, b levels 3
mode c, d levels 9
param w = 5.6, g = 0.1, alpha = -0.2
H(a, b) = 5*n(a) + w*n(b) + alpha/2*a'^2*a^2 + g*(a + a')*(b + b')
truth = zz(exact(H(c, d)), c, d)
output levels[3] = zz(exact(H(a, b)), a, b)""",
        {"w": (5.3, 7), "g": (0.02, 0.2), "alpha": (-0.3, -0.1)},
        4_000,
    ),
    Family(
        "Too few rotations",
        UNCUT + "truth = zz(exact(rotating), p, q)\n"
        "output rotations[8] = zz(npad(rotating, rotations=8), p, q)",
        DESIGNS,
    ),
]


class Row(NamedTuple):
    """The share of points that are covered, the median of estimate / error, and the infinite."""

    output: str
    covered: float
    slack: float
    infinite: float


def measure(family: Family, points: int) -> Iterator[Row]:
    """A row for each output."""
    rng = np.random.default_rng(1)
    at = {name: rng.uniform(*ends, points) for name, ends in family.ranges.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", opalg.OpalgWarning)
        model = opalg.loads(family.text)
        truth = model["truth"].evaluate(at)
        for name, output in model.outputs.items():
            miss, estimate = abs(output.evaluate(at) - truth), output.error(at)
            yield Row(
                name.replace("[", " ").removesuffix("]"),
                float(np.mean(miss <= estimate + ROUNDING)),
                float(np.median((estimate / np.fmax(miss, ROUNDING))[miss > ROUNDING])),
                float(np.mean(np.isinf(estimate))),
            )


def run() -> None:
    """Measure."""
    rows = [
        [family.title, x.output, f"{family.points:,}"]
        + [f"{x.covered:.2%}", f"{x.slack:.2f}", f"{x.infinite:.1%}"]
        for family in FAMILIES
        for x in measure(family, family.points)
    ]
    table("Error bars", ["family", "at", "designs", "covered", "too large by", "infinite"], rows)
