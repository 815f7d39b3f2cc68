"""States as users write them: tuples, ket texts and mappings."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from opalg.algebra.space import Space
from opalg.algebra.subsystems.mode import Mode
from opalg.api.quantity import whole_number
from opalg.errors import ModelError, nearest
from opalg.fock.states import State, make_state
from opalg.names import canonical


def mode_of(value: Any, space: Space | None = None) -> Mode:
    """The mode that an annihilator, or a name or position in the space, stands for."""
    if isinstance(value, Mode):
        return value
    if isinstance(value, Integral) and space is not None and 0 <= int(value) < len(space.modes):
        return space.modes[int(value)]
    if isinstance(value, str) and space is not None:
        for mode in space.modes:
            if canonical(mode.name) == canonical(value):
                return mode
        raise ModelError(f"there is no mode {value}{nearest(value, (m.name for m in space.modes))}")
    terms = getattr(value, "_polynomial", {})
    for monomial, coefficient in terms.items() if len(terms) == 1 else ():
        if len(monomial) == 1 and monomial[0][1:] == (0, 1) and coefficient.mark == 1:
            return monomial[0][0]  # type: ignore[no-any-return]
    raise ModelError("expected a mode, such as the q of `mode q`")


def member(value: Any, space: Space) -> Mode:
    """Like `mode_of`, for a mode that must belong to the space."""
    mode = mode_of(value, space)
    if mode not in space:
        raise ModelError(f"the mode {mode.name} was not declared with this operator's modes")
    return mode


def read_state(ket: Any, space: Space) -> State:
    """The state for `(0, 1, 1)`, `"011"`, `"|q1=1>"`, `{q1: 1}`, or an int if there is one mode."""
    if hasattr(ket, "state_in"):
        return ket.state_in(space)  # type: ignore[no-any-return]
    if isinstance(ket, str):
        ket = _parse(ket, len(space.modes))
    if isinstance(ket, Mapping):
        return make_state({member(k, space): _count(count) for k, count in ket.items()})
    counts = list(ket) if isinstance(ket, Sequence) or getattr(ket, "shape", None) else [ket]
    modes = space.modes
    if len(counts) != len(modes):
        names = ", ".join(mode.name for mode in modes[:8]) + (", …" if len(modes) > 8 else "")
        there = "there is 1 mode" if len(modes) == 1 else f"there are {len(modes)} modes"
        example = f"|{modes[0].name if modes else 'a'}=1>"
        raise ModelError(
            f"this ket lists {len(counts)} occupation{'s' * (len(counts) != 1)}, but {there} "
            f"({names}). List each, or name the excited ones as in {example}"
        )
    return make_state({mode: _count(count) for mode, count in zip(modes, counts, strict=True)})


def _count(value: Any) -> int:
    return whole_number(value, "an occupation")


def _parse(text: str, modes: int) -> Any:
    body = text.strip().lstrip("|<⟨").rstrip("|>⟩").replace(" ", "")
    if re.fullmatch(r"[0-9]{1,18}(,[0-9]{1,18})+", body):
        return [int(count) for count in body.split(",")]
    if re.fullmatch(r"[0-9]+", body):
        return [int(body[:18])] if modes == 1 else [int(digit) for digit in body]
    pairs = re.findall(r"([^=,\[]+(?:\[[^\]]*\])?)=([0-9]{1,18})(?:,|$)", body)
    if not pairs or ",".join(map("=".join, pairs)) != body:
        raise ModelError(f"{text!r} is not a ket such as |011>, |0,1,12> or |q1=1, q2=1>")
    return {name: int(count) for name, count in pairs}
