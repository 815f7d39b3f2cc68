"""Checks that each layer of opalg imports only the layers before it."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

BASE = ["errors", "bounds", "threads", "names", "units", "files"]
LAYERS = [
    "scalar",
    "numeric",
    "symbolic",
    "algebra",
    "fock",
    "passes",
    "derivation",
    "trust",
    "dependency",
    "design",
    "api",
    "language",
]
ORDER = [*BASE, *LAYERS, "__init__", "cli", "__main__"]


def imported(node: ast.AST) -> list[str]:
    """The modules that a statement imports. A relative import counts as one of the whole."""
    if isinstance(node, ast.ImportFrom):
        return ["opalg" if node.level else node.module or ""]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def faults(package: Path) -> Iterator[str]:
    """The imports that point the wrong way."""
    for path in sorted(package.rglob("*.py")):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            for module in imported(node):
                top, layer = [*module.split("."), "__init__"][:2]
                if top == "opalg" and ORDER.index(layer) > ORDER.index(own):
                    yield f"{path}:{node.lineno}: {own} must not import {module}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(__file__).parent.parent / "opalg")) or 0)
