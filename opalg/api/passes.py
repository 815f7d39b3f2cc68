"""The passes as users call them. The package and the language offer all in `__all__`."""

from opalg.api.arguments import flag, hamiltonian, scalar, whole_number
from opalg.api.operators import Effective
from opalg.api.quantity import Quantity
from opalg.api.selections import OPTIONS, pairs, selection
from opalg.bounds import limits
from opalg.derivation import normal_modes as linear
from opalg.derivation.steps import apply
from opalg.derivation.values import Operand
from opalg.errors import ModelError
from opalg.passes.npad.listed import Call, Listed
from opalg.passes.rswt import Resummed, Rswt
from opalg.passes.swt import Swt
from opalg.scalar.scope import unit_of
from opalg.units import parameter_value

__all__ = ["exact", "normal_modes", "npad", "rswt", "swt"]


def rswt(
    H: object,
    order: int,
    *,
    resum: bool = False,
    decouple: object = None,
    keep: object = None,
    conserve: object = None,
    blocks: object = None,
    remove: object = None,
) -> Effective:
    """The recursive Schrieffer-Wolff transformation through λ^order.

    `resum` divides by dressed gaps, as the paper's Algorithm 2 does. One option may choose the
    couplings to remove: those that change the modes in `decouple` or the diagonal operators in
    `conserve`, those between `keep` and the rest or between `blocks`, or the pairs in `remove`.

    >>> import opalg
    >>> a, b = opalg.modes("a b")
    >>> H = 5 * opalg.n(a) + 7 * opalg.n(b) + 0.1 * opalg.hc(a.dag() * b)
    >>> rswt(H, order=2)["10", "10"].evaluate()
    4.995
    """
    kind, X = Resummed if flag(resum, "resum") else Rswt, hamiltonian(H)
    return Effective(
        apply(
            kind(selection(X, _named(decouple, keep, conserve, blocks, remove)), _order(order)), X
        )
    )


def swt(
    H: object,
    order: int,
    *,
    decouple: object = None,
    keep: object = None,
    conserve: object = None,
    blocks: object = None,
    remove: object = None,
) -> Effective:
    """The textbook Schrieffer-Wolff series through λ^order. Its energies are those of `rswt`."""
    X = hamiltonian(H)
    return Effective(
        apply(Swt(selection(X, _named(decouple, keep, conserve, blocks, remove)), _order(order)), X)
    )


def npad(
    H: object,
    rotate: object = None,
    *,
    grouped: bool = False,
    tol: float | None = None,
    rotations: int | None = None,
    decouple: object = None,
    keep: object = None,
    conserve: object = None,
    blocks: object = None,
    remove: object = None,
) -> Effective:
    """Exact Givens rotations: those in `rotate`, or else the largest couplings first.

    With `grouped`, every listed angle comes from the incoming H. Automatic pivots are chosen at
    the parameters' defaults until what is left is below `tol`, or `rotations` have been made.

    >>> npad([[1, 0.75], [0.75, -1]], rotate=[(0, 1)])[0, 0].evaluate()
    1.25
    """
    X, chosen = hamiltonian(H), _named(decouple, keep, conserve, blocks, remove)
    if rotate is not None:
        others = {"tol": tol, "rotations": rotations, **chosen}
        if given := [name for name, value in others.items() if value is not None]:
            raise ModelError(f"rotate lists the rotations itself, so it takes no {given[0]}")
        call = Call(pairs(rotate, X.space, "rotate"), flag(grouped, "grouped"))
        return Effective(apply(Listed(call), X))
    if flag(grouped, "grouped"):
        raise ModelError("grouped needs a list of rotations: rotate=[(|20>, |11>), …]")
    if rotations is not None:
        rotations = whole_number(rotations, "rotations")
        limits.check("rotations", rotations, f"rotations={rotations}")
    from opalg.passes.npad.automatic import Automatic

    return Effective(apply(Automatic(selection(X, chosen), _tolerance(tol, X), rotations), X))


def exact(
    H: object,
    *,
    decouple: object = None,
    keep: object = None,
    conserve: object = None,
    blocks: object = None,
    remove: object = None,
) -> Effective:
    """Numerical diagonalization, labelled by best overlap. With blocks, that of least action."""
    from opalg.passes.exact import Exact

    if remove is not None:
        raise ModelError(
            "exact takes no remove, since only whole blocks have an exact answer. Use blocks=[…], "
            "or npad with remove=[…]"
        )
    X = hamiltonian(H)
    return Effective(
        apply(Exact(selection(X, _named(decouple, keep, conserve, blocks, remove))), X)
    )


def normal_modes(H: object) -> Effective:
    """Solves the bosonic terms of degree 1 and 2 with no small parameter, and rewrites the rest.

    No rotating-wave approximation is made. Each normal mode takes the name of the bare mode that it
    is most like. Where H is unstable, what is read from the result has no value.

    >>> import opalg
    >>> a = opalg.modes("a")
    >>> N = normal_modes(5 * opalg.n(a) + 2 * opalg.hc(a * a))
    >>> round((N[1, 1] - N[0, 0]).evaluate(), 12)
    3.0
    """
    return Effective(linear.normal_modes(hamiltonian(H)))


def _named(*given: object) -> dict[str, object]:
    return dict(zip(OPTIONS, given, strict=True))


def _order(given: object) -> int:
    order = whole_number(given, "order")
    limits.check("order", order, f"order {order}")
    return order


def _tolerance(given: object, H: Operand) -> float | None:
    if given is None:
        return None
    if isinstance(given, str):
        given = parameter_value("tol", given, unit_of(H.origin.scopes))
    tol = Quantity(scalar(given, "tol must be a positive number")).evaluate()
    if not isinstance(tol, float) or tol <= 0:
        raise ModelError("tol must be a positive number")
    return tol
