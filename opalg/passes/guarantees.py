"""The shortcuts that a result allows."""

from enum import Flag, auto


class Guarantee(Flag):
    """A property that a reading may rely on.

    A result has only those that its sources have and its own step says it preserves, or that the
    step provides itself. A step that says nothing has none, and is read the slow and safe way.
    """

    NONE = 0
    #: Its orders are those of the model: no pass has started them afresh.
    STRICT = auto()
    #: It treats all states alike, and so is one operator in the symbolic basis.
    UNIFORM = auto()
    #: It is a sum over linked clusters of its terms, so far modes may be left out.
    LINKED = auto()
    #: It is made of operators in the frame of a linked result, so modes far from them may be too.
    LOCAL = auto()
    #: It can be made with no `levels`.
    UNCUT = auto()
    #: It is a Hamiltonian, whose off-diagonal terms have an order of at least 1.
    HAMILTONIAN = auto()
    ALL = STRICT | UNIFORM | LINKED | LOCAL | UNCUT | HAMILTONIAN
