"""The value at one place of a chip, from the program that all places of its shape share."""

import weakref
from collections.abc import Mapping, Sequence
from functools import cache
from typing import cast

from opalg.derivation.values import Scalar, Shape, Site
from opalg.errors import ModelError
from opalg.numeric.balls import constant_values
from opalg.scalar.marks import Rational
from opalg.scalar.node import Node, Op, const
from opalg.scalar.scope import Scope
from opalg.scalar.simplify import real_parts
from opalg.scalar.walk import substitute, topological
from opalg.threads import new_lock
from opalg.trust.evaluator import Evaluator
from opalg.units import as_typed

# From this many places on, one array saves more time than importing NumPy takes.
_WORTH_AN_ARRAY = 64
_lock = new_lock()
_evaluators: "weakref.WeakKeyDictionary[Shape, Evaluator]" = weakref.WeakKeyDictionary()


def site_value(x: Scalar, given: Mapping[str, object]) -> float | complex | None:
    """The value, or None if its own graph must speak: for arrays, doubts, poles and faults."""
    if (site := x.site) is None:
        return None
    shape = site.shape
    if shape not in _evaluators:
        _evaluators.setdefault(shape, Evaluator([shape.node], frozenset()))
    evaluator = _evaluators[shape]
    if not given:
        with _lock:
            if len(shape.waiting) >= _WORTH_AN_ARRAY:
                _settle(shape, evaluator)
        if site.at_defaults is not None:
            return site.at_defaults
    if (inputs := _inputs(site, x.origin.scopes, given)) is None:
        return None
    values = dict(zip(shape.names, inputs, strict=True))
    result = evaluator.at(values)
    return None if any(evaluator.explain(values, result, 0)) else result.values[0]


def _settle(shape: Shape, evaluator: Evaluator) -> None:
    """Run the waiting places as one array, where doubles stand for their numbers exactly."""
    import numpy as np

    sites = list(shape.waiting)
    exact = cache(lambda x: abs(x) < 1e300 and as_typed(float(x)) == x)
    inputs = ((site, _inputs(site, frozenset(), {})) for site in sites)
    rows = {site: list(map(float, row)) for site, row in inputs if row and all(map(exact, row))}
    if rows:
        columns = np.array(list(rows.values())).T.copy()
        batch = evaluator.over(dict(zip(shape.names, columns, strict=True)), len(rows), False, 1)
        sound = ~(batch.doubted[0] | np.isnan(batch.values[0]))
        for site, value, trusted in zip(rows, batch.values[0].tolist(), sound, strict=True):
            site.at_defaults = value if trusted else None
    del shape.waiting[: len(sites)]


def has_defaults(x: Scalar) -> bool:
    """Whether it is a place on a chip whose parameters all have defaults."""
    nodes = topological(x.site.arguments) if x.site else None
    return nodes is not None and all(n.data.default is not None for n in nodes if n.op is Op.PARAM)


def _inputs(
    site: Site, scopes: frozenset[Scope], given: Mapping[str, object]
) -> Sequence[Rational] | None:
    """Exact values for the placeholders, and irrational ones to 120 bits."""
    read, shape = Evaluator([], scopes).read(given) if given else ({}, None)
    if shape is not None:
        return None
    values = cast("dict[str, Rational]", read)

    def number(node: Node) -> Node | None:
        value = values.get(node.data.name, node.data.default) if node.op is Op.PARAM else None
        return None if value is None else const(value)

    nodes = [number(x) or x for x in site.arguments]
    if all(x.op is Op.CONST for x in nodes):
        return [x.data for x in nodes]
    try:
        nodes = [real for real, _ in real_parts(substitute(nodes, number))]
    except ModelError:  # a division by zero
        return None
    known = constant_values(topological(nodes))
    found = [x.data if x.op is Op.CONST else known.get(x) for x in nodes]
    return None if None in found else cast("list[Rational]", found)
