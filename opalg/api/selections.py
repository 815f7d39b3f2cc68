"""The options that choose which couplings a pass removes."""

from collections.abc import Callable, Sequence

from opalg.algebra.space import Space
from opalg.api.arguments import items
from opalg.api.kets import member, read_state
from opalg.derivation.values import Operand
from opalg.errors import ModelError
from opalg.fock.states import State, ket_text
from opalg.passes.selection import Decouple, Everything, Keep, Selection


def selection(H: Operand, **options: object) -> Selection:
    """The choice that at most one of the options makes."""
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise ModelError(f"give {given[0]} or {given[1]}, not both. To do both, nest two passes")
    return _READERS[given[0]](options[given[0]], H) if given else Everything()


def pairs(given: object, space: Space) -> list[tuple[State, State]]:
    """The pairs of different states in `rotate`."""
    found = []
    for pair in given if isinstance(given, Sequence) and not isinstance(given, str) else [None]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise ModelError("rotate takes a list of pairs, as in rotate=[(|20>, |11>)]")
        first, second = (read_state(ket, space) for ket in pair)
        if first == second:
            raise ModelError(f"a rotation needs two states, and both are {ket_text(first, space)}")
        found.append((first, second))
    return found


def _decouple(given: object, H: Operand) -> Selection:
    listed = items(given, "decouple", "[r]")
    flat = [x for item in listed for x in (item if isinstance(item, list | tuple) else [item])]
    return Decouple(member(mode, H.space) for mode in flat)


def _keep(given: object, H: Operand) -> Selection:
    kets = items(given, "keep", "[|20>, |11>]")
    return Keep([read_state(ket, H.space) for ket in kets], H.recipe().support)


_READERS: dict[str, Callable[[object, Operand], Selection]] = {"decouple": _decouple, "keep": _keep}
