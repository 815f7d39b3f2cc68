"""Recipes that combine others within one frame."""

from collections.abc import Sequence

from opalg.derivation.recipe import Recipe
from opalg.fock import matrix
from opalg.fock.basis import Basis
from opalg.fock.matrix import Matrix
from opalg.passes.guarantees import Guarantee


class Sum(Recipe):
    """A sum. Sums of sums are opened, so that a long one is not deep."""

    def __init__(self, parts: Sequence[Recipe]) -> None:
        opened = [x for part in parts for x in (part.sources if isinstance(part, Sum) else [part])]
        super().__init__(opened, Guarantee.ALL)

    def make(self, basis: Basis) -> Matrix:
        return matrix.Combination([(1, source.matrix(basis)) for source in self.sources])

    def over(self, sources: Sequence[Recipe]) -> Recipe:
        return Sum(sources)


class Product(Recipe):
    """A product. It joins clusters that no term links."""

    def __init__(self, left: Recipe, right: Recipe) -> None:
        super().__init__([left, right], Guarantee.STRICT | Guarantee.UNIFORM | Guarantee.UNCUT)

    def make(self, basis: Basis) -> Matrix:
        return matrix.Product(*(source.matrix(basis) for source in self.sources))

    def over(self, sources: Sequence[Recipe]) -> Recipe:
        return Product(*sources)


class Adjoint(Recipe):
    """The Hermitian conjugate."""

    def __init__(self, source: Recipe) -> None:
        super().__init__([source], Guarantee.ALL)

    def make(self, basis: Basis) -> Matrix:
        return matrix.Adjoint(self.sources[0].matrix(basis))

    def over(self, sources: Sequence[Recipe]) -> Recipe:
        return Adjoint(*sources)


class OneOrder(Recipe):
    """The λ^k part of a strict series."""

    def __init__(self, source: Recipe, k: int) -> None:
        super().__init__([source], Guarantee.ALL)
        self.k = k

    def make(self, basis: Basis) -> Matrix:
        whole = self.sources[0].matrix(basis)
        if Guarantee.HAMILTONIAN in self.guarantees:
            whole = matrix.Lifted(whole)
        return matrix.select_orders(whole, [self.k])

    def over(self, sources: Sequence[Recipe]) -> Recipe:
        return OneOrder(sources[0], self.k)
