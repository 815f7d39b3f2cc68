"""A graph that was saved as json, as expression nodes again."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from opalg.errors import ModelError, OpalgError, Place
from opalg.scalar.node import Node, named
from opalg.symbolic.naming import RESERVED, python_name
from opalg.symbolic.parsing import ParsedFormula

FORMAT = "opalg-graph"
#: Version 2 adds parameters that `depends` on others. A graph with none is written as 1.
VERSIONS = (1, 2)

#: What NetworkX and json hold for a node, an edge or a whole graph.
Attributes = dict[str, Any]

_TYPES: dict[str, type] = dict.fromkeys(("kind", "label", "latex", "bra", "ket", "pass"), str)
_TYPES |= {"depends": str, "order": int, "position": int, "iteration": int}


class SavedLabel(NamedTuple):
    """The name of a node that was read from a file. `stage` is the layer that it stood in."""

    identifier: str
    attributes: Attributes
    stage: int
    kind: str = "saved"

    @property
    def text(self) -> str:
        """The name in plain text."""
        return str(self.attributes["label"])

    @property
    def latex(self) -> str:
        """The name in LaTeX. That in the file is not trusted to be only a name."""
        return r"\mathrm{" + self.identifier.replace("_", r"\_") + "}"


@dataclass
class SavedGraph:
    """A checked file: its unit, and its nodes' attributes by id."""

    unit: str | None
    nodes: dict[str, Attributes]

    def of_kind(self, kind: str) -> dict[str, Attributes]:
        """The nodes of one kind."""
        return {name: node for name, node in self.nodes.items() if node["kind"] == kind}

    def build(self, parameters: Mapping[str, Node]) -> dict[str, Node]:
        """Every node by id, given those of the parameters."""
        made, formulas, name = dict(parameters), {}, ""

        def lookup(used: str) -> Node:
            if used not in made:
                raise ModelError(f"its formula uses {used}, which is no node")
            return made[used]

        try:
            for name in [name for name in self.nodes if name not in made]:
                formulas[name] = ParsedFormula(self.nodes[name]["formula"])
            inputs = {
                name: sorted(formula.names & formulas.keys()) for name, formula in formulas.items()
            }
            for name in TopologicalSorter(inputs).static_order():
                node, made[name] = self.nodes[name], formulas[name].build(lookup)
                if node["kind"] != "output":
                    attributes = {key: node[key] for key in _TYPES if node.get(key) is not None}
                    made[name] = named(made[name], SavedLabel(name, attributes, node["layer"]))
        except CycleError as fault:
            raise ModelError(f"node {fault.args[1][0]} depends on itself") from None
        except OpalgError as fault:
            raise type(fault)(f"node {name}: {fault.message}") from None
        return made


def read_json(text: str, file: str) -> SavedGraph:
    """Check a file's text, as far as that can be done without its formulas."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as fault:
        place = Place(file, fault.lineno, fault.colno, text.split("\n")[fault.lineno - 1])
        raise ModelError(f"this is not valid json: {fault.msg.lower()}", place) from None
    except (RecursionError, ValueError):
        raise ModelError(f"{file} is nested too deeply or holds too long a number") from None
    header = data.get("graph") if isinstance(data, dict) else None
    if (
        not isinstance(header, dict)
        or header.get("format") != FORMAT
        or not isinstance(data.get("nodes"), list)
    ):
        raise ModelError(f"{file} is not a graph that `opalg graph` wrote")
    if header.get("version") not in VERSIONS:
        raise ModelError(
            f"{file} has format version {header.get('version')!r}, and this opalg reads 1 and 2"
        )
    nodes: dict[str, Attributes] = {}
    for at, node in enumerate(data["nodes"], 1):
        if fault_text := _fault(node, nodes):
            raise ModelError(f"{file}, node number {at}: {fault_text}")
        nodes[node["id"]] = node
    if not isinstance(unit := header.get("unit"), str | None):
        raise ModelError(f"{file}: its unit must be text")
    return SavedGraph(unit, nodes)


def _fault(node: Any, earlier: Mapping[str, Attributes]) -> str | None:
    name = node.get("id") if isinstance(node, dict) else None
    if (
        not isinstance(name, str)
        or not name.isidentifier()
        or name in RESERVED
        or python_name(name) != name
    ):
        return "its id must be a Python identifier"
    if name in earlier:
        return f"the id {name} is taken"
    required = {"kind": str, "label": str, "layer": int}
    required |= {} if node.get("kind") == "parameter" else {"formula": str}
    for key, kind in (_TYPES | required).items():
        if (key in required or node.get(key) is not None) and type(node.get(key)) is not kind:
            return f"the {key} of {name} must be {'text' if kind is str else 'a whole number'}"
    if not node["label"] or not all(
        node[key].isprintable() for key in _TYPES if isinstance(node.get(key), str)
    ):
        return f"the names of {name} must be printable text"
    value = node.get("value")
    if value is not None and not (type(value) in (int, float) and abs(value) <= sys.float_info.max):
        return f"the value of {name} must be a finite number"
    return None
