"""Closed forms and operators, beside Pymablock, SymPy and OpenFermion."""

import time
from typing import Any

import series
from harness import Figures, agree, best, memory, seconds, side, table, versus

READOUT = {"wr": 7.03, "wq": 5.1, "alpha": -0.31, "g": 0.06}
OCCUPATIONS = [(0, 0), (1, 1), (12, 1)]


def _clear() -> None:
    import sympy

    sympy.core.cache.clear_cache()


def _at(formula: Any, values: dict[str, float]) -> float:
    import sympy

    return float(
        formula.xreplace({x: sympy.Float(values[x.name], 40) for x in formula.free_symbols})
    )


def our_reduced() -> Figures:
    """From the model's text to ζ(6) as one fraction in SymPy."""
    import opalg

    text = series.model(6, False)
    taken, zeta = best(lambda: opalg.loads(text)["zeta"].to_sympy(reduced=True), _clear)
    return {"time": taken, "values": _at(zeta, series.ROTATING)}


def their_reduced() -> Figures:
    """Pymablock's ζ(6), and SymPy's `factor` of it."""
    import sympy

    series.pymablock_zz(4, False, True)
    taken, zeta = best(lambda: sympy.factor(series.pymablock_zz(6, False, True)[0]), _clear)
    return {"time": taken, "values": _at(zeta, series.ROTATING)}


def _diagonal(operator: Any, numbers: dict[Any, int]) -> list[float]:
    """An operator's values on OCCUPATIONS, given which mode each number operator counts."""
    return [
        _at(operator.subs({x: state[k] for x, k in numbers.items()}), READOUT)
        for state in OCCUPATIONS
    ]


def our_operator(order: int) -> Figures:
    """A transmon and its resonator with counter-rotating terms, as an operator in SymPy."""
    from sympy.physics.quantum.boson import BosonOp

    import opalg

    text = f"""
        mode r, q
        param {", ".join(READOUT)}
        H = wr*n(r) + wq*n(q) + alpha/2*q'^2*q^2 + g*(r + r')*(q + q')
        output Heff = rswt(H, order={order})
    """
    taken, operator = best(lambda: opalg.loads(text)["Heff"].to_sympy(), _clear)
    numbers = {BosonOp(name, False) * BosonOp(name): k for k, name in enumerate("rq")}
    return {"time": taken, "values": _diagonal(operator, numbers)}


def their_operator(order: int) -> Figures:
    """The same with Pymablock's second-quantized solver, left in its number-ordered form."""
    import sympy
    from pymablock import block_diagonalize
    from pymablock.number_ordered_form import NumberOperator
    from sympy.physics.quantum import Dagger
    from sympy.physics.quantum.boson import BosonOp

    wr, wq, alpha, g = sympy.symbols(list(READOUT), real=True)
    r, q = BosonOp("r"), BosonOp("q")
    start = time.perf_counter()
    bare = wr * Dagger(r) * r + wq * Dagger(q) * q + alpha / 2 * Dagger(q) ** 2 * q**2
    H = sympy.Matrix([[bare + g * (r + Dagger(r)) * (q + Dagger(q))]])
    result, *_ = block_diagonalize(H, symbols=[g])
    terms = [result[0, 0, k][0, 0] for k in range(0, order + 1, 2)]
    taken = time.perf_counter() - start
    operator = sum(term.as_expr() for term in terms)
    return {
        "time": taken,
        "values": _diagonal(operator, {NumberOperator(r): 0, NumberOperator(q): 1}),
    }


def our_ordering() -> Figures:
    """(a + a† + b + b† + c + c†)^12 in normal order."""
    import opalg

    a, b, c = opalg.modes("a b c")
    taken, power = best(lambda: (opalg.hc(a) + opalg.hc(b) + opalg.hc(c)) ** 12)
    coefficients = [x.evaluate() for x in power.terms().values()]
    return {"time": taken, "values": [len(coefficients), sum(coefficients), max(coefficients)]}


def their_ordering() -> Figures:
    """The same with OpenFermion, ordering after each factor."""
    from openfermion import BosonOperator, normal_ordered

    def power() -> Any:
        result = x = sum(
            (BosonOperator(f"{k}{up}") for k in range(3) for up in ("", "^")), BosonOperator()
        )
        for _ in range(11):
            result = normal_ordered(result * x)
        return result

    taken, found = best(power)
    coefficients = list(found.terms.values())
    return {"time": taken, "values": [len(coefficients), sum(coefficients), max(coefficients)]}


def run() -> None:
    """Compare. A peer is stopped at its cap, and the ratio is then a lower bound."""
    rows = []
    for title, ours, theirs, args, cap in (
        ("ζ(6) as one fraction / Pymablock and `factor`", our_reduced, their_reduced, (), 60),
        ("readout operator, order 4 / Pymablock", our_operator, their_operator, (4,), 100),
        ("readout operator, order 6 / Pymablock", our_operator, their_operator, (6,), 100),
        ("normal ordering / OpenFermion", our_ordering, their_ordering, (), 100),
    ):
        mine, peer = side(ours, *args), side(theirs, *args, cap=cap)
        if peer:
            agree(mine["values"], peer["values"])
            rows.append([title, versus(mine["time"], peer["time"]), memory(mine, peer)])
        else:
            taken = mine["time"]
            bound = f"{seconds(taken)} / stopped at {cap} s = **over {cap / taken:,.0f}×**"
            rows.append([title, bound, memory(mine)])
    table("Formulas and operators: opalg / peer", ["job", "time", "peak memory"], rows)
