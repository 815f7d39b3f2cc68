"""The dependency graph of some results, as a NetworkX DiGraph."""

import cmath
import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import networkx as nx

from opalg.dependency.loading import Attributes
from opalg.derivation.values import Scalar
from opalg.errors import ModelError, PoleError
from opalg.fock.labels import Label
from opalg.numeric.point import Point
from opalg.numeric.program import Program
from opalg.scalar.covers import derived
from opalg.scalar.marks import Rational
from opalg.scalar.node import Node, Op, StandIn, dot
from opalg.scalar.scope import merged, unit_of
from opalg.scalar.walk import parameters, topological
from opalg.symbolic.closed import stepwise
from opalg.symbolic.letters import portable
from opalg.symbolic.naming import RESERVED, identifier, is_plain, latex_name
from opalg.symbolic.printing import Printer
from opalg.symbolic.steps import choose_steps

_WANTED = {"entries": {"entry", "saved"}}
_WANTED["steps"] = _WANTED["entries"] | {
    "generator",
    "commutator",
    "delta",
    "tau",
    "cosine",
    "sine",
}

# A part that is used twice gets a node of its own once it has this many symbols.
_SHARED = {"entries": 150, "steps": 12}


def record(outputs: Mapping[str, Scalar], detail: str) -> "nx.DiGraph[str]":
    """The graph of these outputs, with the values that they have at the defaults."""
    unit = unit_of(merged([x.origin for x in outputs.values()], None).scopes)
    graph = _record({name: x.node for name, x in outputs.items()}, detail)
    if unit:
        graph.graph["unit"] = unit
        for node in graph.nodes.values():
            if node["kind"] == "output" and outputs[node["label"]].origin.energy == 1:
                node["unit"] = unit
    return graph


def _record(outputs: Mapping[str, Node], detail: str) -> "nx.DiGraph[str]":
    if detail not in _WANTED:
        raise ModelError(f"detail is entries or steps, not {detail!r}")
    roots, dropped = stepwise(
        derived([*outputs.values()]), lambda label: label.kind in _WANTED[detail]
    )
    graph: nx.DiGraph[str] = nx.DiGraph(detail=detail)
    taken = set(RESERVED)
    ids: dict[str, str] = {}
    point: dict[str, Rational] = {}
    # Names that are identifiers keep them, so those go first.
    for parameter in sorted(parameters(roots), key=lambda p: not p.name.isidentifier()):
        if parameter.name in ids:
            raise ModelError(
                f"{parameter.name} was declared more than once with different defaults"
            )
        ids[parameter.name] = identifier(parameter.name, taken)
        graph.add_node(ids[parameter.name], kind="parameter", **_written(parameter.name))
        if isinstance(parameter, StandIn) and parameter.meaning:
            names_used = (x.name for x in parameters([parameter.meaning]))
            graph.nodes[ids[parameter.name]]["depends"] = " ".join(names_used)
        if (value := parameter.default) is not None:
            point[parameter.name] = value
            graph.nodes[ids[parameter.name]]["value"] = float(value)

    sinks = {
        Node(Op.SUM, x.mark, x.comark, (), ((1, (x,)),)): name
        for name, x in zip(outputs, roots, strict=True)
    }
    sink_ids = {node: identifier(name, taken) for node, name in sinks.items()}
    names: dict[Node, str] = {}
    printer = Printer(names, ids.__getitem__)
    groups: dict[str, Hashable] = {}
    for node in [*choose_steps(roots, _SHARED[detail]), *sinks]:
        formula = printer(node)
        label: Any = node.label or dropped.get(node)
        if node in sinks:
            name = sink_ids[node]
            attributes: Attributes = {"kind": "output", **_written(sinks[node])}
        elif label and label.kind == "saved":
            name, attributes = identifier(label.identifier, taken), label.attributes
        elif label:
            name, attributes = identifier(label.identifier, taken), _describe(label)
            attributes["kind"] = (
                "shared" if not node.label else label.kind if printer.used else "constant"
            )
        else:
            name = identifier(f"t{len(names) + 1}", taken)
            attributes = {"kind": "shared", **_written(name)}
        names[node] = name
        groups[name] = label.stage if node.label and label.kind in _WANTED["entries"] else name
        graph.add_node(name, **attributes, formula=formula)
        graph.add_edges_from((names.get(x) or ids[x.data.name], name) for x in printer.used)
    _add_layers(graph, groups | dict.fromkeys(sink_ids.values(), "the outputs"))
    _add_values(graph, names, point)
    _add_shares(graph, names, ids)
    return graph


def _written(name: str) -> Attributes:
    """A user's name, and its LaTeX unless that would change how it reads."""
    return {"label": name} | ({"latex": latex_name(name)} if is_plain(name) else {})


def _describe(label: Label) -> Attributes:
    bra, ket = label.states
    return {
        "kind": label.kind,
        "label": label.text,
        "latex": portable(label.latex),
        "bra": bra,
        "ket": ket,
        "order": int(label.bra != label.ket) if label.order is None else label.order,
        "pass": label.stage.method,
        "position": label.stage.position,
        "iteration": label.stage.iteration,
    }


def _add_layers(graph: "nx.DiGraph[str]", groups: Mapping[str, Hashable]) -> None:
    """Each node lies past all its inputs, and the entries of one matrix share a layer."""
    quotient: nx.DiGraph[Hashable] = nx.DiGraph()
    quotient.add_nodes_from(groups.get(name, name) for name in graph)
    quotient.add_edges_from((groups.get(a, a), groups.get(b, b)) for a, b in graph.edges)
    if not nx.is_directed_acyclic_graph(quotient):
        return _add_layers(graph, {})
    layers = {
        x: n for n, members in enumerate(nx.topological_generations(quotient)) for x in members
    }
    for name, attributes in graph.nodes.items():
        attributes["layer"] = layers[groups.get(name, name)]
    return None


def _add_values(
    graph: "nx.DiGraph[str]", names: Mapping[Node, str], point: Mapping[str, Rational]
) -> None:
    """Give a value to each node whose parameters have values, unless it has a pole."""
    lacking: set[Node] = set()
    for node in topological(names):
        if (node.op is Op.PARAM and node.data.name not in point) or lacking.intersection(
            node.inputs()
        ):
            lacking.add(node)
    nodes = [node for node in names if node not in lacking]
    program = Program(nodes)
    values = program.at([point[name] for name in program.tape.inputs]).values
    for node, value in zip(nodes, values, strict=True):
        if cmath.isfinite(value):
            graph.nodes[names[node]]["value"] = value


def _add_shares(
    graph: "nx.DiGraph[str]", names: Mapping[Node, str], ids: Mapping[str, str]
) -> None:
    """An edge's share is that of the terms holding its source, by size, in its target's formula."""
    valued = {name: attributes.get("value") for name, attributes in graph.nodes.items()}
    known = {node: valued[name] for node, name in names.items()}
    point = Point(lambda parameter: valued[ids[parameter.name]], known)
    for node, name in names.items():
        if any(valued[source] is None for source in graph.predecessors(name)):
            continue
        sizes = dict.fromkeys(graph.predecessors(name), 0.0)
        whole, stack = 0.0, list(node.terms or [(1, node.args)])
        with suppress(PoleError):
            while stack:
                weight, factors = stack.pop()
                if len(factors) == 1 and factors[0].terms and factors[0] not in names:
                    stack += [(weight * c, inner) for c, inner in factors[0].terms]
                    continue
                whole += (size := abs(point(dot([(weight, factors)]))))
                inner = topological(factors, names)
                used = {names.get(x) for x in (*factors, *(y for x in inner for y in x.inputs()))}
                used |= {ids[x.data.name] for x in inner if x.op is Op.PARAM}
                for source in used & sizes.keys():
                    sizes[source] += size
            for source, size in sizes.items() if math.isfinite(whole) else ():
                graph.edges[source, name]["share"] = round(size / whole, 6) if whole else 0.0
