"""Modes, and the order in which kets list them."""

import itertools
import time
from collections import Counter
from collections.abc import Iterable
from enum import Enum
from typing import Any

from opalg.bounds import limits
from opalg.errors import ModelError

# Starting from the clock keeps a mode unpickled from another process apart from this one's.
# Only the order of serials may reach any output.
_serials = itertools.count(time.time_ns())


class Kind(Enum):
    """A mode's statistics."""

    BOSON = "mode"
    QUBIT = "qubit"
    FERMION = "fermion"


class Mode(int):
    """One degree of freedom. As an int it sorts by declaration and hashes at the speed of C."""

    name: str
    kind: Kind
    levels: int | None
    register: "Register"

    def __repr__(self) -> str:
        return self.name

    __str__ = __repr__


class Register:
    """Modes that were declared together: those of one model, or of one call in Python."""

    def __init__(self) -> None:
        self.modes: list[Mode] = []

    def declare(self, name: str, kind: Kind = Kind.BOSON, levels: int | None = None) -> Mode:
        """Add a mode after the others."""
        limits.check("modes", len(self.modes) + 1, "the number of modes")
        if levels is not None and levels < 1:
            raise ModelError(f"levels must be at least 1, not {levels}")
        mode = Mode(next(_serials))
        mode.name, mode.kind, mode.register = name, kind, self
        mode.levels = levels if kind is Kind.BOSON else 2
        self.modes.append(mode)
        return mode


class Space:
    """The registers that an operator acts on. Kets list all their modes as declared."""

    __slots__ = ("registers",)

    def __init__(self, registers: Iterable[Register] = ()) -> None:
        self.registers = tuple(dict.fromkeys(registers))

    def __or__(self, other: "Space") -> "Space":
        if other is self or all(register in self.registers for register in other.registers):
            return self
        return Space(self.registers + other.registers) if self.registers else other

    def __reduce__(self) -> tuple[Any, ...]:
        return Space, (self.registers,)

    @property
    def modes(self) -> list[Mode]:
        """Every mode, in the order of declaration."""
        if len(self.registers) == 1:
            return self.registers[0].modes
        return sorted(mode for register in self.registers for mode in register.modes)

    def check_names(self) -> None:
        """Refuse namesakes, which a notebook makes when only some of its cells are run again."""
        names = Counter(mode.name for mode in self.modes) if len(self.registers) > 1 else {}
        for name, count in names.items():
            if count > 1:
                raise ModelError(
                    f"this mixes two different modes named {name}. Declare each mode once, and "
                    "build the operators again from those"
                )
