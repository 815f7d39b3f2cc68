"""A node of a circuit: a phase and a charge."""

from opalg.algebra.subsystems.boson import Boson


class Junction(Boson):
    """Its own (p, q) step through its levels as a boson's do, so that `n` counts them.

    Its phase and its charge are the operators of a `Phase` on it.
    """

    word = "node"

    @property
    def description(self) -> str:
        return "node" + f" of {self.levels} levels" * bool(self.levels)
