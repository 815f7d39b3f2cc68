"""How a matrix is made from operators and passes, kept so that it can be made in any basis.

The same recipe gives the ordinary matrix, the matrix of a few modes of a chip, the one with
regulated gaps or without cut-offs, and the operator form.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from operator import or_
from typing import Any

from opalg.algebra.monomial import Monomial, adjoint, changes, is_odd, monomial_text
from opalg.algebra.polynomial import Polynomial, are_conjugate, unmatched
from opalg.algebra.space import Space
from opalg.algebra.subsystems.mode import Mode
from opalg.bounds import limits
from opalg.errors import ModelError
from opalg.fock.basis import Basis
from opalg.fock.clusters import Links
from opalg.fock.labels import Stage
from opalg.fock.matrix import Combination, Hermitian, Lifted, Matrix, Substituted, Table
from opalg.fock.projection import Projection, Terms
from opalg.fock.spectators import Embedded
from opalg.fock.states import State, ket_text
from opalg.passes.outcome import Outcome
from opalg.passes.selection import Selection
from opalg.scalar.arithmetic import re
from opalg.scalar.grading import Graded, grade
from opalg.scalar.node import ZERO, Node, Op, Parameter
from opalg.scalar.walk import topological
from opalg.threads import lazy


def declared_orders(nodes: Iterable[Node]) -> dict[Parameter, int]:
    """The order that each parameter in these nodes has now."""
    return {x.data: x.data.order for x in topological(nodes) if x.op is Op.PARAM}


class Recipe:
    """A matrix that is still to be made, and what is known about it beforehand."""

    def __init__(self, sources: Sequence["Recipe"]) -> None:
        self.sources = tuple(sources)
        self.depth: int = 1 + max((source.depth for source in sources), default=0)
        limits.check("nesting", self.depth, "this chain of passes, sums and products")
        self.space: Space = reduce(or_, (source.space for source in sources), Space())
        self.space.check_names()
        #: The modes that it was made from. On all others it is the identity.
        self.support: frozenset[Mode] = frozenset().union(*(s.support for s in sources))
        #: The order through which a strict series is right; None if it is not truncated.
        self.order: int | None = min(
            (s.order for s in sources if s.order is not None), default=None
        )
        #: Whether its orders are those of the model, with no pass having started them afresh.
        self.strict: bool = all(source.strict for source in sources)
        #: Why its terms have no orders, if they have none.
        self.fault: ModelError | None = next((s.fault for s in sources if s.fault), None)
        #: Whether it comes from operators and series alone, and so exists in every basis.
        self.algebraic: bool = all(source.algebraic for source in sources)
        #: Whether it is a sum over linked clusters of its terms, as a strict series is.
        self.linked: bool = all(source.linked for source in sources)
        #: Whether it is a Hamiltonian, whose off-diagonal terms have an order of at least 1.
        self.is_hamiltonian: bool = all(source.is_hamiltonian for source in sources)
        #: Kept for all the energies that are read from clusters.
        self.vacuum_energy: Node | None = None
        self._made: dict[Basis, Matrix] = {}

    def __getstate__(self) -> dict[str, Any]:
        emptied: dict[str, Any] = {
            name: {} for name in ("_made", "_outcomes", "nodes_read") if name in vars(self)
        }
        return vars(self) | emptied

    def make(self, basis: Basis) -> Matrix:
        """Build the lazy matrix."""
        raise NotImplementedError

    def matrix(self, basis: Basis) -> Matrix:
        """The lazy matrix. That of a few modes is not kept, since a chip has thousands."""
        if basis.only is not None:
            return self.make(basis)
        if basis not in self._made:
            self._made.setdefault(basis, self.make(basis))
        return self._made[basis]

    def hamiltonian(self, basis: Basis) -> Matrix:
        """The matrix as a pass takes it: Hermitian, and diagonal at order 0."""
        matrix = self.matrix(basis)
        if basis.concrete and matrix.symmetry != 1:
            matrix = Hermitian(matrix, self._not_hermitian)
        return Lifted(matrix)

    def _not_hermitian(self, i: State, j: State) -> ModelError:
        return ModelError(
            f"the Hamiltonian is not Hermitian: its entries between {ket_text(i, self.space)} and "
            f"{ket_text(j, self.space)} are not each other's conjugates"
        )

    def check_hermitian(self) -> None:
        """Raise now if it can be seen not to be Hermitian."""

    def lowest(self, selection: Selection, order: int) -> tuple[int, int]:
        """The lowest orders of the couplings that a selection removes, and of those it keeps."""
        return 1, 1

    def regraded(self) -> "Recipe":
        """The same with the orders that `small` has given since, wherever no pass fixed them."""
        return self

    def frame(self) -> tuple["Pass", ...]:
        """The passes that made it, first to last."""
        return tuple(step for step in self.changes() if isinstance(step, Pass))

    def changes(self) -> tuple["Pass | Rewritten", ...]:
        """Its changes of frame and of variables, first to last."""
        frames = {frame for source in self.sources if (frame := source.changes())}
        longest = max(frames, key=len, default=())
        if any(frame != longest[: len(frame)] for frame in frames):
            raise ModelError("this mixes the results of different passes, so it has no one frame")
        return longest

    def walk(self) -> Iterator["Recipe"]:
        """Itself and all that it is made from."""
        stack: list[Recipe] = [self]
        seen = {self}
        while stack:
            yield (recipe := stack.pop())
            stack += [source for source in recipe.sources if source not in seen]
            seen.update(recipe.sources)

    @lazy
    def links(self) -> Links:
        """How its operators join the modes."""
        if len(self.sources) == 1:
            return self.sources[0].links
        return Links(
            [term for part in self.walk() if isinstance(part, Plain) for term in part.terms.all]
        )

    def bounded(self) -> bool:
        """Whether every sector can be seen to be finite."""
        moves = [
            changes(monomial)
            for recipe in self.walk()
            if isinstance(recipe, Plain)
            for monomial in recipe.polynomial
        ]
        conserving = all(sum(move.values()) == 0 for move in moves)
        return conserving or all(mode.levels for move in moves for mode in move)


class Plain(Recipe):
    """An operator. With `lift`, off-diagonal terms of order 0 count as order 1."""

    def __init__(self, polynomial: Polynomial, space: Space, lift: bool) -> None:
        super().__init__(())
        self.polynomial, self.space = polynomial, space
        self.terms, self.lift = Terms(polynomial, lift), lift
        self.orders = declared_orders(polynomial.values())
        self.support = frozenset(mode for mode in self.terms.touching if mode is not None)
        self.fault = self.terms.fault
        # Odd terms do not commute however far apart they are, so no mode is a mere spectator.
        self.linked = not any(map(is_odd, polynomial))
        self.stage = Stage("model", 1, 0, space, source=self)

    @lazy
    def unmatched(self) -> Monomial | None:
        """The first term without its adjoint."""
        return unmatched(self.polynomial)

    def make(self, basis: Basis) -> Matrix:
        terms = self.terms.all if basis.only is None else list(self.terms.within(basis.only))
        return Projection(terms, basis, self.unmatched is None, self.stage)

    def regraded(self) -> Recipe:
        current = all(x.order == order for x, order in self.orders.items())
        return self if current else Plain(self.polynomial, self.space, self.lift)

    def hamiltonian(self, basis: Basis) -> Matrix:
        return self.matrix(basis)

    def check_hermitian(self) -> None:
        if (term := self.unmatched) is None:
            return
        mirrored = adjoint(term)[1]
        name, twin = monomial_text(term), monomial_text(mirrored)
        if mirrored == term:
            cause = f"the coefficient of {name} is not real" if term else "its constant is not real"
        elif mirrored in self.polynomial:
            cause = f"the coefficients of {name} and {twin} are not each other's conjugates"
        else:
            cause = f"the term {name} has no partner {twin}. Add it, as in ({name} + h.c.)"
        raise ModelError(f"the Hamiltonian is not Hermitian: {cause}")

    def lowest(self, selection: Selection, order: int) -> tuple[int, int]:
        inter = intra = order + 1
        for term in self.terms.all:
            if not term.diagonal:
                crosses = (
                    selection.decouple is None or selection.decouple & changes(term.monomial).keys()
                )
                if crosses:
                    inter = min(inter, term.order)
                if selection.keep is not None or not crosses:
                    intra = min(intra, term.order)
        return inter, intra


class Given(Recipe):
    """A matrix that a user gave entry by entry."""

    def __init__(self, entries: dict[tuple[State, State], Node], space: Space) -> None:
        super().__init__(())
        self.space, self.algebraic, self.linked = space, False, False
        pairs = (
            pair
            for pair, x in entries.items()
            if not are_conjugate(x, entries.get(pair[::-1], ZERO))
        )
        self.unmatched = next(pairs, None)
        self.entries: dict[tuple[State, State, int], Node] = {}
        known: dict[Node, Graded] = {}
        self.support = frozenset(space.modes)
        self.given, self.orders = entries, declared_orders(entries.values())
        self.stage = Stage("model", 1, 0, space, source=self)
        for (i, j), node in entries.items():
            try:
                parts = grade(re(node) if i == j and not self.unmatched else node, known)
            except ModelError as fault:
                self.fault, parts = fault, {0: node}
            self.entries.update({(i, j, k): x for k, x in parts.items()})

    def make(self, basis: Basis) -> Matrix:
        table = Table(self.entries, int(self.unmatched is None))
        return Embedded(table, self.support, self.stage)

    def regraded(self) -> Recipe:
        current = all(x.order == order for x, order in self.orders.items())
        return self if current else Given(self.given, self.space)

    def check_hermitian(self) -> None:
        if self.unmatched:
            raise self._not_hermitian(*self.unmatched)


class Derived(Recipe):
    """A function of other matrices: a product, an adjoint, or one order."""

    def __init__(self, build: Callable[..., Matrix], *sources: Recipe) -> None:
        super().__init__(sources)
        if len(sources) > 1:
            self.linked = self.is_hamiltonian = False
        self.build = build

    def regraded(self) -> Recipe:
        sources = tuple(source.regraded() for source in self.sources)
        return self if sources == self.sources else Derived(self.build, *sources)

    def make(self, basis: Basis) -> Matrix:
        return self.build(*(source.matrix(basis) for source in self.sources))


class Sum(Recipe):
    """A sum. Sums of sums are opened, so that a long one is not deep."""

    def __init__(self, parts: Sequence[Recipe]) -> None:
        super().__init__(
            [x for part in parts for x in (part.sources if isinstance(part, Sum) else [part])]
        )

    def regraded(self) -> Recipe:
        sources = tuple(source.regraded() for source in self.sources)
        return self if sources == self.sources else Sum(sources)

    def make(self, basis: Basis) -> Matrix:
        return Combination([(1, source.matrix(basis)) for source in self.sources])


class Pass(Recipe):
    """The result of a pass."""

    method: str
    selection: Selection

    def __init__(self, source: Recipe, method: str, selection: Selection) -> None:
        source.check_hermitian()
        super().__init__([source])
        self.source, self.method, self.selection = source, method, selection
        self.support |= selection.modes
        self.is_hamiltonian = True
        self.position: int = 1 + max(
            (r.position for r in source.walk() if isinstance(r, Pass)), default=0
        )
        self._outcomes: dict[Basis, Outcome] = {}
        #: The states and the nodes that have been read from it, for its report.
        self.states_read: set[State] = set()
        self.nodes_read: dict[int, Node] = {}

    def run(self, basis: Basis) -> Outcome:
        """Set the pass up. Its entries are made when they are asked for."""
        raise NotImplementedError

    def outcome(self, basis: Basis) -> Outcome:
        """What `run` gives, kept as `matrix` keeps matrices."""
        if basis.only is not None:
            return self.run(basis)
        if basis not in self._outcomes:
            self._outcomes[basis] = self.run(basis)
        return self._outcomes[basis]

    def make(self, basis: Basis) -> Matrix:
        return self.outcome(basis).matrix

    def carry(self, X: Matrix, basis: Basis) -> Matrix:
        """Another operator in its frame."""
        return self.outcome(basis).carry(X)

    def changes(self) -> tuple["Pass | Rewritten", ...]:
        return (*self.source.changes(), self)

    def start_afresh(self) -> None:
        """Mark the result as having order 0 on its diagonal and order 1 off it."""
        self.order, self.strict, self.fault, self.linked = None, False, None, False


class Rewritten(Recipe):
    """A result in new variables."""

    def __init__(self, source: Recipe, replacements: dict[int, Node]) -> None:
        super().__init__([source])
        self.source, self.replacements = source, replacements

    def make(self, basis: Basis) -> Matrix:
        return self.carry(self.source.matrix(basis), basis)

    def carry(self, X: Matrix, basis: Basis) -> Matrix:
        """Another operator in the same variables."""
        return Substituted(X, self.replacements)

    def changes(self) -> tuple["Pass | Rewritten", ...]:
        before = self.source.changes()
        return (*before, self) if before else ()


class Carried(Recipe):
    """An operator in the frame of a result."""

    def __init__(self, operator: Recipe, result: Recipe) -> None:
        super().__init__([result, operator])
        self.passes, self.linked, self.is_hamiltonian = result.changes(), False, False

    def make(self, basis: Basis) -> Matrix:
        matrix = self.sources[1].matrix(basis)
        for step in self.passes:
            matrix = step.carry(matrix, basis)
        return matrix

    def changes(self) -> tuple[Pass | Rewritten, ...]:
        return self.passes
