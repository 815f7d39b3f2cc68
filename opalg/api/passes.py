"""The passes as users call them, and the functions that read their results."""

from collections.abc import Mapping, Sequence
from typing import Any

from opalg.algebra.space import Space
from opalg.api.expression import merged
from opalg.api.kets import member, read_state
from opalg.api.operators import Effective, Operator, readable
from opalg.api.quantity import Quantity, scalar, whole_number
from opalg.api.readable import Readable
from opalg.bounds import limits
from opalg.derivation import steps
from opalg.derivation.elements import read_zz
from opalg.derivation.frames import frame
from opalg.derivation.recipe import Recipe
from opalg.errors import ModelError
from opalg.fock.states import State, ket_text
from opalg.passes.method import Method
from opalg.passes.npad.listed import Call, Listed
from opalg.passes.rswt import Resummed, Rswt
from opalg.passes.selection import Decouple, Everything, Keep, Selection
from opalg.passes.swt import Swt
from opalg.scalar.scope import unit_of
from opalg.units import parameter_value


def _hamiltonian(H: Any) -> Readable:
    found = readable(H, "the Hamiltonian")
    if not found._space.registers:
        raise ModelError("the Hamiltonian must be an operator, and this is a number")
    return found


def _result(method: Method, H: Readable) -> Effective:
    return Effective(steps.apply(method, H._as_recipe()), H._origin.with_energy(1))


def _order(order: Any) -> int:
    checked = whole_number(order, "order")
    limits.check("order", checked, f"order {checked}")
    return checked


def _items(value: Any, name: str, example: str) -> list[Any]:
    lone = isinstance(value, str | Mapping | Operator)
    items = [value] if lone else list(value) if hasattr(value, "__iter__") else []
    if not items:
        raise ModelError(f"{name} takes a list that is not empty, as in {name}={example}")
    return items


def _selection(source: Recipe, decouple: Any, keep: Any) -> Selection:
    space = source.space
    if decouple is not None and keep is not None:
        raise ModelError("give decouple or keep, not both. To do both, nest two passes")
    if decouple is not None:
        items = _items(decouple, "decouple", "[r]")
        flat = [x for item in items for x in (item if isinstance(item, list | tuple) else [item])]
        return Decouple(member(mode, space) for mode in flat)
    if keep is not None:
        kets = _items(keep, "keep", "[|20>, |11>]")
        return Keep([read_state(ket, space) for ket in kets], source.support)
    return Everything()


def _flag(value: Any, name: str) -> bool:
    if type(value).__name__ != "bool":
        raise ModelError(f"{name} must be true or false")
    return bool(value)


def rswt(
    H: Any, order: int, *, resum: bool = False, decouple: Any = None, keep: Any = None
) -> Effective:
    """The recursive Schrieffer-Wolff transformation through λ^order.

    `resum` divides by dressed gaps, as the paper's Algorithm 2 does. `decouple` removes only the
    couplings that change these modes, and `keep` only those between these states and the rest.

    >>> import opalg
    >>> a, b = opalg.modes("a b")
    >>> H = 5 * opalg.n(a) + 7 * opalg.n(b) + 0.1 * opalg.hc(a.dag() * b)
    >>> rswt(H, order=2)["10", "10"].evaluate()
    4.995
    """
    kind, H, order = Resummed if _flag(resum, "resum") else Rswt, _hamiltonian(H), _order(order)
    return _result(kind(_selection(H._as_recipe(), decouple, keep), order), H)


def swt(H: Any, order: int, *, decouple: Any = None, keep: Any = None) -> Effective:
    """The textbook Schrieffer-Wolff series through λ^order. Its energies are those of `rswt`."""
    H, order = _hamiltonian(H), _order(order)
    return _result(Swt(_selection(H._as_recipe(), decouple, keep), order), H)


def _pairs(rotate: Any, space: Space) -> list[tuple[State, State]]:
    pairs = []
    for pair in rotate if isinstance(rotate, Sequence) and not isinstance(rotate, str) else [None]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise ModelError("rotate takes a list of pairs, as in rotate=[(|20>, |11>)]")
        first, second = (read_state(ket, space) for ket in pair)
        if first == second:
            raise ModelError(f"a rotation needs two states, and both are {ket_text(first, space)}")
        pairs.append((first, second))
    return pairs


def npad(
    H: Any,
    rotate: Any = None,
    *,
    grouped: bool = False,
    tol: float | None = None,
    rotations: int | None = None,
    decouple: Any = None,
    keep: Any = None,
) -> Effective:
    """Exact Givens rotations: those in `rotate`, or else the largest couplings first.

    With `grouped`, every listed angle comes from the incoming H. Automatic pivots are chosen at
    the parameters' defaults until what is left is below `tol`, or `rotations` have been made.

    >>> npad([[1, 0.75], [0.75, -1]], rotate=[(0, 1)])[0, 0].evaluate()
    1.25
    """
    H = _hamiltonian(H)
    if rotate is not None:
        others = {"tol": tol, "rotations": rotations, "decouple": decouple, "keep": keep}
        if given := [name for name, value in others.items() if value is not None]:
            raise ModelError(f"rotate lists the rotations itself, so it takes no {given[0]}")
        pairs = _pairs(rotate, H._space)
        return _result(Listed(Call(pairs, _flag(grouped, "grouped"))), H)
    if _flag(grouped, "grouped"):
        raise ModelError("grouped needs a list of rotations: rotate=[(|20>, |11>), …]")
    if tol is not None:
        if isinstance(tol, str):
            tol = parameter_value("tol", tol, unit_of(H._origin.scopes))
        tol = scalar(tol, "tol must be a positive number").evaluate()
        if not isinstance(tol, float) or tol <= 0:
            raise ModelError("tol must be a positive number")
    if rotations is not None:
        rotations = whole_number(rotations, "rotations")
        limits.check("rotations", rotations, f"rotations={rotations}")
    selection = _selection(H._as_recipe(), decouple, keep)
    from opalg.passes.npad.automatic import Automatic

    return _result(Automatic(selection, tol, rotations), H)


def exact(H: Any, *, decouple: Any = None, keep: Any = None) -> Effective:
    """Numerical diagonalization, labelled by best overlap. With blocks, that of least action."""
    H = _hamiltonian(H)
    from opalg.passes.exact import Exact

    return _result(Exact(_selection(H._as_recipe(), decouple, keep)), H)


def transform(X: Any, Heff: Any) -> Effective:
    """U X U†, where U is the product of all the passes that made Heff."""
    if not isinstance(Heff, Effective) or not frame(Heff._recipe):
        raise ModelError("transform takes an operator and then the result of a pass")
    if isinstance(X, list | tuple) or getattr(X, "shape", None):
        from opalg.api.matrices import in_space

        X = in_space(X, Heff._space)
    X = readable(X, "what is transformed")
    recipe = steps.transform(X._as_recipe(lift=False), Heff._recipe)
    return Effective(recipe, merged((X, Heff), X._origin.energy))


def at_order(Heff: Any, k: int) -> Effective:
    """The λ^k part of a strict series."""
    Heff, k = readable(Heff, "the series"), whole_number(k, "the order")
    return Effective(steps.at_order(Heff._as_recipe(), k), Heff._origin)


def zz(Heff: Any, a: Any, b: Any) -> Quantity:
    """E11 - E10 - E01 + E00 of two modes from the diagonal, with the other modes empty."""
    Heff = _hamiltonian(Heff)
    first, second = member(a, Heff._space), member(b, Heff._space)
    if first == second:
        raise ModelError(f"zz needs two modes, and both are {first.name}")
    return Quantity(read_zz(Heff._as_recipe(), first, second), Heff._origin)


def normal_ordered(Heff: Any, degree: int) -> Operator:
    """The normal-ordered terms of up to `degree` ladder operators, as the method gives them."""
    return _hamiltonian(Heff).normal_ordered(degree)


def pauli(Heff: Any, *modes: Any) -> dict[str, Quantity]:
    """The Pauli coefficients on these modes, by words such as "ZX". See `Effective.pauli`."""
    return _hamiltonian(Heff).pauli(*modes)


def coefficient(X: Any, monomial: Any) -> Quantity:
    """The coefficient of one normal-ordered product in a plain operator."""
    if not isinstance(X := readable(X, "the first argument"), Operator):
        raise ModelError("coefficient takes a plain operator, such as normal_ordered(Heff, 4)")
    return X.coefficient(monomial)


def rewrite(X: Any, /, **definitions: Any) -> Any:
    """A quantity or an operator in new variables, as in `rewrite(zeta, Delta=w1 - wr)`."""
    if not isinstance(X, Quantity | Operator | Effective):
        raise ModelError("rewrite takes a number, an operator or a result")
    return X.rewrite(definitions)
