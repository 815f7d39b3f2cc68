"""The dressed levels of a Hamiltonian along one parameter."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from opalg.api.arguments import Values, by_name, hamiltonian, whole_number
from opalg.api.expression import wrap
from opalg.api.passes import exact
from opalg.bounds import limits
from opalg.derivation.spectra import above_ground, bare_ladders
from opalg.derivation.values import Explicit
from opalg.errors import ParameterError
from opalg.fock.states import ket_text, make_state

if TYPE_CHECKING:
    from opalg.design.spectra import Spectrum


def spectrum(H: object, over: Values, *, values: Values = None, levels: int = 9) -> "Spectrum":
    """The lowest dressed levels along one axis, by their kets and above the ground state.

    A Hamiltonian is diagonalized by `exact`, and the result of a pass is read as it is. The levels
    are those whose bare energies are lowest on average. The result is a sweep, with its `plot`.
    """
    from opalg.design.spectra import Spectrum, lowest_sums, typical

    X, count = hamiltonian(H), whole_number(levels, "levels", 1)
    limits.check("levels", count, f"a spectrum of {count:,} levels")
    if not isinstance(over, Mapping) or len(over) != 1:
        raise ParameterError('a spectrum takes one axis, as in {"flux": "0:1:101"}')
    axes, fixed = by_name(over), by_name(values)
    dressed = exact(wrap(X))._value if isinstance(X, Explicit) else X
    ladders = bare_ladders(dressed, count)
    heights = typical(list(ladders.values()), axes, fixed)
    states = [make_state(dict(zip(ladders, x, strict=True))) for x in lowest_sums(heights, count)]
    found = Spectrum({ket_text(x, X.space): above_ground(dressed, x) for x in states}, axes, fixed)
    found.compute()
    return found
