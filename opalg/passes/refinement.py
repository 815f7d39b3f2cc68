"""The ways in which a result can be made more exactly, which error estimates compare it with."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Refinement:
    """How many steps further to go with each kind of truncation. At 0 it is left as it is."""

    #: For a series, so many more orders.
    order: int = 0
    #: Whether a pass that stops short of its goal, such as NPAD at a tolerance, goes on to it.
    finished: bool = False
    #: For the cut-offs that a result cannot do without.
    levels: int = 0
    #: Whether the cut-offs that it can do without are lifted.
    uncut: bool = False
    #: Tells a pass that its levels are chosen later, so its sectors have no size to go by.
    open_levels: bool = False
